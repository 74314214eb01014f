//! The values that each node may take.

use crate::fem::Graph;
use crate::simd::{greatest, least};

#[derive(Clone)]
pub struct Bounds {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

impl Bounds {
    /// Bounds that hold no value yet.
    pub fn empty(nodes: usize) -> Self {
        Self { lower: vec![f64::INFINITY; nodes], upper: vec![f64::NEG_INFINITY; nodes] }
    }

    pub fn clear(&mut self) {
        self.lower.fill(f64::INFINITY);
        self.upper.fill(f64::NEG_INFINITY);
    }

    pub fn include(&mut self, other: &Self) {
        self.lower.iter_mut().zip(&other.lower).for_each(|(own, &other)| *own = least(*own, other));
        self.upper
            .iter_mut()
            .zip(&other.upper)
            .for_each(|(own, &other)| *own = greatest(*own, other));
    }

    /// Moves each bound outward by `scale · r_i`.
    pub fn relax(&mut self, r: &[f64], scale: f64) {
        for ((lower, upper), r) in self.lower.iter_mut().zip(&mut self.upper).zip(r) {
            (*lower, *upper) = (*lower - scale * r, *upper + scale * r);
        }
    }

    /// The same with a scale that goes from `smooth` to `rough` as `roughness · residual` rises to one.
    pub fn relax_where_smooth(
        &mut self,
        r: &[f64],
        [rough, smooth]: [f64; 2],
        residual: &[f64],
        roughness: f64,
    ) {
        for (((lower, upper), r), residual) in
            self.lower.iter_mut().zip(&mut self.upper).zip(r).zip(residual)
        {
            let slack = r * (rough + (smooth - rough) * greatest(1.0 - roughness * residual, 0.0));
            (*lower, *upper) = (*lower - slack, *upper + slack);
        }
    }

    /// C_rel r_i (`eq:ri`)
    pub fn relaxation(graph: &Graph, dimension: usize, c_rel: f64) -> Vec<f64> {
        graph.m.iter().map(|m| c_rel * (m / graph.measure).powf(1.5 / dimension as f64)).collect()
    }
}
