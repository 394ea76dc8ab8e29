//! Number-theoretic transforms modulo eight primes at once, one in each lane.
//!
//! Residues are integers held in `f64`, of either sign, modulo primes `p < 2^49`; so anything
//! below `16p` is exact. Bounds in this file are in units of `p`. A product's quotient suffers
//! three roundings, so `|mul(a, b)| <= 0.5 + 0.19 |a| |b|`. Twiddles are at most 0.55.
//!
//! Block `j` of a level is a polynomial modulo `x^len - w[j]^2`. It splits into blocks `2j` and
//! `2j + 1` of the next level, modulo `x^(len/2) - w[j]` and `x^(len/2) + w[j]`.

use rayon::prelude::*;

use crate::arith::modular::Modulus;
use crate::arith::simd::{Backend, Block, Lanes, Simd};

/// Twiddles are stored up to this index; beyond it they are products of two stored ones.
const STORED_TWIDDLES: usize = 1 << 10;
/// A transform of this many vectors stays in the first-level cache.
const CACHED_LEN: usize = 1 << 9;
/// Transforms at least this long use all threads.
pub const PARALLEL_LEN: usize = 1 << 14;

#[derive(Clone, Copy)]
pub struct Field<S: Simd> {
    pub simd: S,
    pub p: S::Vector,
    pub reciprocal: S::Vector,
}

impl<S: Simd> Field<S> {
    #[inline(always)]
    pub fn mul(self, a: S::Vector, b: S::Vector) -> S::Vector {
        let s = self.simd;
        s.fcross(
            a,
            b,
            s.fround(s.fmul(s.fmul(a, b), self.reciprocal)),
            self.p,
        )
    }

    /// From at most 15 to at most 0.501. Quotient times prime is below 2^53, so it is exact.
    #[inline(always)]
    pub fn reduce(self, a: S::Vector) -> S::Vector {
        let s = self.simd;
        s.fsub(a, s.fmul(s.fround(s.fmul(a, self.reciprocal)), self.p))
    }

    #[inline(always)]
    pub fn get(self, block: &Block) -> S::Vector {
        self.simd.load(&block.0)
    }

    #[inline(always)]
    pub fn block(self, a: S::Vector) -> Block {
        Block(self.simd.lanes(a))
    }

    /// An integer below 2^52 in every lane, unreduced.
    #[inline(always)]
    pub fn splat(self, value: u64) -> S::Vector {
        // The bits of 2^52 + value, which spares a conversion.
        let (s, shift) = (self.simd, ((1u64 << 52) as f64).to_bits());
        s.fsub(s.splat(shift | value), s.splat(shift))
    }

    #[inline(always)]
    fn twiddle(self, table: &Twiddles, index: usize) -> S::Vector {
        let low = self.get(&table.low[index % STORED_TWIDDLES]);
        match index / STORED_TWIDDLES {
            0 => low,
            high => self.mul(low, self.get(&table.high[high])),
        }
    }

    /// Two levels down. Inputs up to 2 give `t <= 0.71`, `a <= 1.21`, `b <= 0.78`: outputs up to 2.
    #[inline(always)]
    fn split4(self, table: &Twiddles, index: usize, [q0, q1, q2, q3]: [&mut [Block]; 4]) {
        let s = self.simd;
        let w = self.twiddle(table, index);
        let (w0, w1) = (
            self.twiddle(table, 2 * index),
            self.twiddle(table, 2 * index + 1),
        );
        for ((x0, x1), (x2, x3)) in q0.iter_mut().zip(q1).zip(q2.iter_mut().zip(q3)) {
            let (v0, v1) = (self.reduce(self.get(x0)), self.get(x1));
            let (t2, t3) = (self.mul(self.get(x2), w), self.mul(self.get(x3), w));
            let (a0, b0) = (s.fadd(v0, t2), self.mul(s.fadd(v1, t3), w0));
            let (a1, b1) = (s.fsub(v0, t2), self.mul(s.fsub(v1, t3), w1));
            (*x0, *x1) = (self.block(s.fadd(a0, b0)), self.block(s.fsub(a0, b0)));
            (*x2, *x3) = (self.block(s.fadd(a1, b1)), self.block(s.fsub(a1, b1)));
        }
    }

    /// Two levels up. Inputs up to 2.6 give sums up to 10.4, `b <= 1.05`: outputs up to 2.1.
    #[inline(always)]
    fn join4(self, table: &Twiddles, index: usize, [q0, q1, q2, q3]: [&mut [Block]; 4]) {
        let s = self.simd;
        let w = self.twiddle(table, index);
        let (w0, w1) = (
            self.twiddle(table, 2 * index),
            self.twiddle(table, 2 * index + 1),
        );
        for ((x0, x1), (x2, x3)) in q0.iter_mut().zip(q1).zip(q2.iter_mut().zip(q3)) {
            let (v0, v1, v2, v3) = (self.get(x0), self.get(x1), self.get(x2), self.get(x3));
            let (a0, b0) = (s.fadd(v0, v1), self.mul(s.fsub(v0, v1), w0));
            let (a1, b1) = (s.fadd(v2, v3), self.mul(s.fsub(v2, v3), w1));
            *x0 = self.block(self.reduce(s.fadd(a0, a1)));
            *x1 = self.block(s.fadd(b0, b1));
            *x2 = self.block(self.mul(s.fsub(a0, a1), w));
            *x3 = self.block(self.mul(s.fsub(b0, b1), w));
        }
    }

    /// The last level of an odd number, either way; within the bounds above.
    #[inline(always)]
    fn pairs<const FORWARD: bool>(self, table: &Twiddles, first: usize, data: &mut [Block]) {
        let s = self.simd;
        for (j, [x0, x1]) in data.as_chunks_mut().0.iter_mut().enumerate() {
            let (w, v0, v1) = (self.twiddle(table, first + j), self.get(x0), self.get(x1));
            let (sum, difference) = if FORWARD {
                let (a, b) = (self.reduce(v0), self.mul(v1, w));
                (s.fadd(a, b), s.fsub(a, b))
            } else {
                (self.reduce(s.fadd(v0, v1)), self.mul(s.fsub(v0, v1), w))
            };
            (*x0, *x1) = (self.block(sum), self.block(difference));
        }
    }

    #[inline(always)]
    fn butterflies<const FORWARD: bool>(self, table: &Twiddles, j: usize, q: [&mut [Block]; 4]) {
        if FORWARD {
            self.split4(table, j, q);
        } else {
            self.join4(table, j, q);
        }
    }

    /// A whole transform, level by level.
    #[inline(always)]
    fn in_cache<const FORWARD: bool>(self, table: &Twiddles, index: usize, data: &mut [Block]) {
        let (len, levels) = (data.len(), data.len().ilog2());
        if !FORWARD && levels % 2 == 1 {
            self.pairs::<FORWARD>(table, index * len / 2, data);
        }
        for pass in 0..levels / 2 {
            let depth = 2 * if FORWARD { pass } else { levels / 2 - 1 - pass };
            for (j, part) in data.chunks_exact_mut(len >> depth).enumerate() {
                self.butterflies::<FORWARD>(table, (index << depth) + j, quarters(part));
            }
        }
        if FORWARD && levels % 2 == 1 {
            self.pairs::<FORWARD>(table, index * len / 2, data);
        }
    }
}

#[inline(always)]
fn quarters(data: &mut [Block]) -> [&mut [Block]; 4] {
    let quarter = data.len() / 4;
    let (low, high) = data.split_at_mut(2 * quarter);
    let ((q0, q1), (q2, q3)) = (low.split_at_mut(quarter), high.split_at_mut(quarter));
    [q0, q1, q2, q3]
}

/// `with_field!(transform, backend, |field| body)` compiles `body` for each back end.
macro_rules! with_field {
    ($transform:expr, $backend:expr, |$field:ident| $body:expr) => {
        $crate::arith::simd::with_simd!($backend, |simd| {
            let $field = $transform.field(simd);
            $body
        })
    };
}
pub(crate) use with_field;

/// `w[j]` is the product over the bits `b` of `j` of the root of unity of order `2^(b+2)`.
#[derive(Default)]
struct Twiddles {
    low: Vec<Block>,
    high: Vec<Block>,
}

pub struct Transform {
    pub primes: Lanes,
    p: Block,
    reciprocal: Block,
    forward: Twiddles,
    inverse: Twiddles,
}

impl Transform {
    /// For lengths up to `2^log_len`, which must divide `p - 1` for each prime.
    pub fn new(backend: Backend, primes: Lanes, log_len: u32) -> Self {
        let mut transform = Self {
            primes,
            p: Block(primes.map(|p| (p as f64).to_bits())),
            reciprocal: Block(primes.map(|p| (1.0 / p as f64).to_bits())),
            forward: Twiddles::default(),
            inverse: Twiddles::default(),
        };
        let roots = primes.map(|p| root_of_unity(p, log_len));
        let root = transform.constant(|lane, _| roots[lane]);
        let inverse = transform.constant(|lane, p| p.pow(roots[lane], (1 << log_len) - 1));
        transform.forward = transform.twiddles(backend, root, log_len);
        transform.inverse = transform.twiddles(backend, inverse, log_len);
        transform
    }

    /// The reduced residue `value(lane, prime)` in each lane, at most 0.5 in size.
    pub fn constant(&self, value: impl Fn(usize, Modulus) -> u64) -> Block {
        Block(std::array::from_fn(|lane| {
            let p = self.primes[lane];
            let residue = value(lane, Modulus(p)) as i64;
            let centred = residue - if residue > p as i64 / 2 { p as i64 } else { 0 };
            (centred as f64).to_bits()
        }))
    }

    /// `1 / len`, for a power of two that divides `p - 1`.
    pub fn inverse_of_len(&self, len: usize) -> Block {
        self.constant(|_, p| p.0 - ((p.0 - 1) >> len.ilog2()))
    }

    fn twiddles(&self, backend: Backend, root: Block, log_len: u32) -> Twiddles {
        with_field!(self, backend, |field| {
            let mut roots = vec![root; log_len.saturating_sub(1) as usize];
            for bit in (1..roots.len()).rev() {
                let above = field.get(&roots[bit]);
                roots[bit - 1] = field.block(field.reduce(field.mul(above, above)));
            }
            let one = field.block(field.splat(1));
            let (mut low, mut high) = (vec![one], vec![one]);
            for root in roots {
                let table = if low.len() < STORED_TWIDDLES {
                    &mut low
                } else {
                    &mut high
                };
                for j in 0..table.len() {
                    let product = field.mul(field.get(&table[j]), field.get(&root));
                    table.push(field.block(field.reduce(product)));
                }
            }
            Twiddles { low, high }
        })
    }

    #[inline(always)]
    pub fn field<S: Simd>(&self, simd: S) -> Field<S> {
        Field {
            simd,
            p: simd.load(&self.p.0),
            reciprocal: simd.load(&self.reciprocal.0),
        }
    }

    /// After a forward transform, entries `2j` and `2j + 1` are the values at `x` and `-x`,
    /// where this is `1 / x`.
    #[inline(always)]
    pub fn inverse_point<S: Simd>(&self, field: Field<S>, j: usize) -> S::Vector {
        field.twiddle(&self.inverse, j)
    }

    /// Coefficients up to 2 become values up to 2. The length is a power of two.
    pub fn forward(&self, backend: Backend, data: &mut [Block]) {
        self.recurse::<true>(backend, 0, data);
    }

    /// Values up to 2.6 become the coefficients times the length, up to 2.6.
    pub fn inverse(&self, backend: Backend, data: &mut [Block]) {
        self.recurse::<false>(backend, 0, data);
    }

    fn recurse<const FORWARD: bool>(&self, backend: Backend, index: usize, data: &mut [Block]) {
        let table = if FORWARD {
            &self.forward
        } else {
            &self.inverse
        };
        if data.len() <= CACHED_LEN {
            return with_field!(self, backend, |f| f.in_cache::<FORWARD>(table, index, data));
        }
        let parallel = data.len() >= PARALLEL_LEN;
        let butterflies = |parts: [&mut [Block]; 4]| {
            with_field!(self, backend, |f| f
                .butterflies::<FORWARD>(table, index, parts))
        };
        let top = |data: &mut [Block]| {
            if parallel {
                let [a, b, c, d] = quarters(data).map(|q| q.par_chunks_mut(CACHED_LEN));
                let chunks = (a, b, c, d).into_par_iter();
                chunks.for_each(|chunk| butterflies(chunk.into()));
            } else {
                butterflies(quarters(data));
            }
        };
        let child = |(j, part)| self.recurse::<FORWARD>(backend, 4 * index + j, part);
        if FORWARD {
            top(data);
        }
        if parallel {
            quarters(data).into_par_iter().enumerate().for_each(child);
        } else {
            quarters(data).into_iter().enumerate().for_each(child);
        }
        if !FORWARD {
            top(data);
        }
    }
}

/// A root of unity of order exactly `2^log_order`.
fn root_of_unity(p: u64, log_order: u32) -> u64 {
    let field = Modulus(p);
    (2..p)
        .map(|base| field.pow(base, (p - 1) >> log_order))
        .find(|&root| log_order == 0 || field.pow(root, 1 << (log_order - 1)) != 1)
        .expect("half of all residues give one")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::arith::modular::primes::transform_primes;

    #[test]
    fn round_trips_stay_within_the_stated_bounds() {
        let primes: Lanes = transform_primes(15, 8).try_into().unwrap();
        let within = |data: &[Block], bound: f64| {
            let fits = |(x, p): (u64, u64)| f64::from_bits(x).abs() <= bound * p as f64;
            data.iter().all(|b| b.0.into_iter().zip(primes).all(fits))
        };
        for backend in Backend::all() {
            let transform = Transform::new(backend, primes, 15);
            for log_len in [0, 1, 2, 5, 10, 15] {
                let input = |i: usize, p: u64| (2 * p - (i * i) as u64) as i64 * [1, 1, -1][i % 3];
                let mut data: Vec<_> = (0..1 << log_len)
                    .map(|i| Block(primes.map(|p| (input(i, p) as f64).to_bits())))
                    .collect();
                transform.forward(backend, &mut data);
                assert!(within(&data, 2.0));
                transform.inverse(backend, &mut data);
                assert!(within(&data, 2.6));
                for (i, block) in data.iter().enumerate() {
                    for (x, p) in block.0.into_iter().zip(primes) {
                        let error =
                            f64::from_bits(x) as i128 - (i128::from(input(i, p)) << log_len);
                        assert_eq!(error % i128::from(p), 0);
                    }
                }
            }
        }
    }
}
