//! Values that depend on time, made once for each time and shared among all who ask for it.

use std::rc::Rc;

use super::stamp::Stamp;
use crate::error::Result;

/// The value at the time that was asked for last. Its memory is used again if no one else still holds it, and otherwise
/// their copy stays as it was.
#[derive(Clone)]
pub struct Latest<T> {
    stamp: Stamp,
    value: Rc<T>,
}

impl<T: Clone> Latest<T> {
    pub fn new(blank: T, is_steady: bool) -> Self {
        Self { stamp: Stamp::of(is_steady), value: Rc::new(blank) }
    }

    /// `fill` is called only if the value is not that of the time `t` already.
    pub fn at(&mut self, t: f64, fill: impl FnOnce(&mut T) -> Result<()>) -> Result<Rc<T>> {
        if self.stamp.renew(t) {
            fill(Rc::make_mut(&mut self.value)).inspect_err(|_| self.stamp.revoke())?;
        }
        Ok(self.value.clone())
    }

    /// Has the next call fill it again.
    pub fn forget(&mut self) {
        self.stamp.revoke();
    }

    /// The values at two `times`, of which one may have been asked for before, in either place. `fill` is given the place.
    pub fn at_both(
        pair: &mut [Self; 2],
        times: [f64; 2],
        mut fill: impl FnMut(usize, &mut T) -> Result<()>,
    ) -> Result<[Rc<T>; 2]> {
        if pair[1].stamp.holds_at(times[0]) || pair[0].stamp.holds_at(times[1]) {
            pair.swap(0, 1);
        }
        let mut at = |place: usize| pair[place].at(times[place], |value| fill(place, value));
        Ok([at(0)?, at(1)?])
    }
}

/// Sets `out` to the values a `share` of the way from the `early` ones to the `late`.
pub fn interpolate(early: &[f64], late: &[f64], share: f64, out: &mut [f64]) {
    out.iter_mut().zip(early).zip(late).for_each(|((out, a), b)| *out = a + share * (b - a));
}
