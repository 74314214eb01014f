//! The values that each node may take.

use crate::fem::{Graph, Masses, Pooled};
use crate::law::Range;
use crate::simd::{clip, greatest, least, vectorised};

pub struct Bounds {
    pub lower: Pooled,
    pub upper: Pooled,
}

impl Bounds {
    /// The least and greatest value of `u` at each node and its neighbours on this rank
    /// (`eq:Umax-Umin`). [`Self::agree`] completes them.
    pub fn around(graph: &Graph, u: &[f64]) -> Self {
        let mut bounds = Self { lower: graph.pool.take(), upper: graph.pool.take() };
        for (i, (lower, upper)) in bounds.lower.iter_mut().zip(&mut *bounds.upper).enumerate() {
            [*lower, *upper] = extremes_around(graph, u, i);
        }
        bounds
    }

    /// The same on all ranks. Collective.
    pub fn agreed_around(graph: &Graph, u: &[f64]) -> Self {
        let mut bounds = Self::around(graph, u);
        bounds.agree(graph);
        bounds
    }

    #[inline(always)]
    pub fn width(&self, node: usize) -> f64 {
        self.upper[node] - self.lower[node]
    }

    /// Widens them to those around another state.
    pub fn include_around(&mut self, graph: &Graph, u: &[f64]) {
        for (i, (lower, upper)) in self.lower.iter_mut().zip(&mut *self.upper).enumerate() {
            let [low, high] = extremes_around(graph, u, i);
            (*lower, *upper) = (least(*lower, low), greatest(*upper, high));
        }
    }

    pub fn include_value(&mut self, node: usize, value: f64) {
        self.lower[node] = self.lower[node].min(value);
        self.upper[node] = self.upper[node].max(value);
    }

    pub fn include(&mut self, other: &Self) {
        let (lower, upper) = (self.lower.iter_mut(), self.upper.iter_mut());
        lower.zip(&*other.lower).for_each(|(bound, &other)| *bound = least(*bound, other));
        upper.zip(&*other.upper).for_each(|(bound, &other)| *bound = greatest(*bound, other));
    }

    pub fn copy(&self, graph: &Graph) -> Self {
        Self { lower: graph.pool.copy_of(&self.lower), upper: graph.pool.copy_of(&self.upper) }
    }

    /// Gives each shared node the hull of its ranks' bounds. Collective.
    pub fn agree(&mut self, graph: &Graph) {
        graph.halo.hull(&mut self.lower, &mut self.upper);
    }

    /// Moves each value of `v` to the nearest one within them.
    pub fn clip(&self, v: &mut [f64]) {
        vectorised(
            #[inline(always)]
            || {
                for ((v, &lower), &upper) in v.iter_mut().zip(&*self.lower).zip(&*self.upper) {
                    *v = clip(*v, lower, upper);
                }
            },
        );
    }

    /// Clips the bounds to a range, and then `v` to the bounds.
    pub fn clip_within(&mut self, [low, high]: Range, v: &mut [f64]) {
        vectorised(
            #[inline(always)]
            || {
                for ((v, lower), upper) in v.iter_mut().zip(&mut *self.lower).zip(&mut *self.upper)
                {
                    (*lower, *upper) = (clip(*lower, low, high), clip(*upper, low, high));
                    *v = clip(*v, *lower, *upper);
                }
            },
        );
    }

    /// Moves each bound outward by `scale · r_i`.
    pub fn relax(&mut self, r: &[f64], scale: f64) {
        for ((lower, upper), r) in self.lower.iter_mut().zip(&mut *self.upper).zip(r) {
            (*lower, *upper) = (*lower - scale * r, *upper + scale * r);
        }
    }

    /// The same with a scale that goes from `smooth` to `rough` as `sensitivity · sensor` rises to one.
    pub fn relax_where_smooth(
        &mut self,
        r: &[f64],
        [rough, smooth]: [f64; 2],
        sensor: &[f64],
        sensitivity: f64,
    ) {
        for (((lower, upper), r), sensor) in
            self.lower.iter_mut().zip(&mut *self.upper).zip(r).zip(sensor)
        {
            let slack = r * (rough + (smooth - rough) * greatest(1.0 - sensitivity * sensor, 0.0));
            (*lower, *upper) = (*lower - slack, *upper + slack);
        }
    }

    /// C_rel r_i (`eq:ri`)
    pub fn relaxation(masses: &Masses, dimension: usize, c_rel: f64) -> Vec<f64> {
        masses.m.iter().map(|m| c_rel * (m / masses.total).powf(1.5 / dimension as f64)).collect()
    }
}

#[inline(always)]
fn extremes_around(graph: &Graph, u: &[f64], i: usize) -> Range {
    let include =
        |[low, high]: Range, &j: &u32| [least(low, u[j as usize]), greatest(high, u[j as usize])];
    graph.neighbours(i).iter().fold([u[i]; 2], include)
}
