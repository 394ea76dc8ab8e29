//! From the marginals and samples of a board's components to those of the board.

use num_bigint::BigInt;
use num_traits::Zero;

use super::cells::Board;
use super::decompose::{Decomposition, Place};
use crate::arith::integer::divide::div_rem;
use crate::arith::integer::multiply::{mul, product};
use crate::arith::simd::Backend;
use crate::error::Result;
use crate::progress::Meter;

impl Decomposition {
    /// The permanent of the original `board` and the marginal of each of its cells, from the
    /// marginal of each cell of each component. A cell's marginal is the part of the permanent in
    /// which one given copy of its row is matched to some copy of its column.
    pub fn lift_marginals(
        &self,
        board: &Board,
        marginals: &[Vec<BigInt>],
        backend: Backend,
        meter: Meter,
    ) -> Result<(BigInt, Vec<BigInt>)> {
        // The marginals of any one row add up to the permanent.
        let permanents: Vec<BigInt> = (self.components.iter().zip(marginals))
            .map(|(component, marginals)| marginals[component.cells_of(0)].iter().sum())
            .collect();
        let factor = self.factor(backend, meter.part(0.0))?;
        let nonzero = || permanents.iter().chain([&factor]).filter(|p| !p.is_zero());
        let magnitudes: Vec<_> = nonzero().map(|p| p.magnitude().clone()).collect();
        let sign = nonzero().map(BigInt::sign).reduce(|a, b| a * b);
        let nonzero_product = BigInt::from_biguint(
            sign.expect("the factor is not zero"),
            product(backend, &magnitudes, meter.part(0.0))?,
        );
        let zeros = permanents.len() + 1 - magnitudes.len();
        let total = match zeros {
            0 => nonzero_product.clone(),
            _ => BigInt::ZERO,
        };
        // A component whose terms cancel still has marginals, which the other components multiply.
        let mut others = Vec::with_capacity(permanents.len());
        for own in &permanents {
            meter.advance(0.0)?;
            others.push(match zeros {
                0 => {
                    let (quotient, _) = div_rem(backend, total.magnitude(), own.magnitude());
                    BigInt::from_biguint(total.sign() * own.sign(), quotient)
                }
                1 if own.is_zero() => nonzero_product.clone(),
                _ => BigInt::ZERO,
            });
        }

        // The copies of a merged column share its marginal equally.
        let marginal = |row: usize, column: usize| {
            let copies = board.column_copies()[column];
            match (self.rows[row], self.columns[column]) {
                _ if !self.keeps(row, column) => BigInt::ZERO,
                (Place::Component { component, line }, Place::Component { line: merged, .. }) => {
                    let index = component as usize;
                    let component = &self.components[index];
                    let cell = component.cell_at(line as usize, merged as usize);
                    let whole = &marginals[index][cell.expect("a kept cell is in its component")];
                    let share = whole / component.column_copies()[merged as usize] * copies;
                    let magnitude = mul(backend, share.magnitude(), others[index].magnitude());
                    BigInt::from_biguint(share.sign() * others[index].sign(), magnitude)
                }
                (Place::Full(full), _) => {
                    &total / self.full_components[full as usize].columns * copies
                }
                _ => BigInt::ZERO,
            }
        };
        let mut lifted = Vec::with_capacity(board.cell_count());
        for row in 0..board.rows() {
            lifted.extend(board.row(row).map(|(column, _)| marginal(row, column)));
            meter.advance(1.0 / board.rows() as f64)?;
        }
        Ok((total, lifted))
    }

    /// A sample of the original `board` from an independent sample of each component. A sample
    /// lists the column, from 0, of each copy of each row in order. If the components' samples go
    /// exactly by weight, so does this one. It takes memory in proportion to the columns' copies.
    ///
    /// The copies of a merged row are exchangeable, so its members take them in order. Each use of
    /// a merged column draws one of its members' copies from an urn, without replacement.
    pub fn lift_sample(
        &self,
        board: &Board,
        samples: &[Vec<u64>],
        random_word: &mut dyn FnMut() -> u64,
    ) -> Vec<u64> {
        // The merged lines are numbered through the full components, and then component by
        // component.
        let mut first_rows = Vec::with_capacity(self.components.len());
        let mut first_urns = Vec::with_capacity(self.components.len());
        let mut next_positions = Vec::new();
        let mut urn_sizes: Vec<u64> = self
            .full_components
            .iter()
            .map(|full| full.columns)
            .collect();
        for component in &self.components {
            first_rows.push(next_positions.len());
            first_urns.push(urn_sizes.len());
            next_positions.extend(starts(component.row_copies()));
            urn_sizes.extend(component.column_copies());
        }
        let mut urns: Vec<_> = starts(&urn_sizes).map(|start| start..start).collect();
        let mut contents = vec![0; urn_sizes.iter().sum::<u64>() as usize];
        for (column, &copies) in board.column_copies().iter().enumerate() {
            let urn = match self.columns[column] {
                Place::Component { component, line } => {
                    &mut urns[first_urns[component as usize] + line as usize]
                }
                Place::Full(full) => &mut urns[full as usize],
                Place::Unused => continue,
            };
            contents[urn.end..][..copies as usize].fill(column as u32);
            urn.end += copies as usize;
        }

        let mut sample = Vec::with_capacity(board.length() as usize);
        for (&place, &copies) in self.rows.iter().zip(board.row_copies()) {
            for _ in 0..copies {
                let urn = match place {
                    Place::Component { component, line } => {
                        let component = component as usize;
                        let position = &mut next_positions[first_rows[component] + line as usize];
                        *position += 1;
                        &mut urns
                            [first_urns[component] + samples[component][*position - 1] as usize]
                    }
                    Place::Full(full) => &mut urns[full as usize],
                    Place::Unused => unreachable!("a row that has copies is in a component"),
                };
                let drawn = urn.start + random_below(urn.len() as u64, random_word) as usize;
                sample.push(contents[drawn].into());
                urn.end -= 1;
                contents[drawn] = contents[urn.end];
            }
        }
        sample
    }
}

/// The sum of the sizes before each one.
fn starts(sizes: &[u64]) -> impl Iterator<Item = usize> {
    sizes.iter().scan(0, |sum, &size| {
        *sum += size as usize;
        Some(*sum - size as usize)
    })
}

/// A uniform number below a positive `bound`, by rejection. A bound of 1 draws nothing.
/// A uniform integer below `bound`, which must be positive.
pub fn random_below(bound: u64, random_word: &mut dyn FnMut() -> u64) -> u64 {
    if bound == 1 {
        return 0;
    }
    loop {
        let candidate = random_word() >> (bound - 1).leading_zeros();
        if candidate < bound {
            return candidate;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use num_traits::{Signed, ToPrimitive};

    use super::*;
    use crate::board::decompose;
    use crate::board::testing::*;
    use crate::testing::silent;

    #[test]
    fn lifted_marginals_match_the_definition() {
        // The last has two components whose terms cancel, and the one before has one.
        let cancelling = [3, 4].map(|size| {
            dense(size, size, |row, column| match (row / 2, column / 2) {
                (a, b) if a != b => i64::from(a < b),
                _ => 2 - 4 * (row * column % 2) as i64,
            })
        });
        for board in small_boards(3000).chain(cancelling) {
            let Some(found) = decompose(&board) else {
                continue;
            };
            let of_components: Vec<_> = found.components.iter().map(marginals).collect();
            let lifted = found.lift_marginals(&board, &of_components, Backend::best(), silent());
            assert_eq!(
                lifted.unwrap(),
                (permanent(&board), marginals(&board)),
                "{board:?}"
            );
        }
    }

    /// One chi-squared statistic over all the boards.
    #[test]
    fn lifted_samples_go_by_weight() {
        const DRAWS_A_WEIGHT: usize = 20;
        let mut random_word = random_words(5);
        let mut statistic = 0.0;
        let mut freedom = 0.0;
        let is_positive =
            |board: &Board| (0..board.cell_count()).all(|c| board.entry(c).is_positive());
        let written_out = |board: &Board| -> Vec<Vec<u64>> {
            let repeated = weighted_words(board)
                .into_iter()
                .flat_map(|(word, weight)| {
                    let word = word.into_iter().map(|column| column as u64).collect();
                    std::iter::repeat_n(word, weight.to_usize().unwrap())
                });
            repeated.collect()
        };
        for board in small_boards(500).filter(is_positive) {
            let Some(found) = decompose(&board).filter(|_| permanent(&board) < 100.into()) else {
                continue;
            };
            let of_components: Vec<_> = found.components.iter().map(written_out).collect();
            let words = written_out(&board);
            let mut tallies = BTreeMap::new();
            for word in &words {
                tallies.entry(word).or_insert([0.0; 2])[0] += DRAWS_A_WEIGHT as f64;
            }
            for _ in 0..DRAWS_A_WEIGHT * words.len() {
                let samples: Vec<_> = (of_components.iter())
                    .map(|words| words[random_word() as usize % words.len()].clone())
                    .collect();
                let sample = found.lift_sample(&board, &samples, &mut random_word);
                tallies.get_mut(&sample).expect("a valid word")[1] += 1.0;
            }
            freedom += tallies.len() as f64 - 1.0;
            for [expected, seen] in tallies.into_values() {
                statistic += (seen - expected).powi(2) / expected;
            }
        }
        assert!(freedom > 300.0, "{freedom}");
        assert!(
            (statistic - freedom).abs() < 4.0 * (2.0 * freedom).sqrt(),
            "{statistic} {freedom}"
        );
    }
}
