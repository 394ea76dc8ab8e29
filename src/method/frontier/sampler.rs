//! Exact samples, from a walk with rounded numbers and a rare rejection.
//!
//! The walk keeps an upper bound for every state of every cut. With a `unit` for each state:
//!
//! ```text
//! share[move]  = weight · bound[before] / unit, rounded up to an integer
//! bound[after] = Σ share[move] · unit, rounded up to the precision
//! ```
//!
//! A draw goes from the last cut to the first. It takes each move into its state with probability
//! exactly `weight · bound[before] / bound[after]`, and with what is left of 1 it starts again. The
//! bounds cancel along a path, so its probability is its weight divided by the last bound. A move
//! wastes about 2^-30, whatever the sizes of the entries.
//!
//! The shares are integers, so a bound does not depend on the order of its sum, and neither do the
//! words of a seed.

use std::sync::Arc;

use num_bigint::{BigUint, Sign};

use super::count::schedule;
use super::rounded::{Precision, Rounded};
use super::schedule::Schedule;
use super::stepper::{Piece, Stepper};
use super::transition::{Direction, Transition};
use super::work::{Tables, Work, ranking_bytes};
use crate::arith::limbs::to_natural;
use crate::arith::simd::buffer::{as_lanes, as_lanes_mut, reserve};
use crate::arith::simd::{Aligned, LANES};
use crate::board::{Board, random_below};
use crate::cost::{Cost, MEASURED, Setting};
use crate::error::{Error, Result};
use crate::method::prepared::Prepared;
use crate::progress::Meter;

const PRECISION: Precision = Precision(32);
/// The order of the lines is searched for as if for this many walks. Seeds depend on it.
const WALKS: f64 = 4.0;
/// The exponents stay below this, so that two can be added.
const MAX_BITS: f64 = 1e9;
/// Rounding a weight adds less than 2 to a share, and rounding the share less than 1. So all its
/// units but the last three lie wholly under the exact product.
const DOUBTFUL_UNITS: u64 = 3;

/// Draws the words of a square board, each with a probability in proportion to its weight.
pub struct Sampler {
    board: Board,
    schedule: Arc<Schedule>,
    precision: Precision,
    /// For each kind of step, in the form in which each state is a run by itself.
    transitions: Vec<Transition>,
    /// Where the bounds of each cut start.
    starts: Vec<usize>,
    bounds: Vec<Aligned>,
}

/// The plan for a sampler. `None` unless the board is square, has no negative entry, and has an
/// order that some machine could walk. The run fails if the board has no word.
pub fn prepare_sampler(board: &Board, setting: Setting) -> Option<Prepared<'_, Sampler>> {
    prepare_with(board, PRECISION, setting)
}

/// The same at any precision. A lower one only rejects more often.
pub fn prepare_with(
    board: &Board,
    precision: Precision,
    setting: Setting,
) -> Option<Prepared<'_, Sampler>> {
    let entries = (0..board.cell_count()).map(|cell| board.entry(cell));
    let length = board.length() as f64;
    let row_bits = |row: usize| {
        let longest = board.row(row).map(|cell| cell.1.bits()).max();
        board.row_copies()[row] as f64 * (longest.unwrap_or(0) as f64 + length.log2() + 2.0)
    };
    if !board.is_square()
        || entries.clone().any(|entry| entry.sign() == Sign::Minus)
        || (0..board.rows()).map(row_bits).sum::<f64>() > MAX_BITS
    {
        return None;
    }
    let schedule = Arc::new(schedule(board, WALKS)?);
    let work = Work::of(&schedule);
    let tables = Tables::of(&schedule, 1.0, 1, setting);
    let transition_bytes: f64 = schedule.kinds.iter().map(ranking_bytes).sum();
    let board_bytes: f64 = entries.map(|entry| 40.0 + entry.bits() as f64 / 8.0).sum();
    let cost = Cost {
        states: work.widest as f64,
        units: 1.0,
        unit_seconds: (work.moves + work.states) * MEASURED.frontier_bound
            + 8.0 * work.states * MEASURED.frontier_fresh_byte
            + work.overhead_seconds(board, 1)
            + tables.seconds,
        shares_units: work.is_shared(1),
        serial_seconds: schedule.kinds.len() as f64 * MEASURED.frontier_transition,
        shared_bytes: 8.0 * (work.states + schedule.steps() as f64)
            + tables.shared_bytes
            + tables.unit_bytes
            + transition_bytes
            + schedule.bytes()
            + board_bytes
            + 16.0 * (board.rows() + board.columns()) as f64,
        ..Cost::default()
    };
    Some(Prepared::new(cost, move |context| {
        Sampler::new(board, schedule.clone(), precision, setting, context.meter)
    }))
}

impl Sampler {
    fn new(
        board: &Board,
        schedule: Arc<Schedule>,
        precision: Precision,
        setting: Setting,
        meter: Meter,
    ) -> Result<Self> {
        let steps = schedule.steps();
        let mut starts = vec![0usize];
        for cut in 0..=steps {
            starts.push(starts[cut].saturating_add(schedule.states(cut)));
        }
        let total = starts[steps + 1];
        let mut bounds = Vec::new();
        reserve(&mut bounds, total.div_ceil(LANES))?;
        let all = as_lanes_mut(&mut bounds);
        all[0] = precision.round(u64::from(!schedule.is_blocked), 0).word();
        let stepper = Stepper::new(&schedule, Direction::Forward, 1, setting);
        let mut weights = Vec::new();
        for step in 0..steps {
            weights.clear();
            weights.push(precision.round(1, 0));
            schedule.for_each_term(step, |cell, free| {
                weights.push(precision.weight(board.entry(cell).magnitude(), free));
            });
            let both = &mut all[starts[step]..starts[step + 2]];
            let (source, target) = both.split_at_mut(schedule.states(step));
            stepper.step(step, 1, target, meter, &|piece, target| {
                find_bounds(precision, &weights, piece, source, target);
            })?;
            meter.advance(target.len() as f64 / total as f64)?;
        }
        if all[starts[steps]] == 0 {
            return Err(Error::InvalidInput(
                "there is no word to sample: no word fits this board".into(),
            ));
        }
        let transitions = (schedule.kinds.iter())
            .map(|kind| Transition::new(&kind.shape, Direction::Forward, 0))
            .collect();
        Ok(Self {
            board: board.clone(),
            schedule: schedule.clone(),
            precision,
            transitions,
            starts,
            bounds,
        })
    }

    /// The column of each copy of each row, in order. `random` gives uniform machine words.
    pub fn draw(&self, random: &mut impl FnMut() -> u64) -> Vec<u64> {
        let mut cells = Vec::new();
        while !self.try_path(&mut cells, random) {
            cells.clear();
        }
        cells.sort_unstable();
        let column = |&cell: &usize| self.board.column_of(cell) as u64;
        let mut word: Vec<u64> = cells.iter().map(column).collect();
        // A path says how often each cell is used, and every order within a row has the same weight.
        let mut rest = &mut word[..];
        for &copies in self.board.row_copies() {
            let row;
            (row, rest) = rest.split_at_mut(copies as usize);
            for last in 1..row.len() {
                row.swap(last, random_below(last as u64 + 1, random) as usize);
            }
        }
        word
    }

    /// Follows one path backward and lists the cells of its matches, unless it is rejected.
    fn try_path(&self, cells: &mut Vec<usize>, random: &mut dyn FnMut() -> u64) -> bool {
        let precision = self.precision;
        let bound = |cut: usize, rank: usize| {
            Rounded::from_word(as_lanes(&self.bounds)[self.starts[cut] + rank])
        };
        let mut terms = Vec::new();
        let mut moves = Vec::new();
        let mut rank = 0;
        for step in (0..self.schedule.steps()).rev() {
            terms.clear();
            (self.schedule).for_each_term(step, |cell, free| terms.push((cell, free)));
            let batch = self.transitions[self.schedule.kind_of(step)].batch(rank..rank + 1);
            moves.clear();
            for pass in batch.runs().flat_map(|run| run.1) {
                let term = pass.is_match.then(|| terms[pass.term as usize - 1]);
                let (entry, free) = self.factors(term);
                let weight = precision.weight(entry, free);
                moves.push((pass.source, term, weight, bound(step, pass.source)));
            }
            let units = moves.iter().map(|each| precision.unit(each.2, each.3));
            let unit = units.max().expect("a state that is reached has a move");
            let whole = bound(step + 1, rank);
            let whole = match whole.exponent - unit {
                shift @ 0.. => u64::from(whole.mantissa) << shift,
                shift => u64::from(whole.mantissa) >> -shift,
            };
            let mut point = random_below(whole, random);
            let mut taken = None;
            for &(source, term, weight, value) in &moves {
                let share = Precision::share(weight, value, unit);
                if point < share {
                    let is_accepted = point + DOUBTFUL_UNITS < share
                        || is_under(point, self.factors(term), value, unit, random);
                    taken = is_accepted.then_some((source, term));
                    break;
                }
                point -= share;
            }
            let Some((source, term)) = taken else {
                return false;
            };
            cells.extend(term.map(|(cell, _)| cell));
            rank = source;
        }
        true
    }

    /// The two factors of a move's exact weight, from its cell and its partner's free copies.
    fn factors(&self, term: Option<(usize, u64)>) -> (&BigUint, u64) {
        static ONE: BigUint = BigUint::ONE;
        term.map_or((&ONE, 1), |(cell, free)| {
            (self.board.entry(cell).magnitude(), free)
        })
    }
}

/// Whether `point` plus a uniform fraction is less than `entry · free · value / 2^unit`.
fn is_under(
    point: u64,
    (entry, free): (&BigUint, u64),
    value: Rounded,
    unit: i32,
    random: &mut dyn FnMut() -> u64,
) -> bool {
    let places = i64::from(unit) - i64::from(value.exponent);
    let limbs = (places.max(0) as u64).div_ceil(64);
    let digits: Vec<u64> = (0..limbs).map(|_| random()).chain([point]).collect();
    to_natural(&digits) < (entry * free * value.mantissa) << (64 * limbs as i64 - places)
}

/// The bounds of one piece. A first visit to its moves finds the units, and a second adds the shares.
fn find_bounds(
    precision: Precision,
    weights: &[Rounded],
    piece: Piece,
    source: &[u64],
    target: &mut [u64],
) {
    let mut units = Vec::new();
    for (run, passes) in piece.batch.runs() {
        let run = &mut target[run];
        run.fill(0);
        units.clear();
        units.resize(run.len(), i32::MIN);
        let moves = passes.iter().flat_map(|pass| {
            piece.transition.pairs(pass).iter().map(|pair| {
                let weight = weights[(pass.term + pair.term) as usize];
                let value = Rounded::from_word(source[pass.source + pair.source as usize]);
                (pair.target as usize, weight, value)
            })
        });
        moves.clone().for_each(|(state, weight, value)| {
            units[state] = units[state].max(precision.unit(weight, value));
        });
        moves.for_each(|(state, weight, value)| {
            run[state] += Precision::share(weight, value, units[state]);
        });
        for (sum, &unit) in run.iter_mut().zip(&units) {
            *sum = precision.round(*sum, unit).word();
        }
    }
}
