//! What is known of a function over a box of its arguments, without sampling it.

/// The values that a quantity takes over a box, and how far it can move along the direction that is
/// watched: in time at a fixed place, say.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub low: f64,
    pub high: f64,
    pub change: f64,
}

impl Span {
    pub const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY, change: 0.0 };

    /// One of the values between two ends, which stays as it is.
    pub fn still([low, high]: [f64; 2]) -> Self {
        Self { low, high, change: 0.0 }
    }

    /// The coordinates of a place between the two corners of a box.
    pub fn in_box([lower, upper]: [[f64; 3]; 2]) -> [Self; 3] {
        [0, 1, 2].map(|axis| Self::still([lower[axis], upper[axis]]))
    }

    /// It runs from one end to the other.
    pub fn moving([low, high]: [f64; 2]) -> Self {
        Self { low, high, change: high - low }
    }

    /// The greatest absolute value.
    pub fn most(self) -> f64 {
        self.high.max(-self.low)
    }

    /// The least absolute value.
    pub fn least(self) -> f64 {
        self.low.max(-self.high).max(0.0)
    }
}

/// How a function behaves along the watched direction; the worst of its parts counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Pace {
    /// A low-degree polynomial follows it.
    Gentle,
    /// It hides nothing between samples, but only samples can tell its degree.
    Polynomial,
    /// Something in it turns, grows or decays too far.
    Fast,
    /// It may have a jump or a kink.
    Switching,
}

#[derive(Clone, Copy, Debug)]
pub struct Enclosure {
    /// Of all components together.
    pub span: Span,
    pub pace: Pace,
    /// Whether a part is fast, which the pace does not tell if another is switching.
    pub is_fast: bool,
    /// Whether a part that depends on t alone is fast or switching, and so is at every place.
    pub is_everywhere: bool,
}

impl Enclosure {
    pub fn is_resolved(&self) -> bool {
        self.pace <= Pace::Polynomial
    }
}
