//! The Lagrange basis with equispaced nodes on a simplex.

use crate::mesh::lattice::{self, Weights};

pub struct Basis {
    pub dimension: usize,
    pub degree: usize,
    pub nodes: Vec<Weights>,
}

impl Basis {
    pub fn new(dimension: usize, degree: usize) -> Self {
        Self { dimension, degree, nodes: lattice::points(dimension, degree as u32) }
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn index_of(&self, node: Weights) -> usize {
        self.nodes.iter().position(|&other| other == node).expect("a point of the lattice")
    }

    /// A node's barycentric coordinates. The one node of degree 0 is the centroid.
    pub fn position(&self, node: usize) -> [f64; 4] {
        match self.degree {
            0 => [0, 1, 2, 3].map(|v| f64::from(v <= self.dimension) / (self.dimension + 1) as f64),
            k => self.nodes[node].map(|weight| f64::from(weight) / k as f64),
        }
    }

    pub fn positions(&self) -> Vec<[f64; 4]> {
        (0..self.len()).map(|node| self.position(node)).collect()
    }

    /// The nodes on the facet opposite a vertex, in the order of the facet's own basis.
    pub fn facet_nodes(&self, opposite: usize) -> Vec<usize> {
        let lift = |mut node: Weights| {
            node[opposite..].rotate_right(1);
            self.index_of(node)
        };
        lattice::points(self.dimension - 1, self.degree as u32).into_iter().map(lift).collect()
    }

    /// φ_node at a point.
    pub fn value(&self, node: usize, lambda: [f64; 4]) -> f64 {
        (0..4).map(|v| self.factor(self.nodes[node][v], lambda[v]).0).product()
    }

    /// The polynomial with these nodal `values`, at a point.
    pub fn interpolate(&self, values: impl Iterator<Item = f64>, lambda: [f64; 4]) -> f64 {
        const LEVELS: usize = 16;
        let mut factors = [[1.0; 4]; LEVELS];
        for level in 1..=self.degree {
            let (k, j, scale) = (self.degree as f64, (level - 1) as f64, 1.0 / level as f64);
            factors[level] =
                [0, 1, 2, 3].map(|v| factors[level - 1][v] * (k * lambda[v] - j) * scale);
        }
        let phi =
            |node: &Weights| (0..4).map(|v| factors[node[v] as usize % LEVELS][v]).product::<f64>();
        self.nodes.iter().zip(values).map(|(node, value)| phi(node) * value).sum()
    }

    /// All φ at the first point, then at the second, and so on.
    pub fn tabulate(&self, points: &[[f64; 4]]) -> Vec<f64> {
        points.iter().flat_map(|&x| (0..self.len()).map(move |node| self.value(node, x))).collect()
    }

    /// ∂φ_node/∂ξ_axis at a point.
    pub fn slope(&self, node: usize, axis: usize, lambda: [f64; 4]) -> f64 {
        let factors = [0, 1, 2, 3].map(|v| self.factor(self.nodes[node][v], lambda[v]));
        let along = |vertex| {
            (0..4).map(|v| if v == vertex { factors[v].1 } else { factors[v].0 }).product::<f64>()
        };
        along(axis + 1) - along(axis)
    }

    /// The polynomial in λ that is 1 at `level / k` and 0 at the levels below, and its derivative.
    fn factor(&self, level: u32, lambda: f64) -> (f64, f64) {
        let k = self.degree as f64;
        (0..level).map(f64::from).fold((1.0, 0.0), |(value, slope), j| {
            let term = (k * lambda - j) / (j + 1.0);
            (value * term, slope * term + value * k / (j + 1.0))
        })
    }
}
