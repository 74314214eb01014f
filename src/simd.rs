//! Vector arithmetic, on the instruction set that the running processor has.

use pulp::{Arch, Simd, WithSimd};
use std::ops::{Add, AddAssign, Deref, DerefMut, Div, Mul, Sub, SubAssign};
use std::sync::LazyLock;

/// No instruction set has more lanes than this.
pub const MAX_LANES: usize = 8;

/// Set to `scalar`, it turns vector instructions off.
const CHOICE: &str = "POLDER_SIMD";

/// The widest instruction set that the processor has, unless the environment asks for none.
#[inline]
pub fn instructions() -> Arch {
    static CHOSEN: LazyLock<Arch> = LazyLock::new(|| match std::env::var_os(CHOICE) {
        Some(word) if word.eq_ignore_ascii_case("scalar") => Arch::Scalar,
        _ => Arch::new(),
    });
    *CHOSEN
}

/// The number of `f64` in a vector register.
pub fn lanes() -> usize {
    struct Lanes;
    impl WithSimd for Lanes {
        type Output = usize;
        fn with_simd<S: Simd>(self, _: S) -> usize {
            S::F64_LANES
        }
    }
    instructions().dispatch(Lanes)
}

/// The name of the instruction set in use.
pub fn name() -> &'static str {
    match lanes() {
        2 => "neon",
        4 => "avx2",
        8 => "avx512",
        _ => "scalar",
    }
}

/// Runs plain loops, compiled for the instruction set in use. Mark the closure `inline(always)`.
#[inline(always)]
pub fn vectorised<R>(loops: impl FnOnce() -> R) -> R {
    instructions().dispatch(loops)
}

/// out = Σ weight · vector, in one pass over memory.
pub fn combine(terms: &[(f64, &[f64])], out: &mut [f64]) {
    const BLOCK: usize = 32;
    vectorised(
        #[inline(always)]
        || {
            let (blocks, rest) = out.as_chunks_mut::<BLOCK>();
            for (index, block) in blocks.iter_mut().enumerate() {
                let mut sums = [0.0; BLOCK];
                for &(weight, vector) in terms {
                    for (sum, value) in
                        sums.iter_mut().zip_inline(&vector[index * BLOCK..][..BLOCK])
                    {
                        *sum += weight * value;
                    }
                }
                *block = sums;
            }
            for (out, i) in rest.iter_mut().zip(blocks.len() * BLOCK..) {
                *out = terms.iter().fold(0.0, |sum, (weight, vector)| sum + weight * vector[i]);
            }
        },
    );
}

/// The smaller value. Unlike `f64::min` this is one instruction; it yields `b` if either is NaN.
#[inline(always)]
pub fn least(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// The larger value; see [`least`].
#[inline(always)]
pub fn greatest(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// `value` moved into the interval. A NaN stays a NaN, so that a failure is not hidden.
#[inline(always)]
pub fn clip(value: f64, lower: f64, upper: f64) -> f64 {
    least(upper, greatest(lower, value))
}

/// For the short loops of a kernel. `Iterator::zip` is inlined only by link-time optimisation, which the `quick` profile
/// has not, and a step there would take four times as long.
pub trait ZipInline: Iterator + Sized {
    #[inline(always)]
    fn zip_inline<Other: IntoIterator>(self, other: Other) -> Zipped<Self, Other::IntoIter> {
        Zipped(self, other.into_iter())
    }
}

impl<I: Iterator> ZipInline for I {}

pub struct Zipped<A, B>(A, B);

impl<A: Iterator, B: Iterator> Iterator for Zipped<A, B> {
    type Item = (A::Item, B::Item);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        Some((self.0.next()?, self.1.next()?))
    }
}

/// `copy_from_slice` is not inlined either.
#[inline(always)]
fn copy<T: Copy>(from: &[T], to: &mut [T]) {
    for (to, &from) in to.iter_mut().zip_inline(from) {
        *to = from;
    }
}

/// One number for each of several cells.
#[derive(Clone, Copy)]
pub struct Pack<S: Simd> {
    simd: S,
    value: S::f64s,
}

impl<S: Simd> Pack<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: f64) -> Self {
        Self { simd, value: simd.splat_f64s(value) }
    }

    /// The pack at position `slot` of a slice of packs.
    #[inline(always)]
    pub fn load(simd: S, packs: &[f64], slot: usize) -> Self {
        let lanes = &packs[slot * S::F64_LANES..][..S::F64_LANES];
        Self { simd, value: bytemuck::pod_read_unaligned(bytemuck::cast_slice(lanes)) }
    }

    #[inline(always)]
    pub fn store(self, packs: &mut [f64], slot: usize) {
        copy(self.lanes(), &mut packs[slot * S::F64_LANES..][..S::F64_LANES]);
    }

    #[inline(always)]
    pub fn lanes(&self) -> &[f64] {
        bytemuck::cast_slice(std::slice::from_ref(&self.value))
    }

    /// `self + a * b`, fused where the processor can.
    #[inline(always)]
    pub fn add_product(self, a: Self, b: Self) -> Self {
        self.with(self.simd.mul_add_e_f64s(a.value, b.value, self.value))
    }

    /// `self + a * b`.
    #[inline(always)]
    pub fn add_scaled(self, a: f64, b: Self) -> Self {
        self.add_product(Self::splat(self.simd, a), b)
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        // The crate's own `abs_f64s` calls a function that is not marked for inlining.
        let all_but_sign = self.simd.splat_f64s(f64::from_bits(u64::MAX >> 1));
        self.with(self.simd.and_f64s(self.value, all_but_sign))
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        self.with(self.simd.min_f64s(self.value, other.value))
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.with(self.simd.max_f64s(self.value, other.value))
    }

    /// The largest lane.
    #[inline(always)]
    pub fn largest(self) -> f64 {
        self.simd.reduce_max_f64s(self.value)
    }

    /// `yes` in the lanes where `self > other`, and `no` in the rest.
    #[inline(always)]
    pub fn if_above(self, other: Self, yes: Self, no: Self) -> Self {
        let mask = self.simd.greater_than_f64s(self.value, other.value);
        self.with(self.simd.select_f64s(mask, yes.value, no.value))
    }

    #[inline(always)]
    fn with(self, value: S::f64s) -> Self {
        Self { simd: self.simd, value }
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $instruction:ident $(, $assign:ident, $assign_method:ident)?) => {
        impl<S: Simd> $name for Pack<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.with(self.simd.$instruction(self.value, other.value))
            }
        }
        $(impl<S: Simd> $assign for Pack<S> {
            #[inline(always)]
            fn $assign_method(&mut self, other: Self) {
                *self = self.$method(other);
            }
        })?
    };
}
operator!(Add, add, add_f64s, AddAssign, add_assign);
operator!(Sub, sub, sub_f64s, SubAssign, sub_assign);
operator!(Mul, mul, mul_f64s);
operator!(Div, div, div_f64s);

/// A length that is known when the code is compiled.
pub trait Length: Copy {
    const LEN: usize;
    type Array<T: Copy>: Copy + AsRef<[T]> + AsMut<[T]>;

    fn repeat<T: Copy>(value: T) -> Self::Array<T>;
}

#[derive(Clone, Copy)]
pub struct Fixed<const N: usize>;

impl<const N: usize> Length for Fixed<N> {
    const LEN: usize = N;
    type Array<T: Copy> = [T; N];

    #[inline(always)]
    fn repeat<T: Copy>(value: T) -> [T; N] {
        [value; N]
    }
}

/// `[T; L::LEN]`, which generic code cannot spell.
#[derive(Clone, Copy)]
pub struct Array<T: Copy, L: Length>(L::Array<T>);

impl<T: Copy, L: Length> Array<T, L> {
    #[inline(always)]
    pub fn repeat(value: T) -> Self {
        Self(L::repeat(value))
    }
}

impl<T: Copy, L: Length> Deref for Array<T, L> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        self.0.as_ref()
    }
}

impl<T: Copy, L: Length> DerefMut for Array<T, L> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        self.0.as_mut()
    }
}

#[inline(always)]
pub fn dot<S: Simd, L: Length>(a: &Array<Pack<S>, L>, b: &Array<Pack<S>, L>) -> Pack<S> {
    let mut sum = a[0] * b[0];
    for axis in 1..L::LEN {
        sum = sum.add_product(a[axis], b[axis]);
    }
    sum
}

/// `y += A x` for a matrix stored by columns.
#[inline(always)]
pub fn multiply_add<S: Simd, Rows: Length, Columns: Length>(
    matrix: &[f64],
    x: &Array<Pack<S>, Columns>,
    y: &mut Array<Pack<S>, Rows>,
) {
    // A block of rows stays in registers while the columns stream past.
    const BLOCK: usize = 10;
    let matrix = &matrix[..Rows::LEN * Columns::LEN];
    let (blocks, rest) = y.as_chunks_mut::<BLOCK>();
    for (block, y) in blocks.iter_mut().enumerate() {
        let mut sums = *y;
        for column in 0..Columns::LEN {
            for row in 0..BLOCK {
                let entry = matrix[column * Rows::LEN + block * BLOCK + row];
                sums[row] = sums[row].add_scaled(entry, x[column]);
            }
        }
        *y = sums;
    }
    let left = Rows::LEN % BLOCK;
    if left > 0 {
        let mut sums = [rest[0]; BLOCK];
        copy(rest, &mut sums[..left]);
        for column in 0..Columns::LEN {
            for row in 0..left {
                let entry = matrix[(column + 1) * Rows::LEN - left + row];
                sums[row] = sums[row].add_scaled(entry, x[column]);
            }
        }
        copy(&sums[..left], rest);
    }
}

/// `y += a x` for a column `a` of numbers.
#[inline(always)]
pub fn add_column<S: Simd, Rows: Length>(column: &[f64], x: Pack<S>, y: &mut Array<Pack<S>, Rows>) {
    for (y, &entry) in y.iter_mut().zip_inline(&column[..Rows::LEN]) {
        *y = y.add_scaled(entry, x);
    }
}

/// Does some `work` with a cell's number of nodes. It is compiled apart for those of degree 1, whose loops would be mostly overhead.
#[inline(always)]
pub fn with_common_length<T>(length: usize, mut work: impl FnMut(usize) -> T) -> T {
    match length {
        3 => work(3),
        4 => work(4),
        _ => work(length),
    }
}
