//! The values of u at which a source has to be looked at, since no sampling around them is safe.

use crate::enclosure::{Pace, Span};
use crate::fem::Field;

/// The binades that are searched, on both sides of zero: from 1e-18 to 1e18.
const EXPONENTS: std::ops::Range<i32> = -60..60;
/// A switch is then bracketed to rounding.
const MOST_HALVINGS: u32 = 50;
/// A binade is not halved again once so many of its pieces are uncertain, as they all are where a switch
/// depends on the place.
const MOST_OPEN: usize = 32;
/// What a few halvings of a binade resolve is as smooth as a power of u, and needs no breaks.
const FEW_HALVINGS: u32 = 3;

/// They are rising, and zero is one of them.
pub struct Breaks(Vec<f64>);

impl Breaks {
    /// For any place in the box `x`, and any time in `t`.
    pub fn new(source: &dyn Field, x: [Span; 3], t: Span) -> Self {
        let mut breaks = vec![0.0];
        for (low, high) in EXPONENTS.map(|exponent| (2f64.powi(exponent), 2f64.powi(exponent + 1)))
        {
            for mut open in [vec![[low, high]], vec![[-high, -low]]] {
                for halvings in 0.. {
                    let pace =
                        |&piece: &[f64; 2]| (piece, source.enclose(x, t, Span::moving(piece)).pace);
                    let uncertain: Vec<_> = open
                        .iter()
                        .map(pace)
                        .filter(|uncertainty| uncertainty.1 > Pace::Polynomial)
                        .collect();
                    let is_last = uncertain.len() >= MOST_OPEN || halvings == MOST_HALVINGS;
                    let counts = |pace| is_last || pace == Pace::Fast && halvings >= FEW_HALVINGS;
                    breaks.extend(
                        uncertain
                            .iter()
                            .filter(|uncertainty| counts(uncertainty.1))
                            .flat_map(|uncertainty| uncertainty.0),
                    );
                    if is_last || uncertain.is_empty() {
                        break;
                    }
                    let halve =
                        |&([a, b], _): &([f64; 2], Pace)| [[a, a.midpoint(b)], [a.midpoint(b), b]];
                    open = uncertain.iter().flat_map(halve).collect();
                }
            }
        }
        breaks.sort_by(f64::total_cmp);
        breaks.dedup();
        Self(breaks)
    }

    /// The first that is past `from` on the way to `to`, or else `to`.
    #[inline]
    pub fn next(&self, from: f64, to: f64) -> f64 {
        if to > from {
            self.0.get(self.0.partition_point(|&u| u <= from)).map_or(to, |&u| u.min(to))
        } else {
            self.0[..self.0.partition_point(|&u| u < from)].last().map_or(to, |&u| u.max(to))
        }
    }
}
