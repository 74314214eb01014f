//! A grid as polder's mesh.

use super::cut::cut;
use super::grid::{Grid, Plane, Shape};
use super::wedge::Wedge;
use crate::error::{Result, refuse};
use crate::mesh::{NONE, RawMesh};

impl Grid {
    /// Makes it two-dimensional, in the plane.
    fn project(&mut self, plane: Plane) -> Result<()> {
        self.turn(plane);
        if self.dimension() == 3 && !self.flatten() {
            if let Some(wedge) = Wedge::of(self) {
                refuse!("{}", Wedge::advice(wedge.along));
            }
            refuse!(
                "mesh.plane needs a surface or one layer of cells across that plane; choose another plane, or none"
            );
        }
        self.points.iter_mut().for_each(|point| point[2] = 0.0);
        Ok(())
    }

    pub fn into_mesh(mut self, plane: Option<Plane>) -> Result<RawMesh> {
        plane.map_or(Ok(()), |plane| self.project(plane))?;
        let mut plain = self.simplices()?;
        self.weld(&mut plain);
        let tetrahedra = self.needs_tetrahedra(&plain).then(|| self.tetrahedra()).transpose()?;
        let simplices = tetrahedra.as_ref().map_or(&plain, |all| &all.simplices);
        let padded = |nodes: &[u32]| [0, 1, 2, 3].map(|v| nodes.get(v).copied().unwrap_or(NONE));

        let (mut is_used, mut labels) = (vec![false; self.points.len()], Vec::new());
        simplices.nodes.iter().for_each(|&node| is_used[node as usize] = true);
        for (corners, side) in &mut self.sides.facets {
            // Of a layer that has been flattened, one face is left.
            corners.retain(|&corner| is_used[corner as usize]);
            let mut label = |facet: &[u32]| labels.push((padded(facet), *side));
            match (simplices.dimension, corners.len(), &tetrahedra) {
                (2, 2, _) => label(corners),
                (3, 4.., Some(all)) => all.triangles(corners).iter().for_each(|facet| label(facet)),
                (3, 3.., _) => cut(Shape::Polygon, corners, &self.points, label),
                _ => {}
            }
        }
        let wedge = Wedge::of(&self).map(|wedge| Wedge::advice(wedge.along));
        Ok(RawMesh {
            dimension: simplices.dimension,
            cells: simplices.all().map(padded).collect(),
            notes: wedge.into_iter().chain(self.remarks.notes).collect(),
            points: self.points,
            labels,
            side_names: self.sides.names,
            has_optional_labels: self.sides.are_optional,
            may_hang: true,
            ..RawMesh::default()
        })
    }
}
