//! The attributes that hold a state's totals. One list serves both writing and reading.

use std::slice::from_mut as one;

use crate::scheme::{Diagnostics, MassBalance};

pub fn reals<'a>(
    balance: &'a mut MassBalance,
    diagnostics: &'a mut Diagnostics,
) -> [(&'static str, &'a mut [f64]); 12] {
    [
        ("extremes", &mut diagnostics.extremes),
        ("initial_mass", one(&mut balance.initial_mass)),
        ("initial_absolute_mass", one(&mut balance.greatest_mass)),
        ("outflow", one(&mut balance.outflow)),
        ("clipped_mass", one(&mut diagnostics.clipped_mass)),
        ("globally_returned_mass", one(&mut diagnostics.globally_returned_mass)),
        ("source", one(&mut balance.source)),
        ("correction", one(&mut diagnostics.correction)),
        ("throughput", one(&mut balance.throughput)),
        ("corrected_mass", one(&mut balance.corrected)),
        ("gain", one(&mut balance.gain)),
        ("side_totals", &mut balance.side_totals),
    ]
}

pub fn counters(diagnostics: &mut Diagnostics) -> [(&'static str, &mut u64); 6] {
    [
        ("short_steps", &mut diagnostics.short_steps),
        ("poisson_solves", &mut diagnostics.poisson_solves),
        ("poisson_iterations", &mut diagnostics.poisson_iterations),
        ("rejected_steps", &mut diagnostics.solves.rejected),
        ("linear_solves", &mut diagnostics.solves.linear),
        ("linear_iterations", &mut diagnostics.solves.iterations),
    ]
}
