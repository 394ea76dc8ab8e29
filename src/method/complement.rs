//! A nearly full board, by the rook numbers of the cells that it lacks.
//!
//! Most cells hold one `common` entry, and the *complement* is `common` less the board. With `R`
//! copies of rows, `C` of columns, and `r[k]` the complement's rook numbers:
//!
//! ```text
//! permanent = Σ (-1)^k r[k] · common^(R - k) · (C - k)! / (C - R)!
//! ```
//!
//! The rook numbers are far shorter than the permanent, so only their primes are walked. In a square
//! board the terms up to the last rook number, `r[K]`, share the factor `common^(R - K) (R - K)!`.

use num_bigint::BigInt;

use super::closed;
use super::context::Context;
use super::frontier::{Rooks, prepare_rooks, rival_moves};
use super::labels::{exact_rook_sum, rook_sum};
use super::prepared::Prepared;
use crate::arith::modular::Modulus;
use crate::board::Board;
use crate::check::{self, Spare};
use crate::cost::integers::{answer_bytes, printing_seconds, product_seconds};
use crate::cost::{MEASURED, Setting};
use crate::error::Result;

/// A rectangle's sum has a term for each copy of a row.
const MAX_TERMS: u64 = 1 << 28;

/// The plan for the permanent, or for its least nonnegative residue. `None` unless one entry fills
/// at least half of the board, and the other cells are sparse enough to walk.
pub fn prepare(
    board: &Board,
    modulus: Option<u64>,
    setting: Setting,
) -> Option<Prepared<'_, BigInt>> {
    let common = common_entry(board)?;
    let height = board.length();
    let width: u64 = board.column_copies().iter().sum();
    let Rooks {
        degree,
        bits,
        numbers,
    } = prepare_rooks(
        &complement(board, common),
        modulus,
        rival_moves(board),
        setting,
    )?;
    let last = if height == width { degree } else { height };
    if last > MAX_TERMS {
        return None;
    }
    let factorial = closed::prepare(closed::factorial(height - last, modulus), setting)?;

    let bits_a_term = common.bits() as f64 + (width.max(1) as f64).log2();
    let [sum_bits, bits] = [last, height].map(|terms| match modulus {
        Some(_) => 64.0,
        None => bits + terms as f64 * bits_a_term,
    });
    let mut cost = numbers.cost;
    // Each step of Horner's rule passes over the sum so far.
    let limbs = sum_bits / 128.0 * common.bits().div_ceil(64) as f64;
    cost.serial_seconds += factorial.cost.serial_seconds
        + last as f64 * (limbs * MEASURED.scalar_limb + 4.0 * MEASURED.factorial_position)
        + product_seconds(bits, setting.slowdown);
    cost.parallel_seconds += factorial.cost.total_seconds() - factorial.cost.serial_seconds
        + printing_seconds(sum_bits, setting.slowdown);
    cost.shared_bytes += factorial.cost.shared_bytes + answer_bytes(bits) + 40.0 * last as f64;
    let walking = numbers.cost.total_seconds() / (cost.total_seconds() + 1e-9);

    Some(Prepared::new(cost, move |context| {
        let mut rooks = numbers.run(context.part(walking))?;
        rooks.resize(last as usize + 1, BigInt::ZERO);
        let sum = checked_sum(rooks, width, common, modulus, context)?;
        let factorial = BigInt::from(factorial.run(context.part(1.0 - walking))?);
        let powers = [(&sum, 1), (&factorial, 1), (common, height - last)].into_iter();
        match modulus {
            Some(modulus) => Ok(check::residue_of_powers(Modulus(modulus), powers).into()),
            None => check::product_of_powers(context.backend, powers, context.meter.part(0.0)),
        }
    }))
}

/// The entry that fills at least half of the board, and more than half of its nonzero cells.
fn common_entry(board: &Board) -> Option<&BigInt> {
    let area = board.rows() as u128 * board.columns() as u128;
    let is_half = |cells: usize| cells > 0 && 2 * cells as u128 >= area;
    if !is_half(board.cell_count()) {
        return None;
    } else if board.is_unweighted() {
        return Some(board.entry(0));
    }
    // Boyer and Moore's vote: pairs of different entries cancel, and a majority outlasts them.
    let entries = (0..board.cell_count()).map(|cell| board.entry(cell));
    let vote = |(leader, lead), entry| match lead {
        0 => (entry, 1),
        _ if entry == leader => (leader, lead + 1),
        _ => (leader, lead - 1),
    };
    let (leader, _) = entries.clone().fold((board.entry(0), 0usize), vote);
    is_half(entries.filter(|&entry| entry == leader).count()).then_some(leader)
}

/// `common` less each entry.
fn complement(board: &Board, common: &BigInt) -> Board {
    let mut cells = Vec::new();
    for row in 0..board.rows() {
        let mut next = 0;
        for (column, entry) in board.row(row).chain([(board.columns(), common)]) {
            cells.extend((next..column).map(|empty| (row, empty, common.clone())));
            if entry != common {
                cells.push((row, column, common - entry));
            }
            next = column + 1;
        }
    }
    board.with_cells(cells)
}

/// The [`rook_sum`] under the modulus, or else exactly and checked.
fn checked_sum(
    rooks: Vec<BigInt>,
    width: u64,
    common: &BigInt,
    modulus: Option<u64>,
    context: Context,
) -> Result<BigInt> {
    let ring = modulus.map_or(Spare::OF_INTEGERS.0, Modulus);
    let residues: Vec<u64> = rooks.iter().map(|number| ring.of_signed(number)).collect();
    let residue = rook_sum(ring, &residues, width, ring.of_signed(common));
    if modulus.is_some() {
        return Ok(residue.into());
    }
    let sum = exact_rook_sum(rooks, width, common, context.meter)?;
    Ok(Spare(ring)
        .confirm_all("the result", vec![sum], &[residue])?
        .remove(0))
}
