//! Sine and cosine without branches, so that a loop over them vectorises.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2};

/// Beyond this the argument reduction below loses digits.
const LARGEST_ARGUMENT: f64 = 1e6;

/// π/2 in three parts; the first two are short enough to be multiplied exactly.
const HEAD: f64 = f64::from_bits(FRAC_PI_2.to_bits() & !0x3fff_ffff);
const MIDDLE: f64 = FRAC_PI_2 - HEAD;
const TAIL: f64 = 6.123_233_995_736_766e-17;

/// Adding this rounds to a whole number, and leaves that number in the low bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;

/// (−1)^(n/2) / n!, the Taylor coefficients of cosine (even n) and sine (odd n).
const TAYLOR: [f64; 18] = {
    let mut terms = [1.0; 18];
    let (mut n, mut factorial) = (1, 1.0);
    while n < terms.len() {
        factorial *= n as f64;
        terms[n] = if n / 2 % 2 == 0 { 1.0 } else { -1.0 } / factorial;
        n += 1;
    }
    terms
};

/// sin(x + quarter_turns · π/2) for each x. `exact` does the same for the rare huge argument.
#[inline(always)]
pub fn sine(x: &[f64], quarter_turns: u64, out: &mut [f64], exact: fn(f64) -> f64) {
    let mut any_huge = false;
    for (out, &x) in out.iter_mut().zip(x) {
        any_huge |= x.abs() > LARGEST_ARGUMENT;
        let rounded = x * FRAC_2_PI + ROUNDER;
        let (n, quadrant) = (rounded - ROUNDER, rounded.to_bits().wrapping_add(quarter_turns));
        let r = x - n * HEAD - n * MIDDLE - n * TAIL;
        let odd = quadrant & 1 == 1;
        let coefficient =
            |power: usize| if odd { TAYLOR[2 * power] } else { TAYLOR[2 * power + 1] };
        let (square, lead) = (r * r, if odd { 1.0 } else { r });
        let mut series = coefficient(8);
        for power in (1..8).rev() {
            series = series.mul_add(square, coefficient(power));
        }
        let magnitude = lead + lead * square * series;
        *out = f64::from_bits(magnitude.to_bits() ^ ((quadrant & 2) << 62));
    }
    if any_huge {
        for (out, &x) in out.iter_mut().zip(x).filter(|(_, x)| x.abs() > LARGEST_ARGUMENT) {
            *out = exact(x);
        }
    }
}
