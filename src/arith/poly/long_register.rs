//! Berlekamp-Massey modulo a prime, in quasi-linear time.
//!
//! Its state is two polynomials, the register and the last one that failed, and a step mixes them
//! linearly. The next `k` steps depend only on the next `k` *misses* of each: coefficients of its
//! product with the terms. So the matrix of the first `k/2` steps gives the misses for the rest.

use super::convolution::convolve;
use crate::arith::modular::Modulus;
use crate::arith::simd::Backend;
use crate::error::Result;
use crate::progress::Meter;

/// Up to this many steps are taken one by one.
pub const DIRECT_STEPS: usize = 512;

/// The new register and the new failure, as multiples of the old two.
type Matrix = [[Vec<u64>; 2]; 2];

struct Search<'a> {
    backend: Backend,
    field: Modulus,
    direct_steps: usize,
    position: usize,
    length: usize,
    /// A step is one unit of it.
    meter: Meter<'a>,
}

/// As [`shortest`](super::berlekamp_massey::shortest), for a prime.
pub fn shortest(
    backend: Backend,
    field: Modulus,
    terms: &[u64],
    direct_steps: usize,
    meter: Meter,
) -> Result<Vec<u64>> {
    let misses: Vec<u64> = terms.iter().map(|term| term % field.0).collect();
    // The first failure is made up: the polynomial x, which misses the first term by one.
    let failure_misses = [&[1], &misses[..]].concat();
    let meter = meter.part(1.0 / terms.len().max(1) as f64);
    let mut search = Search {
        backend,
        field,
        direct_steps,
        position: 0,
        length: 0,
        meter,
    };
    let [[mut taps, of_failure], _] = search.steps([&misses, &failure_misses[..terms.len()]])?;
    taps.resize(search.length + 1, 0);
    for (tap, more) in taps[1..].iter_mut().zip(of_failure) {
        *tap = field.add(*tap, more);
    }
    Ok(taps)
}

impl Search<'_> {
    fn steps(&mut self, misses: [&[u64]; 2]) -> Result<Matrix> {
        let (count, half) = (misses[0].len(), misses[0].len() / 2);
        if count <= self.direct_steps {
            self.meter.advance(count as f64)?;
            return Ok(self.one_by_one(misses));
        }
        let first = self.steps(misses.map(|each| &each[..half]))?;
        let later = first.each_ref().map(|row| {
            // Earlier misses than these cannot reach the second half.
            let start = (half + 1)
                .saturating_sub(row[0].len().max(row[1].len()))
                .min(half);
            let mut sum = self.combined(row, misses.map(|each| &each[start..]));
            sum.resize(count - start, 0);
            sum.split_off(half - start)
        });
        let second = self.steps([&later[0], &later[1]])?;
        Ok(second.map(|row| {
            [0, 1].map(|column| self.combined(&row, [&first[0][column], &first[1][column]]))
        }))
    }

    fn combined(&self, row: &[Vec<u64>; 2], polynomials: [&[u64]; 2]) -> Vec<u64> {
        let [mut sum, more] =
            [0, 1].map(|i| convolve(self.backend, self.field, &row[i], polynomials[i]));
        sum.resize(sum.len().max(more.len()), 0);
        sum.iter_mut()
            .zip(more)
            .for_each(|(x, y)| *x = self.field.add(*x, y));
        trim(&mut sum);
        sum
    }

    fn one_by_one(&mut self, misses: [&[u64]; 2]) -> Matrix {
        // Each is its two entries of the matrix, and then its misses from this step on.
        let mut register = [vec![1], Vec::new(), misses[0].to_vec()];
        let mut failure = [Vec::new(), vec![1], misses[1].to_vec()];
        let (field, mut inverse) = (self.field, None);
        while let Some(&miss) = register[2].first() {
            if miss != 0 {
                let scaled = field.times(field.mul(
                    miss,
                    *inverse.get_or_insert_with(|| field.inverse(failure[2][0])),
                ));
                let failed = (2 * self.length <= self.position).then(|| register.clone());
                for (new, old) in register.iter_mut().zip(&failure) {
                    new.resize(new.len().max(old.len()), 0);
                    new.iter_mut()
                        .zip(old)
                        .for_each(|(x, &y)| *x = field.sub(*x, scaled(y)));
                }
                if let Some(failed) = failed {
                    (failure, inverse, self.length) =
                        (failed, None, self.position + 1 - self.length);
                }
            }
            // The failure is multiplied by x, so its misses move along with the position.
            register[2].remove(0);
            failure[2].pop();
            failure[..2].iter_mut().for_each(|entry| entry.insert(0, 0));
            self.position += 1;
        }
        [register, failure].map(|[mut a, mut b, _]| {
            trim(&mut a);
            trim(&mut b);
            [a, b]
        })
    }
}

fn trim(polynomial: &mut Vec<u64>) {
    polynomial.truncate(
        polynomial
            .iter()
            .rposition(|&x| x != 0)
            .map_or(0, |last| last + 1),
    );
}
