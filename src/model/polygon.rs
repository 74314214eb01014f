//! Cuts a polygon into triangles, with no new point. It may be concave, and have points in the middle of its sides.

use crate::mesh::geometry::{Point, distance, sweep};

/// Of a polygon's area. A triangle with less is flat but for the rounding of a file's six digits.
const FLAT: f64 = 1e-4;
/// A quadrilateral is cut from its least corner, as a hexahedron's face is, if each half has this share of its area.
const FAIR_SHARE: f64 = 0.1;

/// Puts a `ring` of points in the plane anticlockwise, from its least one.
pub fn orient(ring: &mut [u32], points: &[Point]) {
    if area(ring, points) < 0.0 {
        ring.reverse();
    }
    let position = |&at: &usize| sweep(points[ring[at] as usize]);
    let least = (0..ring.len()).min_by(|a, b| position(a).total_cmp(&position(b)));
    ring.rotate_left(least.unwrap_or(0));
}

/// It is positive if the ring is anticlockwise.
pub fn area(ring: &[u32], points: &[Point]) -> f64 {
    let from_first =
        |v: u32| [0, 1].map(|axis| points[v as usize][axis] - points[ring[0] as usize][axis]);
    let sides = ring.array_windows().map(|ends: &[u32; 2]| ends.map(from_first));
    0.5 * sides.map(|[a, b]| a[0] * b[1] - a[1] * b[0]).sum::<f64>()
}

/// Of a ring that has been [oriented](orient), unless it is flat or crosses itself.
pub fn triangles(ring: &[u32], points: &[Point]) -> Option<Vec<[u32; 3]>> {
    let whole = Some(area(ring, points)).filter(|&whole| whole > 0.0)?;
    let share = |triangle: [u32; 3]| area(&triangle, points) / whole;
    if let &[a, b, c, d] = ring
        && share([a, b, c]).min(share([a, c, d])) > FAIR_SHARE
    {
        return Some(vec![[a, b, c], [a, c, d]]);
    }
    let (mut rest, mut found) = (ring.to_vec(), Vec::new());
    while rest.len() >= 3 {
        let ear =
            |tip: usize| [rest.len() - 1, 0, 1].map(|offset| rest[(tip + offset) % rest.len()]);
        let is_free = |&tip: &usize| {
            let corners @ [a, b, c] = ear(tip);
            let is_clear = |v: u32| {
                share([a, b, v]).min(share([b, c, v])) < 0.0
                    || share([c, a, v]) < -FLAT * share(corners)
            };
            share(corners) > 0.0 && rest.iter().all(|&v| corners.contains(&v) || is_clear(v))
        };
        let fullness = |&tip: &usize| {
            let [a, b, c] = ear(tip).map(|v| points[v as usize]);
            share(ear(tip)) / (distance(a, b) + distance(b, c) + distance(c, a)).powi(2)
        };
        let tip =
            (0..rest.len()).filter(is_free).max_by(|a, b| fullness(a).total_cmp(&fullness(b)))?;
        found.push(ear(tip));
        rest.remove(tip);
    }
    Some(found)
}
