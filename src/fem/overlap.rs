//! Where two simplices overlap, as simplices.

use crate::mesh::geometry::Simplex;

/// A corner this near a facet, in the heights over it, is on it. Nested meshes would otherwise leave slivers.
const ROUNDING: f64 = 1e-11;

/// For each corner, its barycentric coordinates in both simplices.
pub type Corners = [[[f64; 4]; 2]; 4];

/// Visits each piece, with its measure.
pub fn overlap(pair: [&Simplex; 2], mut visit: impl FnMut(&Corners, f64)) {
    let d = pair[0].dimension;
    let corners_of = |which: usize| -> Corners {
        [0, 1, 2, 3].map(|corner| {
            let mut both = [[0, 1, 2, 3].map(|v| f64::from(v == corner)); 2];
            let within = pair[1 - which].barycentric(pair[which].corners[corner.min(d)]);
            both[1 - which] =
                within.map(|lambda| if lambda.abs() < ROUNDING { 0.0 } else { lambda });
            both
        })
    };
    let corners = [0, 1].map(corners_of);
    let is_beyond = |which: usize, facet: usize| {
        corners[which][..=d].iter().all(|at| at[1 - which][facet] <= 0.0)
    };
    if (0..=d).any(|facet| is_beyond(0, facet) || is_beyond(1, facet)) {
        return;
    }
    // Cutting the smaller one loses no digits.
    let which = usize::from(pair[1].measure() < pair[0].measure());
    clip(corners[which], pair[which].measure(), (d, 1 - which), 0, &mut visit);
}

/// Keeps what is inside the `other` simplex's facets from this one on, by halving edges that cross them.
fn clip(
    corners: Corners,
    measure: f64,
    (d, other): (usize, usize),
    facet: usize,
    visit: &mut impl FnMut(&Corners, f64),
) {
    if facet > d {
        return visit(&corners, measure);
    }
    let height = |corner: usize| corners[corner][other][facet];
    match ((0..=d).find(|&v| height(v) > ROUNDING), (0..=d).find(|&v| height(v) < -ROUNDING)) {
        (_, None) => clip(corners, measure, (d, other), facet + 1, visit),
        (None, _) => {}
        (Some(inside), Some(outside)) => {
            let share = height(inside) / (height(inside) - height(outside));
            let (from, to) = (corners[inside], corners[outside]);
            let mut cut = [0, 1].map(|which| {
                [0, 1, 2, 3].map(|v| from[which][v] + share * (to[which][v] - from[which][v]))
            });
            cut[other][facet] = 0.0;
            for (moved, share) in [(outside, share), (inside, 1.0 - share)] {
                let mut half = corners;
                half[moved] = cut;
                clip(half, share * measure, (d, other), facet, visit);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::geometry::distance;
    use crate::mesh::lattice;

    #[test]
    fn the_pieces_of_a_subdivision_add_up_to_a_simplex_inside_it() {
        let mut random = fastrand::Rng::with_seed(1);
        for d in [2, 3].repeat(20) {
            let corners = [[0.0; 3], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [1.0; 3]];
            let whole = Simplex { dimension: d, corners };
            let mut inside = || {
                let weights = [0, 1, 2, 3].map(|v| if v <= d { random.f64().powi(3) } else { 0.0 });
                whole.point(&weights.map(|weight| weight / weights.iter().sum::<f64>()))
            };
            let (one, mut sum) =
                (Simplex { dimension: d, corners: [(); 4].map(|()| inside()) }, 0.0);
            for piece in lattice::subdivision(d, 4) {
                let corners =
                    piece.corners.map(|at| whole.point(&at.map(|weight| f64::from(weight) / 4.0)));
                let other = Simplex { dimension: d, corners };
                overlap([&one, &other], |corners, measure| {
                    sum += measure;
                    for [a, b] in &corners[..=d] {
                        assert!(distance(one.point(a), other.point(b)) < 1e-9);
                        assert!(a.iter().chain(b).all(|&lambda| lambda > -1e-9));
                    }
                });
            }
            assert!((sum / one.measure() - 1.0).abs() < 1e-9);
        }
    }
}
