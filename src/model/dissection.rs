//! A model's cells, cut into simplices that know which of its faces they lie on.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::error::{Result, place, refuse};
use crate::mesh::geometry::{Point, Simplex, centroid, sweep, without};
use crate::mesh::{Axis, NONE, Periodicity, RawMesh, Sets, Translation};

/// What a simplex's facet is part of.
#[derive(Clone, Copy, PartialEq)]
pub enum Facet {
    /// None of the model's faces, so no water passes.
    Closed,
    /// A face, whose first end is the simplex's cell; or whose second end is.
    First(u32),
    Second(u32),
    /// The inside of the cell. Beyond it is this facet of this simplex, counted from the cell's first.
    Inner(u8, u16),
}

#[derive(Default)]
pub struct Dissection {
    pub dimension: usize,
    pub points: Vec<Point>,
    /// Those of one cell are together.
    pub simplices: Vec<[u32; 4]>,
    /// For each of those, its cell, and what is opposite each vertex. A reader leaves the inner facets closed.
    pub cells: Vec<u32>,
    pub facets: Vec<[Facet; 4]>,
    /// With those that have no simplex.
    pub cell_count: usize,
    /// For each face, its two cells. The second is `NONE` on the boundary, and both are if the face is not in use.
    pub ends: Vec<[u32; 2]>,
    /// Runs of boundary faces in rising order, each with the number of its side.
    pub sides: Vec<(Range<u32>, i64)>,
    pub side_names: BTreeMap<i64, String>,
    pub translations: Vec<Translation>,
    pub axis: Option<Axis>,
    /// For the user.
    pub notes: Vec<String>,
    /// For each cell of polder's mesh, its simplex. The two have their vertices in the same order.
    pub order: Vec<u32>,
}

impl Dissection {
    /// Makes it ready for use, once a reader has added all simplices.
    pub(super) fn finished(mut self) -> Result<Self> {
        if self.simplices.is_empty() {
            refuse!("it has no cell with water in it");
        }
        self.keep_largest_piece();
        self.number_points();
        self.match_inner_facets()?;
        let mut order: Vec<_> = self.simplices.iter().copied().zip(0..).collect();
        // Few simplices have the same least vertex.
        radsort::sort_by_key(&mut order, |placed| placed.0[0]);
        order.chunk_by_mut(|a, b| a.0[0] == b.0[0]).for_each(<[_]>::sort_unstable);
        if let Some(pair) = order.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            refuse!("two cells overlap at {}; mend the mesh", self.place_of(pair[0].1 as usize));
        }
        self.order = order.iter().map(|sorted| sorted.1).collect();
        Ok(self)
    }

    pub fn simplex(&self, index: usize) -> Simplex {
        let corner = |v: u32| self.points.get(v as usize).copied().unwrap_or_default();
        Simplex { dimension: self.dimension, corners: self.simplices[index].map(corner) }
    }

    /// For messages.
    pub fn place_of(&self, simplex: usize) -> String {
        place(&centroid(self.simplex(simplex).vertices())[..self.dimension])
    }

    /// The simplices of each cell that has any.
    pub fn runs(&self) -> impl Iterator<Item = Range<usize>> {
        let lengths = self.cells.chunk_by(|a, b| a == b).map(<[_]>::len);
        lengths.scan(0, |end, length| Some(std::mem::replace(end, *end + length)..*end))
    }

    /// What a point stands for: the length of its circle about the axis, if there is one, and else 1.
    pub fn circumference(&self, corners: &[Point]) -> f64 {
        self.axis.map_or(1.0, |axis| std::f64::consts::TAU * centroid(corners)[axis.radial()])
    }

    pub fn volume(&self, simplex: &Simplex) -> f64 {
        simplex.measure() * self.circumference(simplex.vertices())
    }

    /// For each cell, that of its simplices.
    pub fn volumes(&self) -> Vec<f64> {
        let mut volumes = vec![0.0; self.cell_count];
        for (index, &cell) in self.cells.iter().enumerate() {
            volumes[cell as usize] += self.volume(&self.simplex(index));
        }
        volumes
    }

    pub fn periodicity(&self) -> Periodicity {
        if self.translations.is_empty() { Periodicity::None } else { Periodicity::FromFile }
    }

    pub fn mesh(&self) -> RawMesh {
        let mut labels = Vec::new();
        for (vertices, facets) in self.simplices.iter().zip(&self.facets) {
            for (opposite, facet) in facets.iter().enumerate() {
                if let &Facet::First(face) = facet
                    && self.ends[face as usize][1] == NONE
                {
                    let (_, side) =
                        self.sides[self.sides.partition_point(|side| side.0.end <= face)];
                    labels.push((facet_vertices(*vertices, opposite), side));
                }
            }
        }
        RawMesh {
            dimension: self.dimension,
            points: self.points.clone(),
            cells: self.order.iter().map(|&index| self.simplices[index as usize]).collect(),
            labels,
            side_names: self.side_names.clone(),
            translations: Some(Ok(self.translations.clone())),
            notes: self.notes.clone(),
            ..RawMesh::default()
        }
    }

    /// polder's mesh is in one piece. Another has no bearing on this one.
    fn keep_largest_piece(&mut self) {
        let mut pieces = Sets::new(self.cell_count);
        self.ends.iter().filter(|ends| ends[1] != NONE).for_each(|&[a, b]| pieces.join(a, b));
        let pieces = pieces.firsts();
        if self.cells.iter().all(|&cell| pieces[cell as usize] == pieces[self.cells[0] as usize]) {
            return;
        }
        let mut volumes = vec![0.0; self.cell_count];
        pieces
            .iter()
            .zip(self.volumes())
            .for_each(|(&piece, volume)| volumes[piece as usize] += volume);
        let largest =
            (0..volumes.len()).max_by(|&a, &b| volumes[a].total_cmp(&volumes[b])).unwrap_or(0);
        let is_kept = |cell: u32| pieces.get(cell as usize) == Some(&(largest as u32));
        let first = self.cells.iter().position(|&cell| !is_kept(cell)).unwrap_or(0);
        self.notes.push(format!(
            "cells with {:.2}% of the volume are not connected to the rest, first at {}, and are left out with their water",
            100.0 * (1.0 - volumes[largest] / volumes.iter().sum::<f64>()),
            self.place_of(first)
        ));
        let flags = || self.cells.iter().map(|&cell| is_kept(cell));
        self.simplices =
            self.simplices.iter().zip(flags()).filter(|both| both.1).map(|both| *both.0).collect();
        self.facets =
            self.facets.iter().zip(flags()).filter(|both| both.1).map(|both| *both.0).collect();
        self.cells.retain(|&cell| is_kept(cell));
        self.ends.iter_mut().filter(|ends| !is_kept(ends[0])).for_each(|ends| *ends = [NONE; 2]);
    }

    /// As the mesh will, so that it changes nothing.
    fn number_points(&mut self) {
        let (corners, mut numbers) = (self.dimension + 1, vec![NONE; self.points.len()]);
        self.simplices
            .iter()
            .flat_map(|vertices| &vertices[..corners])
            .for_each(|&v| numbers[v as usize] = 0);
        let used = (0..numbers.len()).filter(|&v| numbers[v] == 0);
        let mut order: Vec<_> = used.map(|v| (sweep(self.points[v]), v)).collect();
        order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        order.iter().zip(0..).for_each(|(&(_, old), new)| numbers[old] = new);
        self.points = order.iter().map(|&(_, old)| self.points[old]).collect();
        for (vertices, facets) in self.simplices.iter_mut().zip(&mut self.facets) {
            let mut both = [0, 1, 2, 3]
                .map(|v| (numbers.get(vertices[v] as usize).copied().unwrap_or(NONE), facets[v]));
            both.sort_unstable_by_key(|both| both.0);
            (*vertices, *facets) = (both.map(|both| both.0), both.map(|both| both.1));
        }
        for Translation { sources, .. } in &mut self.translations {
            *sources =
                sources.iter().map(|&v| numbers[v as usize]).filter(|&v| v != NONE).collect();
        }
    }

    fn match_inner_facets(&mut self) -> Result<()> {
        /// A cell's simplices are solved for together, by elimination.
        const MOST: usize = 4096;
        let mut closed = Vec::new();
        for run in self.runs().collect::<Vec<_>>() {
            if run.len() > MOST {
                refuse!(
                    "the cell at {} has more simplices than the limit, {MOST}",
                    self.place_of(run.start)
                );
            }
            closed.clear();
            for (index, local) in run.clone().zip(0..) {
                let opposites =
                    (0..=self.dimension).filter(|&v| self.facets[index][v] == Facet::Closed);
                closed.extend(
                    opposites
                        .map(|v| (key(facet_vertices(self.simplices[index], v)), v as u8, local)),
                );
            }
            closed.sort_unstable_by_key(|facet| facet.0);
            for pair in closed.chunk_by(|a, b| a.0 == b.0) {
                if let &[a, b] = pair {
                    for (near, far) in [(a, b), (b, a)] {
                        self.facets[run.start + usize::from(near.2)][usize::from(near.1)] =
                            Facet::Inner(far.1, far.2);
                    }
                }
            }
        }
        Ok(())
    }
}

pub(super) fn facet_vertices(vertices: [u32; 4], opposite: usize) -> [u32; 4] {
    let [a, b, c, _] = without(vertices, opposite);
    [a, b, c, NONE]
}

/// Of a facet's vertices, in any order.
pub(super) fn key([a, b, c, _]: [u32; 4]) -> u128 {
    let (low, high) = (a.min(b).min(c), a.max(b).max(c));
    u128::from(low) << 64 | u128::from(a ^ b ^ c ^ low ^ high) << 32 | u128::from(high)
}
