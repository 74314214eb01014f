//! How closely a stage's rate is found.

#[derive(Clone, Copy)]
pub struct Solving {
    pub mass_tolerance: f64,
    /// Whether boundary data are what each stage would make of them, and not simply those at its time.
    pub matches_boundary_data: bool,
}

/// The tolerance of a mass solve without a good guess. With the usual one there, the error of `smooth`
/// is 6% larger.
pub fn cold_tolerance(tolerance: f64) -> f64 {
    tolerance.powi(2).min(1e-6)
}
