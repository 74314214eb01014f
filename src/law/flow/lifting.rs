//! Changes a polynomial flow in a cell as little as can be, to give it other normal components and another divergence.
//!
//! Flows are given by F_a = |K| β·∇ξ_a at the nodes, for each axis a. In those terms all cells are alike.

use arrayvec::ArrayVec;

use crate::fem::{MOST_NODES, Space, add_product, inverse};
use crate::simd::ZipInline;

/// A cell's F, or its outflows.
pub type InCell = ArrayVec<f64, { 3 * MOST_NODES }>;

pub struct Lifting {
    /// From the changes of the outflows at each facet's nodes in turn, and then of the divergence at the nodes of ψ, to that of F.
    matrix: Vec<f64>,
    /// The sum of those changes with these weights is zero, by the divergence theorem.
    weights: Vec<f64>,
}

/// Sets `outflows` to β·n at the nodes of each facet in turn, times its measure.
#[inline]
pub fn outflows(space: &Space, flow: &[f64], outflows: &mut InCell) {
    let (d, n) = (space.dimension, space.element.basis.len());
    outflows.clear();
    for (opposite, nodes) in space.element.facet_nodes.iter().enumerate() {
        for &node in nodes {
            outflows.push(-(d as f64) * toward(d, n, flow, opposite, node));
        }
    }
}

/// |K| β·∇λ at a node, for the barycentric coordinate λ = ξ_(v−1) − ξ_v of a vertex v.
#[inline]
pub fn toward(d: usize, n: usize, flow: &[f64], vertex: usize, node: usize) -> f64 {
    let along = |a: usize| if a < d { flow[a * n + node] } else { 0.0 };
    along(vertex.wrapping_sub(1)) - along(vertex)
}

/// Appends |K| div β at the nodes of ψ.
#[inline]
fn push_divergence(space: &Space, flow: &[f64], values: &mut InCell) {
    let (start, n) = (values.len(), space.element.basis.len());
    values.extend(std::iter::repeat_n(0.0, space.element.embed.len() / n));
    for (derivative, flow) in space.element.derivative.iter().zip_inline(flow.chunks_exact(n)) {
        add_product(derivative, flow, &mut values[start..]);
    }
}

impl Lifting {
    pub fn new(space: &Space) -> Self {
        let (d, n, element) = (space.dimension, space.element.basis.len(), &space.element);
        let of_psi = element.lift.chunks(n).map(|column| -column.iter().sum::<f64>());
        let weights: Vec<_> =
            space.facets.integrals.weights.repeat(d + 1).into_iter().chain(of_psi).collect();
        let (len, count) = (d * n, weights.len());
        let constrained = |flow: &[f64]| {
            let mut values = InCell::new();
            outflows(space, flow, &mut values);
            push_divergence(space, flow, &mut values);
            values
        };
        let unit = |at: usize, len: usize| (0..len).map(|i| f64::from(i == at)).collect::<Vec<_>>();
        let constraints: Vec<_> = (0..len).map(|at| constrained(&unit(at, len))).collect();

        // The norm is Σ_v ∫ (F·∇λ_v)², which favours no vertex. This is the inverse of its matrix, times the constraints.
        let metric = |at: usize| [2.0, -1.0, 0.0][(at / d).abs_diff(at % d)];
        let metric = inverse(&(0..d * d).map(metric).collect::<Vec<_>>(), d);
        let inverse_norm = |i: usize, j: usize| {
            metric[i / n * d + j / n] * element.mass_inverse[i % n * n + j % n]
        };
        let entry = |at: usize| {
            (0..len).map(|j| inverse_norm(at % len, j) * constraints[j][at / len]).sum()
        };
        let directions: Vec<f64> = (0..len * count).map(entry).collect();

        // One constraint follows from the others. The term in the weights makes the matrix regular, and changes no solution.
        let mut normal: Vec<_> = directions.chunks(len).flat_map(constrained).collect();
        let scale = normal[0] / weights.iter().map(|weight| weight * weight).sum::<f64>();
        normal
            .iter_mut()
            .enumerate()
            .for_each(|(at, entry)| *entry += scale * weights[at / count] * weights[at % count]);
        let mut matrix = vec![0.0; len * count];
        for (column, multipliers) in
            matrix.chunks_mut(len).zip(inverse(&normal, count).chunks(count))
        {
            add_product(&directions, multipliers, column);
        }
        // That matrix has the square of the constraints' condition number. One refinement makes up for it.
        let rough = matrix.clone();
        for (at, column) in matrix.chunks_mut(len).enumerate() {
            let left: Vec<_> = unit(at, count)
                .iter()
                .zip(constrained(column))
                .map(|(wanted, found)| wanted - found)
                .collect();
            add_product(&rough, &left, column);
        }
        Self { matrix, weights }
    }

    /// Gives a `flow` the `wanted` outflows, and the `divergence` but for the constant that those imply. That is |K| div β at the
    /// nodes of ψ.
    pub fn apply(&self, space: &Space, wanted: &[f64], divergence: &[f64], flow: &mut [f64]) {
        let mut changes = InCell::new();
        outflows(space, flow, &mut changes);
        push_divergence(space, flow, &mut changes);
        for change in &mut changes {
            *change = -*change;
        }
        for (change, wanted) in changes.iter_mut().zip_inline(wanted.iter().chain(divergence)) {
            *change += wanted;
        }
        let constant = changes
            .iter()
            .zip_inline(&self.weights)
            .fold(0.0, |sum, (change, weight)| sum + change * weight);
        for change in &mut changes[wanted.len()..] {
            *change += constant;
        }
        add_product(&self.matrix, &changes, flow);
    }
}
