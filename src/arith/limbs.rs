//! Natural numbers as plain slices of words, least significant first.

use num_bigint::BigUint;

pub fn trimmed(limbs: &[u64]) -> &[u64] {
    let zeros = limbs.iter().rev().take_while(|&&limb| limb == 0).count();
    &limbs[..limbs.len() - zeros]
}

pub fn to_natural(limbs: &[u64]) -> BigUint {
    if cfg!(target_endian = "little") {
        BigUint::from_slice(bytemuck::cast_slice(trimmed(limbs)))
    } else {
        BigUint::new(
            limbs
                .iter()
                .flat_map(|&x| [x as u32, (x >> 32) as u32])
                .collect(),
        )
    }
}

/// The low and high limb of `a * b + term + carry`. The carry goes in last, so that a chain of
/// these waits two cycles a limb and not four.
#[inline(always)]
fn multiply_add(a: u64, b: u64, term: u64, carry: u64) -> (u64, u64) {
    let product = u128::from(a) * u128::from(b) + u128::from(term);
    let (low, overflow) = (product as u64).overflowing_add(carry);
    (low, (product >> 64) as u64 + u64::from(overflow))
}

/// Visits the limbs in pairs, four pairs a round, since the compiler does not unroll a chain of
/// carries by itself.
#[inline(always)]
fn for_each_limb(sum: &mut [u64], term: &[u64], mut visit: impl FnMut(&mut u64, u64)) {
    let (sums, last_sums) = sum.as_chunks_mut::<4>();
    let (terms, last_terms) = term.as_chunks::<4>();
    for (sums, terms) in sums.iter_mut().zip(terms) {
        (0..4).for_each(|i| visit(&mut sums[i], terms[i]));
    }
    last_sums
        .iter_mut()
        .zip(last_terms)
        .for_each(|(limb, &part)| visit(limb, part));
}

/// `sum += term`, where the result fits.
#[inline]
pub fn add(sum: &mut [u64], term: &[u64]) {
    add_multiple(sum, term, 1);
}

/// `sum += term * weight`, where the result fits.
#[inline]
pub fn add_multiple(sum: &mut [u64], term: &[u64], weight: u64) {
    let (low, high) = sum.split_at_mut(term.len());
    let mut carry = 0;
    for_each_limb(low, term, |limb, part| {
        (*limb, carry) = multiply_add(part, weight, *limb, carry)
    });
    for limb in high {
        if carry == 0 {
            break;
        }
        let overflow;
        (*limb, overflow) = limb.overflowing_add(carry);
        carry = overflow.into();
    }
}

/// `x *= factor`. Returns the limb that overflows.
pub fn multiply(x: &mut [u64], factor: u64) -> u64 {
    let mut carry = 0;
    for limb in x {
        (*limb, carry) = multiply_add(*limb, factor, 0, carry);
    }
    carry
}

/// Subtracts `term` from `x` unless it is larger, and tells whether it did.
pub fn try_subtract(x: &mut Vec<u64>, term: &[u64]) -> bool {
    let term = trimmed(term);
    x.truncate(trimmed(x).len());
    let order = x.len().cmp(&term.len());
    if order
        .then_with(|| x.iter().rev().cmp(term.iter().rev()))
        .is_lt()
    {
        return false;
    }
    let mut borrow = 0;
    for (limb, &part) in x.iter_mut().zip(term.iter().chain(std::iter::repeat(&0))) {
        let difference = i128::from(*limb) - i128::from(part) + borrow;
        (*limb, borrow) = (difference as u64, difference >> 64);
    }
    true
}
