//! One layer of cells, as OpenFOAM writes two dimensions.

use super::cut::faces;
use super::grid::{Grid, Shape};
use crate::mesh::geometry::{bounding_box, distance};

impl Grid {
    /// If it is one layer of cells along z, makes it the polygons in the middle of that layer.
    pub fn flatten(&mut self) -> bool {
        let in_use = (0..self.cells.len()).flat_map(|cell| self.nodes_of(cell).into_owned());
        let [[.., bottom], [.., top]] =
            bounding_box(in_use.map(|node| &self.points[node as usize]));
        let levels: Vec<_> = self.points.iter().map(|x| (x[2] - bottom) / (top - bottom)).collect();
        self.flatten_between(|node, face| (levels[node as usize] - face as f64).abs() < 1e-3)
    }

    /// The same for a layer between two faces, given whether a point `is_on` each.
    pub(super) fn flatten_between(&mut self, is_on: impl Fn(u32, usize) -> bool) -> bool {
        let (mut flat, mut partners) = (Self::default(), Vec::new());
        for (shape, nodes) in (0..self.cells.len()).map(|cell| self.cell(cell)) {
            let faces = faces(shape, nodes);
            // A collapsed face lies in both.
            let on = |side: usize| {
                let all_on = |face: &[u32], side| face.iter().all(|&node| is_on(node, side));
                faces.iter().find(|face| all_on(face, side) && !all_on(face, 1 - side))
            };
            match (on(0), on(1)) {
                _ if shape.dimension() < 3 => flat.add(Shape::Thin, []),
                (Some(low), Some(high)) => {
                    flat.add(Shape::Polygon, low.iter().copied());
                    for &node in low {
                        let apart = |other: &u32| {
                            distance(self.points[node as usize], self.points[*other as usize])
                        };
                        partners.extend(
                            high.iter()
                                .min_by(|a, b| apart(a).total_cmp(&apart(b)))
                                .map(|&other| [node, other]),
                        );
                    }
                }
                _ => return false,
            }
        }
        for array in self.arrays.iter_mut().filter(|array| !array.on_cells) {
            let (old, n) = (array.values.clone(), array.components);
            for ([low, high], c) in partners
                .iter()
                .flat_map(|pair| (0..n).map(move |c| (pair.map(|node| node as usize), c)))
            {
                array.values[low * n + c] = old[low * n + c].midpoint(old[high * n + c]);
            }
        }
        (self.cells, self.nodes) = (flat.cells, flat.nodes);
        self.points.iter_mut().for_each(|point| point[2] = 0.0);
        true
    }
}
