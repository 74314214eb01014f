//! What a table of β·∇ξ_a comes to: its means at the nodes, and its size.

use arrayvec::ArrayVec;

use crate::fem::{Batch, Element, Kernel, Nodal, Sizes, Space};
use crate::simd::ZipInline;

/// Sets `beta` to the mean of the cells' velocities at each node, by component. The nodes' cells have the measures `supports`.
/// Collective.
pub fn node_means(space: &Space, supports: &[f64], table: &[f64], beta: &mut Vec<f64>) {
    beta.clear();
    beta.resize(space.dimension * space.len(), 0.0);
    let mut components: ArrayVec<_, 3> = beta.chunks_mut(space.len().max(1)).collect();
    space.assemble_shares(&mut Sums { table, other: None, squares: 0.0 }, &mut components);
    drop(components);
    beta.iter_mut().zip(supports.iter().cycle()).for_each(|(sum, support)| *sum /= support);
}

/// The lumped L2 distance of the velocity in a `table` from that in an `other`, or from zero. Collective.
pub fn distance_between(space: &Space, table: &[f64], other: Option<&[f64]>) -> f64 {
    let mut sums = Sums { table, other, squares: 0.0 };
    space.sweep(&mut sums, 0..space.cells.interior.end, &mut []);
    space.comm().sum([sums.squares])[0].sqrt()
}

/// Adds |K| β to a field for each component, if there are any, and ∫ |β|² to the `squares`.
struct Sums<'a> {
    table: &'a [f64],
    /// What is taken off the table first.
    other: Option<&'a [f64]>,
    squares: f64,
}

impl Kernel for Sums<'_> {
    #[inline(always)]
    fn run<E: Sizes>(&mut self, element: &Element, batch: Batch<E>, out: &mut [&mut [f64]]) {
        let mut beta = batch.vector_from(
            #[inline(always)]
            |a| {
                let mut along: Nodal<E> = batch.nodal(self.table, a, E::D);
                if let Some(other) = self.other {
                    for (along, &other) in
                        along.iter_mut().zip_inline(batch.nodal(other, a, E::D).iter())
                    {
                        *along -= other;
                    }
                }
                along
            },
        );
        let mut squares = batch.splat(0.0);
        for component in beta.iter_mut() {
            for (value, &mass) in component.iter_mut().zip_inline(&element.fine.masses) {
                let weighted = batch.measure() * *value;
                (squares, *value) = (squares.add_scaled(mass, weighted * *value), weighted);
            }
        }
        self.squares += squares.lanes().iter().sum::<f64>();
        for (field, component) in out.iter_mut().zip_inline(beta.iter()) {
            batch.scatter(component, field);
        }
    }
}
