//! From the flows through a model's faces to those through its simplices' facets.
//!
//! Each cell has a velocity, the best fit to its faces' flows. The facets take the flows that are nearest to that velocity's, add up to
//! their face's, and balance each simplex. So a uniform flow stays exact, also through warped faces.

use nalgebra::{Matrix3, Vector3};
use std::ops::Range;

use super::dissection::{Dissection, Facet};
use crate::mesh::geometry::{Point, Simplex, cross, difference, dot, norm};

/// A face, or some facets of one.
#[derive(Clone, Copy, Default)]
pub(super) struct Surface {
    /// The sum of the facets' normals times their measures, and the sum of the measures.
    pub vector: Point,
    pub measure: f64,
}

impl Surface {
    fn add(&mut self, vector: Point) {
        (0..3).for_each(|axis| self.vector[axis] += vector[axis]);
        self.measure += norm(vector);
    }
}

impl Dissection {
    /// The outward normal of the facet opposite each vertex, times its measure.
    fn vectors(&self, simplex: &Simplex) -> [Point; 4] {
        let [a, b, c, d] = simplex.corners;
        let (ab, ac) = (difference(b, a), difference(c, a));
        let (ad, scale) =
            if self.dimension == 2 { ([0.0, 0.0, 1.0], 1.0) } else { (difference(d, a), 0.5) };
        let scale = -scale * dot(cross(ab, ac), ad).signum();
        let last = if self.dimension == 2 { [0.0; 3] } else { cross(ab, ac) };
        let [b, c, d] =
            [cross(ac, ad), cross(ad, ab), last].map(|vector| vector.map(|entry| scale * entry));
        let mut vectors = [[0, 1, 2].map(|axis| -b[axis] - c[axis] - d[axis]), b, c, d];
        for (opposite, vector) in
            vectors.iter_mut().enumerate().take(3).filter(|_| self.axis.is_some())
        {
            let circumference = self.circumference(simplex.facet(opposite).vertices());
            *vector = vector.map(|entry| circumference * entry);
        }
        vectors
    }

    /// For each face, seen from its first end; and for each cell, the velocity that fits the flows `through` those.
    pub(super) fn fit(&self, through: &[f64]) -> (Vec<Surface>, Vec<Point>) {
        let mut faces = vec![Surface::default(); self.ends.len()];
        let mut sums = vec![(Matrix3::<f64>::zeros(), Vector3::<f64>::zeros()); self.cell_count];
        let mut add = |cell: u32, vector: Point, flow: f64| {
            if let Some((matrix, moments)) =
                sums.get_mut(cell as usize).filter(|_| norm(vector) > 0.0)
            {
                let normal = Vector3::from(vector) / norm(vector);
                *matrix += Vector3::from(vector) * normal.transpose();
                *moments += flow * normal;
            }
        };
        for (index, facets) in self.facets.iter().enumerate() {
            for (facet, vector) in facets.iter().zip(self.vectors(&self.simplex(index))) {
                match facet {
                    Facet::First(face) => faces[*face as usize].add(vector),
                    Facet::Closed => add(self.cells[index], vector, 0.0),
                    _ => {}
                }
            }
        }
        for ((face, ends), &flow) in faces.iter().zip(&self.ends).zip(through) {
            ends.iter().for_each(|&cell| add(cell, face.vector, flow));
        }
        let solve = |(mut matrix, moments): (Matrix3<f64>, Vector3<f64>)| {
            matrix[(2, 2)] += f64::from(self.dimension == 2);
            (matrix.try_inverse().unwrap_or_default() * moments).into()
        };
        (faces, sums.into_iter().map(solve).collect())
    }
}

/// For each simplex, what leaves through the facet opposite each vertex. A cell's net water is spread evenly over its volume.
pub fn outflows(cells: &Dissection, through: &[f64]) -> Vec<[f64; 4]> {
    let (faces, velocities) = cells.fit(through);
    // What leaves a face's first end through one of its facets. The slower cell counts, so that no water is driven into clay.
    let through_facet = |face: u32, vector: Point| {
        let (Surface { vector: whole, measure }, flow) =
            (faces[face as usize], through[face as usize]);
        let (share, [first, second]) =
            (norm(vector) / measure.max(f64::MIN_POSITIVE), cells.ends[face as usize]);
        let near = velocities[first as usize];
        let far = velocities.get(second as usize);
        let velocity = far.filter(|&&far| dot(far, far) < dot(near, near)).copied().unwrap_or(near);
        let tilt = dot(velocity, vector) - share * dot(velocity, whole);
        // No water enters through part of an outlet or of a wall. A face has room for any tilt if its flow is uniform and of one sense.
        let room = if far.is_some() {
            1.0
        } else {
            (flow.abs() / (norm(velocity) * warp(whole, measure)).max(f64::MIN_POSITIVE)).min(1.0)
        };
        share * flow + room * tilt
    };
    let (mut outflows, mut system) = (vec![[0.0; 4]; cells.simplices.len()], System::default());
    for run in cells.runs() {
        let velocity = velocities[cells.cells[run.start] as usize];
        system.volumes.clear();
        for index in run.clone() {
            let simplex = cells.simplex(index);
            system.volumes.push(cells.volume(&simplex));
            for (v, vector) in cells.vectors(&simplex).into_iter().enumerate() {
                outflows[index][v] = match cells.facets[index][v] {
                    Facet::Closed => 0.0,
                    Facet::First(face) => through_facet(face, vector),
                    Facet::Second(face) => -through_facet(face, vector.map(|entry| -entry)),
                    Facet::Inner(facet, far) if run.start + usize::from(far) < index => {
                        -outflows[run.start + usize::from(far)][usize::from(facet)]
                    }
                    Facet::Inner(..) => dot(velocity, vector),
                };
            }
        }
        system.balance(&cells.facets, run, &mut outflows);
    }
    outflows
}

/// About how far the normals of a face's facets are from their mean, times its measure. It is zero if the face is flat.
fn warp(vector: Point, measure: f64) -> f64 {
    (measure * measure - dot(vector, vector)).max(0.0).sqrt()
}

/// The Laplacian on the graph of one cell's simplices.
#[derive(Default)]
struct System {
    volumes: Vec<f64>,
    matrix: Vec<f64>,
    potentials: Vec<f64>,
}

impl System {
    /// Changes the inner flows least, in the sum of their squares over the volumes beside them. That does not depend on how thin a cell is.
    fn balance(&mut self, facets: &[[Facet; 4]], run: Range<usize>, outflows: &mut [[f64; 4]]) {
        let (Self { volumes, matrix, potentials }, n) = (self, run.len());
        let (facets, outflows) = (&facets[run.clone()], &mut outflows[run]);
        let density = outflows.as_flattened().iter().sum::<f64>() / volumes.iter().sum::<f64>();
        let links = |near: usize| {
            let volumes = &*volumes;
            facets[near].iter().enumerate().filter_map(move |(v, facet)| {
                let &Facet::Inner(_, far) = facet else { return None };
                let (a, b) = (volumes[near], volumes[usize::from(far)]);
                Some((v, usize::from(far), a * b / (a + b)))
            })
        };
        matrix.clear();
        matrix.resize(n * n, 0.0);
        potentials.clear();
        for near in 0..n {
            potentials.push(density * volumes[near] - outflows[near].iter().sum::<f64>());
            links(near).for_each(|(_, far, weight)| matrix[near * n + far] += weight);
        }
        // Elimination on the weights alone subtracts nothing, so slivers cost no digits. The diagonal takes each pivot.
        for k in 0..n - 1 {
            let pivot =
                matrix[k * n + k + 1..(k + 1) * n].iter().sum::<f64>().max(f64::MIN_POSITIVE);
            matrix[k * n + k] = pivot;
            for i in k + 1..n {
                let factor = matrix[k * n + i] / pivot;
                if factor != 0.0 {
                    potentials[i] += factor * potentials[k];
                    (i + 1..n).for_each(|j| matrix[i * n + j] += factor * matrix[k * n + j]);
                }
            }
        }
        potentials[n - 1] = 0.0;
        for k in (0..n - 1).rev() {
            let beyond: f64 = (k + 1..n).map(|j| matrix[k * n + j] * potentials[j]).sum();
            potentials[k] = (potentials[k] + beyond) / matrix[k * n + k];
        }
        for (near, outflows) in outflows.iter_mut().enumerate() {
            links(near).for_each(|(v, far, weight)| {
                outflows[v] += weight * (potentials[near] - potentials[far])
            });
        }
    }
}
