//! How much faster the terms act on a finer lattice in the same cells.
//!
//! That is not simply the ratio of the spacings. A node on a thin cell's boundary shares in its neighbours' mass, and
//! one inside it does not: on a Gmsh mesh of tetrahedra, the first inner nodes may triple the frequency.

use rustc_hash::FxHashMap;

use crate::error::Result;
use crate::fem::{Basis, FineMesh, component_at};
use crate::law::Waves;
use crate::mesh::geometry::{Point, Simplex, difference, dot};
use crate::mesh::lattice::subdivision;
use crate::scheme::operator::{At, GODUNOV_CFL, Operator, stiffness_factor};
use crate::scheme::state::State;

/// Once cells are refined, the spectrum allows about these cfl numbers at their inner nodes: on triangles and on
/// tetrahedra, by degree. Graded Gmsh meshes come within a tenth of them, from one refinement to five.
const INNER_CFL: [[f64; 3]; 2] = [[2.9, 2.3, 2.0], [3.0, 2.8, 2.2]];

/// A run's lattice, beside that of a space which stands for it.
#[derive(Clone, Copy)]
pub struct Lattice {
    pub degree: usize,
    /// Beyond the space's own.
    pub refinements: u32,
    /// How many times smaller the cells are made besides, in their own shape.
    pub shrinkage: f64,
}

/// Ratios of the run's figures to the space's.
#[derive(Clone, Copy, PartialEq)]
pub struct Finer {
    /// Of the nodes along a line.
    pub spacing: f64,
    /// Of the flow's frequency.
    pub flow: f64,
    /// Of diffusion's largest eigenvalue.
    pub diffusion: f64,
    /// No ratio: the most that the run's spectrum will lengthen its cfl number to.
    pub most_cfl: f64,
}

impl Finer {
    pub const SAME: Self =
        Self { spacing: 1.0, flow: 1.0, diffusion: 1.0, most_cfl: f64::INFINITY };

    /// For the speeds of `state`, at some `times`. Collective.
    pub fn new(
        operator: &mut Operator,
        state: &State,
        times: &[f64],
        run: Lattice,
    ) -> Result<Self> {
        let space = operator.space.clone();
        let pieces = 2f64.powi(run.refinements as i32);
        let (resolution, smaller) = (run.degree as f64 * pieces, pieces * run.shrinkage);
        let spacing = resolution / space.degree as f64 * run.shrinkage;
        if spacing == 1.0 {
            return Ok(Self::SAME);
        }
        let (mut flows, mut decays) = ([0.0; 2], [0.0; 2]);
        for &t in times {
            let constants = operator.transport.step_constants(
                None,
                state.extent(operator.masses(state.time)),
                t,
            )?;
            let mut terms = operator.waves(At { constants: &constants, u: &state.u, t })?;
            let mut sums = terms.wave_sums();
            terms.low_order(&mut space.pool().take(), Some(&mut sums), None);
            let entering = |i: usize| sums.apart.as_ref().map_or(0.0, |apart| apart.entering[i]);
            let at_node = |i: usize| (sums.total[i] + entering(i)) / terms.waves.masses.m[i];
            let present = (0..space.halo.owned).map(at_node).fold(0.0, f64::max);
            let inner = run.shrinkage * inner_frequency(&terms.waves, resolution);
            let [present, inner] = space.comm().max([present, inner]);
            flows = [flows[0] + present, flows[1] + inner];

            let Some(diffusion) = operator.diffusion(t)? else { continue };
            let most = |ratio: &dyn Fn(&Simplex) -> f64| {
                let cells = space.cells.simplices.iter().enumerate();
                cells
                    .map(|(cell, simplex)| diffusion.decay_in(cell) * ratio(simplex))
                    .fold(0.0, f64::max)
            };
            let paths = paths(space.dimension, run.refinements);
            let [present, inner] =
                space.comm().max([most(&|_| 1.0), most(&|cell| thinning(cell, &paths))]);
            decays = [decays[0] + present, decays[1] + inner];
        }
        let ratio = |[present, inner]: [f64; 2]| if present > 0.0 { inner / present } else { 1.0 };
        let [from, to] = [space.degree, run.degree].map(|k| stiffness_factor(space.dimension, k));
        let flow = spacing.max(ratio(flows));
        let inner_cfl =
            INNER_CFL[space.dimension - 2].get(run.degree - 1).filter(|_| run.refinements > 0);
        Ok(Self {
            spacing,
            flow,
            most_cfl: inner_cfl.map_or(f64::INFINITY, |cfl| cfl * flow / ratio(flows)),
            diffusion: smaller * smaller * to / from * ratio(decays),
        })
    }
}

/// The greatest frequency at this rank's innermost nodes of a lattice with so many steps along an edge. Those are
/// inside the cells, or else on their faces or edges, where they have the mean of the cells around.
fn inner_frequency(waves: &Waves, resolution: f64) -> f64 {
    let (space, masses, speed) = (waves.space, waves.masses, waves.speed);
    let (d, basis, stencil) = (space.dimension, &space.element.basis, stencil(space.dimension));
    let corners: Vec<usize> =
        (0..basis.len()).filter(|&node| basis.position(node).contains(&1.0)).collect();
    let span = resolution.min((d + 1) as f64) as u32;
    let (mut most, mut shared) = (0.0f64, FxHashMap::<[u32; 3], [f64; 2]>::default());
    let (mut nodes, mut c) = (Vec::new(), Vec::new());
    for (cell, simplex) in space.cells.simplices.iter().enumerate() {
        let gradients = simplex.reference_gradients();
        nodes.clear();
        nodes.extend(space.cells.nodes_of(cell));
        c.clear();
        let across = [0, 1, 2].map(|axis| gradients.map(|gradient| gradient[axis]));
        c.extend(stencil.iter().map(|&weights| across.map(|components| dot(weights, components))));
        let of_corner = |&corner: &usize| {
            let speed = component_at(speed, space.len(), nodes[corner]);
            c.iter().map(|&c| dot(speed, c).abs()).sum::<f64>()
        };
        let load = resolution * corners.iter().map(of_corner).fold(0.0, f64::max);
        let capacity = masses.least_capacity(&space.cells, cell);
        if span as usize > d {
            most = most.max(load / capacity);
            continue;
        }
        for set in (0u32..2 << d).filter(|set| set.count_ones() == span) {
            let mut entity = [0; 3];
            let vertices = (0..=d).filter(|v| set >> v & 1 == 1).map(|v| nodes[corners[v]] as u32);
            entity.iter_mut().zip(vertices).for_each(|(slot, vertex)| *slot = vertex);
            entity.sort_unstable();
            let [loads, masses] = shared.entry(entity).or_default();
            (*loads, *masses) =
                (*loads + simplex.measure() * load, *masses + simplex.measure() * capacity);
        }
    }
    shared.values().map(|[loads, masses]| loads / masses).fold(most, f64::max)
}

/// For each edge of a node inside a cell, the weights of ∇ξ_a in its term of the frequency, if the lattice has one
/// step along the cell's edge.
fn stencil(dimension: usize) -> Vec<Point> {
    let basis = Basis::new(dimension, dimension + 1);
    let FineMesh { edges, edge_vectors, masses, .. } = FineMesh::new(&basis);
    let inner = basis.index_of([0, 1, 2, 3].map(|v| u32::from(v <= dimension)));
    let scale = GODUNOV_CFL / (masses[inner] * basis.degree as f64);
    let at_inner = edges.iter().zip(edge_vectors).filter(|(ends, _)| ends.contains(&(inner as u8)));
    at_inner.map(|(_, c)| c.map(|weight| scale * weight)).collect()
}

/// Those of the pieces that refinement makes. After two levels there are no new ones.
fn paths(dimension: usize, refinements: u32) -> Vec<[u8; 3]> {
    let mut paths: Vec<_> =
        subdivision(dimension, 1 << refinements.min(2)).iter().map(|piece| piece.path).collect();
    paths.dedup();
    paths
}

/// The greatest Σ |∇λ|² among the cell's pieces, at its own size, over its own.
fn thinning(cell: &Simplex, paths: &[[u8; 3]]) -> f64 {
    let (d, gradients) = (cell.dimension, cell.reference_gradients());
    let of_path = |path: &[u8; 3]| -> f64 {
        let step = |v: usize| if v < d { gradients[usize::from(path[v])] } else { [0.0; 3] };
        (0..=d).map(|v| difference(step(v.wrapping_sub(1)), step(v))).map(|g| dot(g, g)).sum()
    };
    paths.iter().map(of_path).fold(0.0, f64::max) / of_path(&[0, 1, 2])
}
