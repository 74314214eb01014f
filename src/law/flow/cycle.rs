//! What is made of a series that repeats is kept for its later cycles, as far as memory allows.

use crate::fem::Space;

/// The most that a rank keeps of each kind of thing.
const MOST_BYTES: f64 = 256e6;

/// How many things are kept, if this rank has so many `numbers` of each. It is the same on all ranks, since to make one is collective. Collective.
pub fn kept_for_later_cycles(space: &Space, numbers: usize) -> usize {
    (MOST_BYTES / space.comm().max([(numbers * size_of::<f64>()) as f64])[0]) as usize
}

/// How far the time `t` is from one frame to the next. It is rounded, so that it is the same in every cycle.
pub fn share_between([last, next]: [f64; 2], t: f64) -> f64 {
    const PARTS: f64 = (1u64 << 36) as f64;
    ((t - last) / (next - last) * PARTS).round() / PARTS
}
