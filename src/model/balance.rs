//! Takes a flow solver's residual out of its flows, so that each cell balances to rounding.
//!
//! What a cell has in excess leaves with its water, and what that leaves over in eddies follows a tree of the strongest flows. Flows that are
//! interpolated, or far from converged, first take one two-point pressure correction.

use std::rc::Rc;

use super::dissection::Dissection;
use super::reader::Flows;
use crate::error::Result;
use crate::mesh::geometry::{centroid, distance, norm};
use crate::mesh::{NONE, Sets};
use crate::parallel::{Comm, Halo};
use crate::petsc::{Start, laplacian_solver, projection_task};

/// Without a pressure correction, a flow may change by so much of all that passes its cell, or so much of the mean of that. Both are far
/// below the error of any mesh.
const MOST_CHANGE: [f64; 2] = [0.02, 0.002];
/// Of the greatest speed: what a cell at rest counts as having in the pressure correction.
const LEAST_SPEED: f64 = 1e-6;

/// The faces, and then the packages' exchanges as if they were boundary faces.
struct Network {
    ends: Vec<[u32; 2]>,
    flows: Vec<f64>,
    cells: usize,
}

/// Returns the relative size of the change.
pub fn balance(cells: &Dissection, flows: &mut Flows) -> Result<f64> {
    let of_faces = cells
        .ends
        .iter()
        .zip(&flows.through)
        .map(|(&ends, &flow)| (ends, if ends[0] == NONE { 0.0 } else { flow }));
    let of_packages =
        flows.exchanges.iter().map(|exchange| ([exchange.cell, NONE], -exchange.flow));
    let (ends, given): (_, Vec<f64>) = of_faces.chain(of_packages).unzip();
    let mut network = Network { ends, flows: given.clone(), cells: cells.cell_count };
    network.route();
    if !network.is_near(&given) {
        network.flows.clone_from(&given);
        network.correct_pressure(cells, flows.outlets.as_deref().unwrap_or_default())?;
        network.route();
    }
    let (through, taken) = network.flows.split_at(cells.ends.len());
    flows.through.copy_from_slice(through);
    flows.exchanges.iter_mut().zip(taken).for_each(|(exchange, taken)| exchange.flow = -taken);
    let sums = given.iter().zip(&network.flows).fold([0.0; 2], |[change, size], (a, b)| {
        [change + (a - b).powi(2), size + a.abs().max(b.abs()).powi(2)]
    });
    Ok((sums[0] / sums[1].max(f64::MIN_POSITIVE)).sqrt())
}

impl Network {
    /// The outside is a further node, after the cells.
    fn nodes(&self, edge: usize) -> [usize; 2] {
        self.ends[edge].map(|cell| (cell as usize).min(self.cells))
    }

    /// The edges that carry water from one node to another.
    fn running(&self) -> impl Iterator<Item = usize> {
        (0..self.flows.len())
            .filter(|&edge| self.flows[edge] != 0.0 && self.ends[edge][0] != self.ends[edge][1])
    }

    /// For each node, what enters less what leaves.
    fn excesses(&self) -> Vec<f64> {
        let mut excesses = vec![0.0; self.cells + 1];
        for edge in self.running() {
            let [from, to] = self.nodes(edge);
            excesses[from] -= self.flows[edge];
            excesses[to] += self.flows[edge];
        }
        excesses
    }

    fn route(&mut self) {
        self.pass_downstream();
        self.follow_tree();
    }

    /// Scales each cell's outflows to its inflow, from upstream on.
    fn pass_downstream(&mut self) {
        let mut excesses = self.excesses();
        let downstream = |edge: usize| {
            let [a, b] = self.nodes(edge);
            if self.flows[edge] > 0.0 {
                (a as u32, b as u32, edge as u32)
            } else {
                (b as u32, a as u32, edge as u32)
            }
        };
        let mut starts = vec![0; self.cells + 2];
        self.running().for_each(|edge| starts[downstream(edge).0 as usize] += 1);
        (1..starts.len()).for_each(|node| starts[node] += starts[node - 1]);
        let mut exits = vec![(0, 0); starts[self.cells + 1]];
        for (from, to, edge) in self.running().map(downstream) {
            starts[from as usize] -= 1;
            exits[starts[from as usize]] = (to as usize, edge as usize);
        }

        // A search in depth finishes a cell after all that are downstream of it, but for those that lead back.
        let (mut next, mut finished, mut path) = (starts.clone(), Vec::new(), Vec::new());
        let mut is_seen = vec![false; self.cells];
        for first in 0..self.cells {
            path.extend((!std::mem::replace(&mut is_seen[first], true)).then_some(first));
            while let Some(&cell) = path.last() {
                if next[cell] == starts[cell + 1] {
                    finished.extend(path.pop());
                    continue;
                }
                let (far, _) = exits[next[cell]];
                next[cell] += 1;
                path.extend(
                    (far < self.cells && !std::mem::replace(&mut is_seen[far], true))
                        .then_some(far),
                );
            }
        }
        for cell in finished.into_iter().rev() {
            let exits = &exits[starts[cell]..starts[cell + 1]];
            let leaving: f64 = exits.iter().map(|&(_, edge)| self.flows[edge].abs()).sum();
            // A flow keeps its sense, and stays in the tree.
            let growth = (excesses[cell] / leaving).max(-0.5);
            for &(far, edge) in exits {
                excesses[far] += growth * self.flows[edge].abs();
                self.flows[edge] *= 1.0 + growth;
            }
        }
    }

    /// Passes all excess along a tree of the strongest flows, to the outside. A closed region has none in all.
    fn follow_tree(&mut self) {
        let mut excesses = self.excesses();
        // Flows within a factor of two count alike, which makes the sort quick.
        let mut edges: Vec<u64> = self
            .running()
            .map(|edge| !(self.flows[edge].abs().to_bits() >> 52) << 32 | edge as u64)
            .collect();
        edges.sort_unstable();
        // For each node, how many edges of the tree it has, and their numbers' exclusive or.
        let (mut joined, mut links) = (Sets::new(self.cells + 1), vec![(0, 0); self.cells + 1]);
        for edge in edges.into_iter().map(|key| key as u32 as usize) {
            let [a, b] = self.nodes(edge);
            if joined.find(a as u32) != joined.find(b as u32) {
                joined.join(a as u32, b as u32);
                [a, b]
                    .into_iter()
                    .for_each(|node| links[node] = (links[node].0 + 1, links[node].1 ^ edge));
            }
        }
        for mut leaf in 0..self.cells {
            while leaf < self.cells
                && let (1, edge) = links[leaf]
            {
                let [from, to] = self.nodes(edge);
                let (far, sense) = if from == leaf { (to, 1.0) } else { (from, -1.0) };
                self.flows[edge] += sense * excesses[leaf];
                excesses[far] += excesses[leaf];
                (links[leaf], links[far]) = ((0, 0), (links[far].0 - 1, links[far].1 ^ edge));
                leaf = far;
            }
        }
    }

    /// Whether the flows have changed [little](MOST_CHANGE) from those `given`.
    fn is_near(&self, given: &[f64]) -> bool {
        let mut passing = vec![0.0; self.cells + 1];
        for (edge, flow) in given.iter().enumerate() {
            self.nodes(edge).into_iter().for_each(|node| passing[node] += 0.5 * flow.abs());
        }
        let mean = passing[..self.cells].iter().sum::<f64>() / self.cells as f64;
        (0..given.len()).all(|edge| {
            let [a, b] = self.nodes(edge).map(|node| passing[node]);
            (self.flows[edge] - given[edge]).abs()
                <= MOST_CHANGE[0] * a.min(b) + MOST_CHANGE[1] * mean
        })
    }

    /// The conductances go with the speed, so that still cells stay so. What enters stays as it is, except at the `outlets`.
    fn correct_pressure(&mut self, cells: &Dissection, outlets: &[u32]) -> Result<()> {
        let (faces, velocities) = cells.fit(&self.flows);
        let fastest =
            velocities.iter().map(|&velocity| norm(velocity)).fold(f64::MIN_POSITIVE, f64::max);
        let (volumes, mut centres) = (cells.volumes(), vec![[0.0; 3]; self.cells]);
        for run in cells.runs() {
            let middles: Vec<_> =
                run.clone().map(|index| centroid(cells.simplex(index).vertices())).collect();
            centres[cells.cells[run.start] as usize] = centroid(&middles);
        }
        let conductance = |edge: usize| {
            let [a, b] = self.nodes(edge);
            let is_open = b < self.cells
                || self.flows[edge] > 0.0
                || outlets.binary_search(&(edge as u32)).is_ok();
            if a == b || !is_open {
                return 0.0;
            }
            let (b, measure) = (
                if b < self.cells { b } else { a },
                faces.get(edge).map_or(volumes[a].powf(2.0 / 3.0), |face| face.measure),
            );
            // Two cells at a periodic face are far apart in space.
            let depth = (0.5 * (volumes[a] + volumes[b]) / measure).min(if a == b {
                f64::MAX
            } else {
                distance(centres[a], centres[b])
            });
            (norm(velocities[a]).min(norm(velocities[b])) / fastest + LEAST_SPEED) * measure / depth
        };
        let conductances: Vec<f64> =
            (0..self.flows.len()).map(|edge| conductance(edge).max(0.0)).collect();
        let mut rows = vec![Vec::new(); self.cells];
        for (edge, &weight) in conductances.iter().enumerate().filter(|edge| *edge.1 > 0.0) {
            let [a, b] = self.nodes(edge);
            rows[a].push((if b < self.cells { b } else { a } as u32, weight));
            rows.get_mut(b).into_iter().for_each(|row| row.push((a as u32, weight)));
        }
        // A weak tie to zero makes a closed region regular.
        for (row, cell) in rows.iter_mut().zip(0..) {
            row.push((
                cell,
                if row.is_empty() {
                    1.0
                } else {
                    1e-12 * row.iter().map(|edge| edge.1).sum::<f64>()
                },
            ));
        }
        let (halo, _) =
            Halo::new(Rc::new(Comm::alone()), &Vec::from_iter(0..self.cells as u64), &[]);
        let task = projection_task(None, [1e-8, 0.0]);
        let mut pressures = vec![0.0; self.cells + 1];
        laplacian_solver(&halo, |cell| rows[cell].iter().copied(), task)?.solve(
            &self.excesses(),
            &mut pressures,
            Start::Zero,
        )?;
        for (edge, weight) in conductances.iter().enumerate() {
            let [a, b] = self.nodes(edge);
            self.flows[edge] += weight * (pressures[a] - pressures[b]);
        }
        Ok(())
    }
}
