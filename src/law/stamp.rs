//! The time for which a field's stored values hold.

use crate::fem::Field;

#[derive(Clone)]
pub struct Stamp {
    is_steady: bool,
    time: Option<f64>,
}

impl Stamp {
    /// For values that have yet to be found.
    pub fn new(field: &dyn Field) -> Self {
        Self::of(field.is_steady())
    }

    pub fn of(is_steady: bool) -> Self {
        Self { is_steady, time: None }
    }

    /// Whether the values must be found anew for the time `t`. From now on they count as found.
    pub fn renew(&mut self, t: f64) -> bool {
        let is_stale = !self.holds_at(t);
        self.time = Some(t);
        is_stale
    }

    pub fn holds_at(&self, t: f64) -> bool {
        self.time.is_some_and(|then| self.is_steady || then == t)
    }

    pub fn is_steady(&self) -> bool {
        self.is_steady
    }

    /// For when the stored values are no longer those of a time.
    pub fn revoke(&mut self) {
        self.time = None;
    }
}
