//! SSP-RK3 of Shu and Osher. The tests run it, to show that nothing else knows the tableau.

use super::Tableau;

pub const SSP_RK3: Tableau = Tableau::from_shu_osher(
    &[&[1.0], &[0.75, 0.25], &[1.0 - 2.0 / 3.0, 0.0, 2.0 / 3.0]],
    &[&[1.0], &[0.0, 0.25], &[0.0, 0.0, 2.0 / 3.0]],
    // It is stable up to 2.51 along the real axis, and 1.73 along the imaginary one.
    2.51 / 5.33,
);
