//! Transforms modulo a single prime, with eight consecutive coefficients in each vector.
//!
//! A transform across the vectors does all but the last three levels. It leaves in vector `j` the
//! polynomial modulo `x^8 - r^8`, where `r = w[4j]` is a twiddle of `ntt.rs`. Multiplying lane `l`
//! by `r^l`, the *twist*, turns that modulus into `x^8 - 1` for every vector. So a *tile* of eight
//! vectors can be transposed and finished by one transform of length eight. The values come out in
//! an unusual order, which pointwise products do not mind.

use super::ntt::{Transform, Twiddles, root_of_unity, with_field};
use crate::arith::simd::{Aligned, Backend, LANES};

/// The number of words in a tile. Every length is a multiple of it.
pub const TILE: usize = LANES * LANES;

pub struct OnePrime {
    pub vectors: Transform,
    twists: Twiddles,
    untwists: Twiddles,
}

impl OnePrime {
    /// Builds the tables for up to `2^log_len` coefficients.
    pub fn new(backend: Backend, prime: u64, log_len: u32) -> Self {
        let vectors = Transform::new(backend, [prime; LANES], log_len);
        let root = root_of_unity(prime, log_len);
        let [twists, untwists] = [1, (1 << log_len) - 1].map(|step: u64| {
            let powers = vectors.constant(|lane, p| p.pow(root, step * lane as u64));
            vectors.twiddles(backend, powers, log_len - 2)
        });
        Self {
            vectors,
            twists,
            untwists,
        }
    }

    /// As [`Transform::forward`], but the values are reduced.
    pub fn forward(&self, backend: Backend, data: &mut [Aligned], used: usize) {
        self.vectors.forward(backend, data, used);
        with_field!(self.vectors, backend, |field| {
            let mut rows = [field.splat(0); LANES];
            for (first, tile) in (0..).step_by(LANES).zip(data.as_chunks_mut::<LANES>().0) {
                for i in 0..LANES {
                    rows[i] =
                        field.mul(field.get(&tile[i]), field.twiddle(&self.twists, first + i));
                }
                for (slot, column) in tile.iter_mut().zip(field.simd.transpose(rows)) {
                    *slot = field.block(column);
                }
                self.vectors.of_tile::<_, true>(field, tile);
                for slot in tile {
                    *slot = field.block(field.reduce(field.get(slot)));
                }
            }
        });
    }

    /// As [`Transform::inverse`], with the head's length counted in coefficients.
    pub fn inverse(&self, backend: Backend, data: &mut [Aligned]) {
        with_field!(self.vectors, backend, |field| {
            let mut columns = [field.splat(0); LANES];
            for (first, tile) in (0..).step_by(LANES).zip(data.as_chunks_mut::<LANES>().0) {
                self.vectors.of_tile::<_, false>(field, tile);
                for (column, slot) in columns.iter_mut().zip(&*tile) {
                    *column = field.get(slot);
                }
                let rows = field.simd.transpose(columns);
                for i in 0..LANES {
                    tile[i] =
                        field.block(field.mul(rows[i], field.twiddle(&self.untwists, first + i)));
                }
            }
        });
        self.vectors.inverse(backend, data);
    }
}
