//! Points, and the shape of one straight-sided simplex.

use crate::simd::{greatest, least};

/// Three coordinates in every dimension; a 2D mesh lies in a plane z = constant.
pub type Point = [f64; 3];

#[inline]
pub fn difference(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

#[inline]
pub fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline]
pub fn norm(a: Point) -> f64 {
    dot(a, a).sqrt()
}

#[inline]
pub fn distance(a: Point, b: Point) -> f64 {
    norm(difference(a, b))
}

#[inline]
pub fn cross(a: Point, b: Point) -> Point {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

/// Σ weight · point. Zero weights add nothing, so cells agree to the bit on a shared point.
#[inline]
pub fn combination(points: &[Point], weights: &[f64]) -> Point {
    weighted_sum(points, weights.iter().copied())
}

#[inline]
fn weighted_sum(points: &[Point], weights: impl Iterator<Item = f64>) -> Point {
    let [mut x, mut lower, mut upper] = [[0.0; 3], [f64::MAX; 3], [f64::MIN; 3]];
    for (point, weight) in points.iter().zip(weights).filter(|term| term.1 != 0.0) {
        for axis in 0..3 {
            x[axis] += weight * point[axis];
            (lower[axis], upper[axis]) =
                (least(lower[axis], point[axis]), greatest(upper[axis], point[axis]));
        }
    }
    // Rounding must not lift a point off a wall, or off the plane of a 2D mesh.
    [0, 1, 2].map(|axis| if lower[axis] == upper[axis] { lower[axis] } else { x[axis] })
}

#[inline]
pub fn centroid(points: &[Point]) -> Point {
    weighted_sum(points, std::iter::repeat(1.0 / points.len() as f64))
}

/// The lower and upper corner of the smallest box around the points.
#[inline]
pub fn bounding_box<'a>(points: impl IntoIterator<Item = &'a Point>) -> [Point; 2] {
    let [mut lower, mut upper] = [[f64::INFINITY; 3], [f64::NEG_INFINITY; 3]];
    for point in points {
        for axis in 0..3 {
            lower[axis] = least(point[axis], lower[axis]);
            upper[axis] = greatest(point[axis], upper[axis]);
        }
    }
    [lower, upper]
}

/// A box with a margin on every side.
pub fn widened([lower, upper]: [Point; 2], margin: f64) -> [Point; 2] {
    [lower.map(|x| x - margin), upper.map(|x| x + margin)]
}

/// The position along a direction that no ordinary mesh is aligned with. Vertices are numbered
/// by it, so their order in a cell survives renumbering and translation.
#[inline]
pub fn sweep(x: Point) -> f64 {
    dot(x, [1.0, 0.754_877_666_246_692_7, 0.569_840_290_998_053_2])
}

/// A triangle or tetrahedron. Its reference coordinates are ξ_a = λ_(a+1) + … + λ_d, the sums of
/// its last barycentric coordinates, so the reference cell is 1 ≥ ξ_0 ≥ … ≥ ξ_(d−1) ≥ 0.
#[derive(Clone, Copy, Debug)]
pub struct Simplex {
    pub dimension: usize,
    pub corners: [Point; 4],
}

impl Simplex {
    #[inline]
    pub fn vertices(&self) -> &[Point] {
        &self.corners[..=self.dimension]
    }

    /// ∂x/∂ξ by columns; a triangle's third column is the unit normal of its plane.
    #[inline]
    fn jacobian(&self) -> [Point; 3] {
        let column = |a: usize| if a < self.dimension { self.edge(a) } else { [0.0, 0.0, 1.0] };
        [column(0), column(1), column(2)]
    }

    #[inline]
    fn edge(&self, a: usize) -> Point {
        difference(self.corners[a + 1], self.corners[a])
    }

    /// Positive if the vertices turn anticlockwise, or by the right hand.
    #[inline]
    pub fn signed_measure(&self) -> f64 {
        let [a, b, c] = self.jacobian();
        dot(cross(a, b), c) / [1.0, 1.0, 2.0, 6.0][self.dimension]
    }

    #[inline]
    pub fn measure(&self) -> f64 {
        self.signed_measure().abs()
    }

    /// Whether it has no measure, but for rounding.
    pub fn is_flat(&self) -> bool {
        let fullness = self.measure() / self.diameter().powi(self.dimension as i32);
        !(fullness > 1e-12 && self.measure().is_normal())
    }

    #[inline]
    pub fn diameter(&self) -> f64 {
        let mut most = 0.0;
        for (i, &a) in self.vertices().iter().enumerate() {
            for &b in &self.corners[..i] {
                most = greatest(dot(difference(a, b), difference(a, b)), most);
            }
        }
        most.sqrt()
    }

    /// ∇ξ_a for each a.
    #[inline]
    pub fn reference_gradients(&self) -> [Point; 3] {
        let [a, b, c] = self.jacobian();
        let determinant = dot(cross(a, b), c);
        [cross(b, c), cross(c, a), cross(a, b)].map(|row| row.map(|entry| entry / determinant))
    }

    /// ∇λ_v for each vertex v.
    #[inline]
    pub fn barycentric_gradients(&self) -> [Point; 4] {
        let xi = self.reference_gradients();
        let gradient =
            |a: usize| if (1..=self.dimension).contains(&a) { xi[a - 1] } else { [0.0; 3] };
        [0, 1, 2, 3].map(|v| difference(gradient(v), gradient(v + 1)))
    }

    /// λ_v at a point, for each vertex v.
    #[inline]
    pub fn barycentric(&self, x: Point) -> [f64; 4] {
        let offset = difference(x, self.corners[0]);
        if self.dimension == 2 {
            let (a, b) = (self.edge(0), self.edge(1));
            let area = |[p, q, _]: Point, [r, s, _]: Point| p * s - q * r;
            let [first, second] = [area(offset, b) / area(a, b), area(a, offset) / area(a, b)];
            return [1.0 - first, first - second, second, 0.0];
        }
        let [a, b, c] = self.jacobian();
        let (normal, across) = (cross(a, b), cross(c, offset));
        let determinant = dot(normal, c);
        // ξ, by Cramer's rule.
        let [first, second] = [dot(b, across) / determinant, -dot(a, across) / determinant];
        let third = dot(normal, offset) / determinant;
        [1.0 - first, first - second, second - third, third]
    }

    /// The barycentric coordinates of its point that is nearest to `x`. It may be of any dimension.
    pub fn nearest(&self, x: Point) -> [f64; 4] {
        // Gram and Schmidt give the foot of x on the simplex's span.
        let (d, mut lambda) = (self.dimension, [1.0, 0.0, 0.0, 0.0]);
        let mut axes = [([0.0; 3], [0.0; 4]); 3];
        for a in 0..d {
            let (mut axis, mut weights) =
                (difference(self.corners[a + 1], self.corners[0]), [-1.0, 0.0, 0.0, 0.0]);
            weights[a + 1] = 1.0;
            for (other, its) in &axes[..a] {
                let share = dot(axis, *other) / dot(*other, *other);
                (axis, weights) = (
                    difference(axis, other.map(|x| share * x)),
                    [0, 1, 2, 3].map(|v| weights[v] - share * its[v]),
                );
            }
            let along = dot(difference(x, self.corners[0]), axis) / dot(axis, axis);
            (0..4).for_each(|v| lambda[v] += along * weights[v]);
            axes[a] = (axis, weights);
        }
        let on_facet = |opposite: usize| {
            let mut lambda = self.facet(opposite).nearest(x);
            lambda[opposite..].rotate_right(1);
            lambda
        };
        let gap = |lambda: &[f64; 4]| distance(self.point(lambda), x);
        (0..=d)
            .filter(|&v| lambda[v] < 0.0)
            .map(on_facet)
            .min_by(|a, b| gap(a).total_cmp(&gap(b)))
            .unwrap_or(lambda)
    }

    /// The outward unit normal and the measure of the facet opposite each vertex.
    pub fn facets(&self) -> impl Iterator<Item = (Point, f64)> + use<> {
        let scale = self.dimension as f64 * self.measure();
        self.barycentric_gradients().into_iter().take(self.dimension + 1).map(move |gradient| {
            let slope = norm(gradient);
            (gradient.map(|entry| -entry / slope), scale * slope)
        })
    }

    /// The facet opposite a vertex.
    #[inline]
    pub fn facet(&self, opposite: usize) -> Self {
        Self { dimension: self.dimension - 1, corners: without(self.corners, opposite) }
    }

    #[inline]
    pub fn point(&self, barycentric: &[f64]) -> Point {
        combination(self.vertices(), barycentric)
    }
}

/// The entries but one, in order, followed by a default.
#[inline]
pub fn without<T: Copy + Default>(entries: [T; 4], skipped: usize) -> [T; 4] {
    [0, 1, 2, 3].map(|i| entries.get(i + usize::from(i >= skipped)).copied().unwrap_or_default())
}
