//! Lists of signed integers that grow huge, such as the coefficients of a power.

use num_bigint::{BigInt, BigUint};

use super::combine::Combination;
use super::multiply::is_short;
use super::redundant::Redundant;
use super::short::{Accumulator, ShortList};
use super::transformed::{Transformed, terms_of_products};
use crate::arith::parallel::{self, Grain};
use crate::arith::simd::Backend;
use crate::error::Result;
use crate::progress::Meter;

/// In a longer list each transform serves more products, so transforms pay sooner. Each entry
/// counts as this many bits towards the threshold for using them.
const BITS_AN_ENTRY: u64 = 128;
/// Short products take quadratic time, so beyond this even portable transforms are quicker.
const MAX_SHORT_BITS: u64 = 8_000;

pub struct List(Form);

enum Form {
    Short(ShortList),
    Long(Vec<Redundant>),
}

impl List {
    /// There must be at least one entry.
    pub fn new(entries: &[BigInt]) -> Self {
        Self(Form::Short(ShortList::of(entries)))
    }

    pub fn len(&self) -> usize {
        match &self.0 {
            Form::Short(entries) => entries.len(),
            Form::Long(entries) => entries.len(),
        }
    }

    pub fn combine(self, backend: Backend, combination: &Combination) -> Self {
        Self(match self.0 {
            Form::Short(entries) => Form::Short(combination.of_short(entries)),
            Form::Long(entries) => Form::Long(combination.of_long(backend, &entries)),
        })
    }

    /// Squares the polynomial whose coefficients are the entries.
    pub fn square(self, backend: Backend, meter: Meter) -> Result<Self> {
        let long = match self.0 {
            Form::Long(entries) => entries,
            Form::Short(c) => {
                let bits = c.bits();
                if bits < MAX_SHORT_BITS
                    && is_short(backend, 4 * bits + BITS_AN_ENTRY * c.len() as u64)
                {
                    return Ok(Self(Form::Short(square_short(&c))));
                }
                c.values().map(|x| Redundant::of_integer(&x)).collect()
            }
        };
        Ok(Self(Form::Long(square(backend, long, meter)?)))
    }

    /// The dot product of the list with `combination` applied to it. The caller must know that the
    /// result is not negative.
    pub fn quadratic_form(
        &self,
        backend: Backend,
        combination: &Combination,
        meter: Meter,
    ) -> Result<BigUint> {
        match &self.0 {
            Form::Short(entries) => {
                let combined = combination.of_short(entries.clone());
                let mut total = Accumulator::default();
                for i in 0..entries.len() {
                    total.add_product(entries.get(i), combined.get(i));
                }
                let mut result = ShortList::zeros(1);
                result.set(0, &mut total);
                Ok(result.values().sum::<BigInt>().into_parts().1)
            }
            Form::Long(entries) => {
                let combined = combination.of_long(backend, entries);
                meter.advance(0.1)?;
                Ok(dot(backend, entries, &combined, meter.part(0.9))?.into_natural())
            }
        }
    }
}

/// The coefficient of degree `k` is `2 Σ c[i] c[k - i]` over `i < k - i`, plus `c[k/2]²` if `k` is
/// even.
fn square_short(c: &ShortList) -> ShortList {
    let mut square = ShortList::zeros(2 * c.len() - 1);
    let mut total = Accumulator::default();
    for degree in 0..square.len() {
        for i in (degree + 1).saturating_sub(c.len())..degree / 2 + 1 {
            let factor = if 2 * i == degree { 1 } else { 2 };
            total.add_multiple(factor, c.get(i), c.get(degree - i));
        }
        square.set(degree, &mut total);
    }
    square
}

/// Squares a polynomial with huge coefficients, transforming each of them only once.
fn square(backend: Backend, c: Vec<Redundant>, meter: Meter) -> Result<Vec<Redundant>> {
    let terms = terms_of_products(&c, &c);
    let share = 0.75 / (3 * c.len() - 1) as f64;
    let forward = |_, x: Redundant| {
        meter
            .advance(share)
            .map(|()| Transformed::of(backend, &x, terms))
    };
    let mut transforms = parallel::try_map_owned(c, Grain::Any, forward)?;
    Transformed::square_polynomial(&mut transforms, meter.part(0.25))?;
    let back = |_, x: Transformed| meter.advance(share).map(|()| x.into_redundant());
    parallel::try_map_owned(transforms, Grain::Any, back)
}

/// The dot product of `a` and `b`. The products are added while transformed, so a single inverse
/// transform is enough.
fn dot(backend: Backend, a: &[Redundant], b: &[Redundant], meter: Meter) -> Result<Redundant> {
    let terms = terms_of_products(a, b);
    let transformed = |x| Transformed::of(backend, x, terms);
    let mut sum = Transformed::zero(backend, terms);
    for (x, y) in a.iter().zip(b) {
        let (left, right) = parallel::join(|| transformed(x), || transformed(y));
        sum.add_product(&left, &right);
        meter.advance(1.0 / a.len() as f64)?;
    }

    Ok(sum.into_redundant())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{random_natural, silent};

    #[test]
    fn long_polynomials_square_like_short_ones() {
        for len in [1, 2, 31, 33] {
            let entry = |i: usize| {
                Redundant::extreme(1 + i % 3, move |k| [1.0, 1.0, -1.0][(i + k / 9) % 3])
            };
            let mut want = vec![BigInt::ZERO; 2 * len - 1];
            for (i, j) in (0..len * len).map(|k| (k / len, k % len)) {
                want[i + j] += entry(i).value() * entry(j).value();
            }
            let short: Vec<_> = (0..len).map(|i| entry(i).value()).collect();
            assert!(
                square_short(&ShortList::of(&short))
                    .values()
                    .eq(want.clone())
            );
            for backend in Backend::all() {
                let got = square(backend, (0..len).map(entry).collect(), silent()).unwrap();
                assert_eq!(got.iter().map(Redundant::value).collect::<Vec<_>>(), want);
            }
        }
    }

    #[test]
    fn signed_sums_of_products_match_the_schoolbook() {
        let entries = || {
            vec![
                Redundant::extreme(1700, |_| 1.0),
                Redundant::of_integer(&-BigInt::from(random_natural(599_000))),
                Redundant::default(),
                Redundant::extreme(1, |_| -1.0),
            ]
        };
        let c: Vec<_> = entries().iter().map(Redundant::value).collect();
        let mut want = vec![BigInt::ZERO; 7];
        for (i, j) in (0..16).map(|k| (k / 4, k % 4)) {
            want[i + j] += &c[i] * &c[j];
        }
        for backend in Backend::all() {
            let got = square(backend, entries(), silent()).unwrap();
            assert_eq!(got.iter().map(Redundant::value).collect::<Vec<_>>(), want);
            let got = dot(backend, &entries()[..2], &entries()[1..3], silent()).unwrap();
            assert_eq!(got.value(), &c[0] * &c[1]);
        }
    }
}
