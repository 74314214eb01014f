//! The time for which a field's stored values hold.

use crate::enclosure::Span;
use crate::fem::{Field, Space};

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

    /// The same for values that cost much to find. They also hold for as long as the formula of their `field` shows no change, as between
    /// two switches.
    pub fn renew_if_changed(&mut self, t: f64, field: &dyn Field, space: &Space) -> bool {
        let is_same = |then: f64| {
            let times = Span::moving([then.min(t), then.max(t)]);
            let whole = field.enclose(Span::in_box(space.mesh.bounds), times, Span::ALL);
            !field.moves()
                && field.frames_around(t) == [None; 2]
                && whole.is_resolved()
                && whole.span.change == 0.0
        };
        let has_changed = !self.holds_at(t) && !self.time.is_some_and(is_same);
        self.renew(t) && has_changed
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
