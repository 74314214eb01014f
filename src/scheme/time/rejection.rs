//! Why a step is taken again, shorter.

use std::fmt;

use crate::error::brief;

pub struct Rejection {
    pub reason: Reason,
    /// The length that is tried next, at most.
    pub next_length: f64,
}

#[derive(Clone)]
pub enum Reason {
    /// The estimate of its error, over what is allowed.
    Error(f64),
    /// The same for the straight line between two rows of a side's or a probe's curve.
    Curve(f64),
    /// A source makes u grow too fast for it.
    Growth,
    /// U^H is far outside the range.
    Excursion,
    /// A side's flux has taken u further than was foreseen.
    SideFlux,
    /// The flux cannot be evaluated where the source might take u.
    Flux(String),
    NotFinite,
    Newton,
    /// With PETSc's reason.
    LinearSolve(String),
    /// The waves speed up during an explicit step.
    WaveSpeeds,
    /// The source is too stiff for an explicit step.
    StiffSource,
    /// The source has a jump in time at the values that the step has led to.
    Event,
}

impl Reason {
    /// Whether the step could not be worked out at all, so that a shorter one need not do better.
    pub fn is_failure(&self) -> bool {
        matches!(self, Self::Flux(_) | Self::NotFinite | Self::Newton | Self::LinearSolve(_))
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Error(excess) if excess.is_finite() => {
                write!(out, "its error is {} times what is allowed", brief(*excess))
            }
            Self::Error(_) => out.write_str("the estimate of its error is not finite"),
            Self::Curve(excess) => {
                write!(out, "a table's curve bends {} times as much as is allowed", brief(*excess))
            }
            Self::Growth => out.write_str("the source makes u grow too fast"),
            Self::Excursion => out.write_str("u is far outside its range before it is limited"),
            Self::SideFlux => out.write_str("a side's flux takes u further than was foreseen"),
            Self::Flux(cause) => out.write_str(cause),
            Self::NotFinite => out.write_str("its residual is not finite"),
            Self::Newton => out.write_str("Newton's method does not converge"),
            Self::LinearSolve(cause) => write!(out, "PETSc's solve fails ({cause})"),
            Self::WaveSpeeds => out.write_str("the waves speed up during it"),
            Self::StiffSource => out.write_str("the source is too stiff"),
            Self::Event => out.write_str("the source jumps in time at the new values of u"),
        }
    }
}
