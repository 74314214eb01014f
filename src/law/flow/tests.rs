//! The properties of an exact velocity, for random meshes, walls, wells and still zones.

use fastrand::Rng;
use std::rc::Rc;

use super::lifting::{InCell, outflows};
use super::{Flow, FlowAtTime};
use crate::fem::{FacetGraph, Space, add_product};
use crate::testing::{case_on, for_random_flows, on_ranks, random_space};

/// Of the greatest flow through a facet.
const TOLERANCE: f64 = 1e-9;

/// |K| ρβ·∇ξ_a at a cell's nodes.
fn flow_in(space: &Space, now: &FlowAtTime, cell: usize) -> Vec<f64> {
    let (cells, n, velocity) =
        (&space.cells, space.element.basis.len(), now.cells.as_ref().unwrap());
    let slots = space.dimension * n;
    let mut flow: Vec<_> = (0..slots)
        .map(|slot| cells.volume(cell) * velocity.along_at(cells.position(cell, slot, slots)))
        .collect();
    flow.chunks_mut(n).for_each(|along| cells.multiply_by_radial_weight(cell, along));
    flow
}

fn largest(space: &Space, values: impl Iterator<Item = f64>) -> f64 {
    space.comm().max([values.fold(0.0, |most: f64, value| {
        most.max(if value.is_nan() { f64::MAX } else { value.abs() })
    })])[0]
}

/// The greatest flow through a facet; and the greatest errors of β·n and of the divergence, over that.
fn errors(space: &Space, now: &FlowAtTime) -> [f64; 3] {
    let (facets, width, n) =
        (FacetGraph::new(space), space.facets.lumped.len(), space.element.basis.len());
    let (mut jumps, mut sizes, mut excess, mut of_cell) =
        (vec![0.0; width * facets.len()], Vec::new(), Vec::new(), InCell::new());
    let supply = now.cells.as_ref().unwrap().supply.as_deref();
    for cell in 0..space.cells.len() {
        let flow = flow_in(space, now, cell);
        outflows(space, &flow, &mut of_cell);
        sizes.extend(&of_cell);
        for (opposite, outflows) in of_cell.chunks(width).enumerate() {
            jumps[facets.of(cell, opposite).0 * width..]
                .iter_mut()
                .zip(outflows)
                .for_each(|(jump, outflow)| *jump += outflow);
        }
        let (mut lowered, mut divergence) =
            (vec![0.0; space.element.embed.len() / n], vec![0.0; n]);
        space
            .element
            .derivative
            .iter()
            .zip(flow.chunks(n))
            .for_each(|(matrix, along)| add_product(matrix, along, &mut lowered));
        add_product(&space.element.embed, &lowered, &mut divergence);
        let of_wells =
            supply.and_then(|supply| supply.of_wells().remove(&cell)).unwrap_or(vec![0.0; n]);
        let recharge = |node: usize| {
            supply
                .and_then(|supply| supply.table.get(space.cells.position(cell, node, n)))
                .unwrap_or(&0.0)
        };
        excess.extend((0..n).map(|node| {
            divergence[node] - of_wells[node] - space.cells.volume(cell) * recharge(node)
        }));
    }
    // On the boundary, the cell's own flow is held to the one that the sides are told of.
    for (facet, normal) in space.facets.boundary.iter().zip(now.normal.chunks(width)) {
        let jumps = &mut jumps[facets.of(facet.cell, facet.opposite).0 * width..][..width];
        let mut moments = vec![0.0; width];
        add_product(&space.facets.integrals.mass, jumps, &mut moments);
        add_product(
            &facet.integrals.mass,
            &normal.iter().map(|normal| -facet.measure * normal).collect::<Vec<_>>(),
            &mut moments,
        );
        jumps.copy_from_slice(&moments);
    }
    facets.sum_rows(&mut jumps, width);
    let size = largest(space, sizes.into_iter());
    [size, largest(space, jumps.into_iter()) / size, largest(space, excess.into_iter()) / size]
}

fn flow_of(space: &Rc<Space>, keys: &str) -> Rc<Flow> {
    case_on(space, keys).flow(space).unwrap().unwrap()
}

#[test]
fn a_projected_velocity_is_exact_and_what_is_at_rest_stays_so() {
    for_random_flows(|space, keys, is_still| {
        let (case, flow) = (case_on(space, keys), flow_of(space, keys));
        let walls = case.wall_sets(&space.mesh).unwrap().walls;
        for t in [0.0, 0.7] {
            let now = flow.at(t).unwrap();
            let [size, jump, divergence] = errors(space, &now);
            assert!(
                size > 0.0 && jump < TOLERANCE && divergence < TOLERANCE,
                "{jump:e}, {divergence:e} at P{}: {keys}",
                space.degree
            );
            let sides =
                space.facets.boundary.iter().zip(now.normal.chunks(space.facets.lumped.len()));
            assert!(
                sides
                    .filter(|(facet, _)| walls.contains(&facet.side_set))
                    .all(|(_, normal)| normal.iter().all(|&normal| normal == 0.0))
            );
            let still =
                (0..space.cells.len()).filter(|&cell| is_still(&space.cells.simplices[cell]));
            assert_eq!(
                largest(space, still.flat_map(|cell| flow_in(space, &now, cell))),
                0.0,
                "{keys}"
            );
        }
    });
}

#[test]
fn a_velocity_that_is_exact_already_is_left_alone() {
    on_ranks(|world| {
        for seed in 0..12 {
            let space = random_space(world, &mut Rng::with_seed(seed));
            let (k, third) = (space.degree, if space.dimension == 3 { ", 'x - y'" } else { "" });
            let flow = flow_of(
                &space,
                &format!(
                    "equation.velocity=['1 + x + y^{k}', 'x^{k} - y'{third}]; equation.divergence=remove"
                ),
            );
            // A cell's nodes are sampled a billionth of its width inside it.
            let correction = flow.at(0.0).unwrap().cells.as_ref().unwrap().correction().unwrap();
            assert!(
                correction < 1e-8,
                "{correction:e} in {}D at P{k}, with seed {seed}",
                space.dimension
            );
        }
    });
}

#[test]
fn water_that_has_no_other_path_passes_a_still_zone() {
    on_ranks(|world| {
        let space = crate::testing::unit_square(world, 0.08, 2);
        // Within the zone; and in a lens that flows, which the zone encloses.
        for zone in ["r < 0.3", "r < 0.4 and r > 0.15"] {
            for water in [
                "wells.a={ at = [0.5, 0.5], rate = -1 }",
                "wells.a={ at = [0.5, 0.5], rate = '-1 - t' }",
                "equation.recharge={ rate = '-(r < 0.1)' }",
            ] {
                let keys = format!(
                    "define.r=hypot(x - 0.5, y - 0.5); equation.velocity=['if({zone}, 0, 1)', 0]; equation.divergence=remove; {water}"
                );
                let [_, jump, divergence] =
                    errors(&space, &flow_of(&space, &keys).at(0.5).unwrap());
                assert!(
                    jump < TOLERANCE && divergence < TOLERANCE,
                    "{jump:e}, {divergence:e}: {keys}"
                );
            }
        }
    });
}
