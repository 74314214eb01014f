//! One multigrid cycle for L Q = A. The limiter cuts only near large sources, where Q's short waves
//! matter most; so Jacobi's method works on the fine graph, and GAMG on a much coarser one.

use std::rc::Rc;

use crate::error::Result;
use crate::fem::Graph;
use crate::parallel::Halo;
use crate::petsc::{Solver, Start, Task, laplacian_solver};

/// The nodes of a group. Nodes are numbered along a Z curve, so those in a row are close. Groups of 8
/// gain 1% of the error at most, and give GAMG four times the work.
const GROUP: usize = 32;
/// A tiny graph gets smaller groups, so that there is a coarse problem at all.
const FEWEST_GROUPS: usize = 16;
/// Jacobi's, at the textbook value for smoothing a Laplacian in 2D.
const DAMPING: f64 = 0.8;

pub struct Cycle {
    graph: Rc<Graph>,
    group: usize,
    coarse: Solver,
    /// The groups' right-hand side and solution.
    sums: [Vec<f64>; 2],
    inverse_degree: Vec<f32>,
}

impl Cycle {
    /// Collective.
    pub fn new(graph: Rc<Graph>, task: Task) -> Result<Self> {
        let (halo, comm) = (&*graph.halo, &graph.halo.comm);
        let group = (comm.rows(halo.owned).1 / FEWEST_GROUPS).clamp(1, GROUP);
        let groups = halo.owned.div_ceil(group);
        let first = comm.rows(groups).0.start;
        let mut id_of: Vec<f64> = (0..halo.len).map(|node| (first + node / group) as f64).collect();
        halo.spread(&mut id_of);

        // Ghosts belong to the groups of their owners, which own those too.
        let mut ids: Vec<u64> = id_of.iter().map(|&id| id as u64).collect();
        ids.sort_unstable();
        ids.dedup();
        let is_ghost = ids.iter().map(|&id| !(first..first + groups).contains(&(id as usize)));
        let all: Vec<u32> = (0..ids.len() as u32).collect();
        let (coarse, numbers) = Halo::with_ghosts(comm.clone(), &ids, &all, is_ghost.collect());
        let number = |id: &f64| numbers[ids.partition_point(|&other| other < *id as u64)];
        let group_of: Vec<u32> = id_of.iter().map(number).collect();
        let mut neighbours = vec![Vec::new(); ids.len()];
        for (i, &near) in group_of.iter().enumerate() {
            let others = graph.neighbours(i).iter().map(|&j| group_of[j as usize]);
            neighbours[near as usize].extend(others.filter(|&other| other != near));
        }

        let degree = graph.degrees();
        Ok(Self {
            coarse: laplacian_solver(&coarse, |i| neighbours[i].iter().map(|&j| (j, 1.0)), task)?,
            group,
            sums: [vec![0.0; groups], vec![0.0; groups]],
            inverse_degree: degree.iter().map(|&degree| 1.0 / degree.max(1.0) as f32).collect(),
            graph,
        })
    }

    /// Returns the coarse solver's iterations. Collective.
    pub fn solve(&mut self, a: &[f64], q: &mut [f64]) -> Result<u64> {
        let (owned, mut product) = (self.graph.halo.owned, self.graph.pool.take());
        for ((q, a), &inverse) in q.iter_mut().zip(a).zip(&self.inverse_degree) {
            *q = DAMPING * f64::from(inverse) * a;
        }

        self.multiply(q, &mut product);
        let [rhs, correction] = &mut self.sums;
        for ((rhs, a), product) in
            rhs.iter_mut().zip(a[..owned].chunks(self.group)).zip(product.chunks(self.group))
        {
            *rhs = a.iter().zip(product).map(|(a, product)| a - product).sum();
        }
        let iterations = self.coarse.solve(rhs, correction, Start::Zero)?;

        for (q, correction) in q[..owned].chunks_mut(self.group).zip(correction) {
            q.iter_mut().for_each(|q| *q += *correction);
        }
        self.graph.halo.spread(q);

        for _ in 0..2 {
            self.multiply(q, &mut product);
            for (((q, a), product), &inverse) in
                q.iter_mut().zip(a).zip(&*product).zip(&self.inverse_degree)
            {
                *q += DAMPING * f64::from(inverse) * (a - product);
            }
        }
        Ok(iterations)
    }

    /// Sets `product` to L Q. Collective.
    fn multiply(&self, q: &[f64], product: &mut [f64]) {
        for (i, product) in product.iter_mut().enumerate() {
            let neighbours = self.graph.neighbours(i);
            *product = neighbours.len() as f64 * q[i]
                - neighbours.iter().fold(0.0, |sum, &j| sum + q[j as usize]);
        }
        self.graph.halo.sum(&mut [product]);
    }
}
