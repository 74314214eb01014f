//! A case that is one cell thick, between `empty` or `wedge` patches, as a mesh in a plane.

use std::f64::consts::TAU;

use super::poly_mesh::PolyMesh;
use crate::error::{Result, refuse};
use crate::formats::Plane;
use crate::mesh::Axis;
use crate::mesh::geometry::{Point, bounding_box, cross, distance, dot, norm};

/// Of a unit vector's components, and of the mesh's size. OpenFOAM writes six digits.
const ROUNDING: f64 = 1e-4;

#[derive(Clone, Copy)]
pub struct Section {
    /// The direction across the layer.
    across: Point,
    form: Form,
    /// From a flow through the layer to that for a unit depth, or for the whole circle.
    pub scale: f64,
}

#[derive(Clone, Copy)]
enum Form {
    Flat(Plane),
    /// The coordinate along the axis, and the direction away from that in the middle of the wedge.
    Round(usize, Point),
}

impl Section {
    /// Unless the case is three-dimensional.
    pub fn of(mesh: &PolyMesh) -> Result<Option<Self>> {
        let faces = |kind: &'static str| {
            mesh.patches()
                .filter(move |patch| patch.kind == kind)
                .flat_map(|patch| patch.faces.clone())
        };
        let unit = |vector: Point| vector.map(|entry| entry / norm(vector));
        let [lower, upper] = bounding_box(&mesh.points);
        if let Some(first) =
            faces("wedge").max_by(|&a, &b| norm(mesh.vector(a)).total_cmp(&norm(mesh.vector(b))))
        {
            let one = mesh.vector(first);
            let total =
                |sense: f64| {
                    let vectors = faces("wedge")
                        .map(|face| mesh.vector(face))
                        .filter(|&vector| sense * dot(vector, one) > 0.0);
                    unit(vectors.fold([0.0; 3], |sum, vector| {
                        [0, 1, 2].map(|axis| sum[axis] + vector[axis])
                    }))
                };
            let [a, b] = [total(1.0), total(-1.0)];
            let is_on_either = |x: &Point| {
                dot(*x, a).abs().min(dot(*x, b).abs()) < ROUNDING * distance(lower, upper)
            };
            let along = (0..3)
                .find(|&axis| a[axis].abs().max(b[axis].abs()) < ROUNDING)
                .filter(|_| mesh.points.iter().all(is_on_either));
            let Some(along) = along else {
                refuse!(
                    "its wedge is not about a coordinate axis; move it there with `transformPoints`"
                )
            };
            let (across, outward) = (
                unit([0, 1, 2].map(|axis| a[axis] - b[axis])),
                unit([0, 1, 2].map(|axis| -a[axis] - b[axis])),
            );
            // A wedge's cells have flat faces, so it holds sin θ of the circle's 2π.
            return Ok(Some(Self {
                across: across.map(|entry| entry * dot(across, [1.0, 2.0, 4.0]).signum()),
                form: Form::Round(along, outward),
                scale: TAU / norm(cross(a, b)),
            }));
        }
        // A case in one dimension is empty along two axes, of which the last is dropped.
        let axis_of =
            |face: usize| (0..3).find(|&axis| unit(mesh.vector(face))[axis].abs() > 1.0 - ROUNDING);
        let Some(axes) = faces("empty").map(axis_of).collect::<Option<Vec<_>>>() else {
            refuse!(
                "its empty patches are not across a coordinate axis; turn it with `transformPoints`"
            );
        };
        Ok(axes.into_iter().max().map(|axis| Self {
            across: [0, 1, 2].map(|other| f64::from(other == axis)),
            form: Form::Flat([Plane::Yz, Plane::Xz, Plane::Xy][axis]),
            scale: (upper[axis] - lower[axis]).recip(),
        }))
    }

    /// The faces that stand for their cells.
    pub fn front_faces(&self, mesh: &PolyMesh) -> Vec<usize> {
        let kind = if self.axis().is_some() { "wedge" } else { "empty" };
        let faces =
            mesh.patches().filter(|patch| patch.kind == kind).flat_map(|patch| patch.faces.clone());
        faces
            .filter(|&face| dot(mesh.vector(face), self.across) > 0.5 * norm(mesh.vector(face)))
            .collect()
    }

    pub fn axis(&self) -> Option<Axis> {
        if let Form::Round(along, _) = self.form {
            Some(if along == 0 { Axis::X } else { Axis::Y })
        } else {
            None
        }
    }

    /// What a vector becomes. Its last component is across the section.
    pub fn vector(&self, vector: Point) -> Point {
        match self.form {
            Form::Flat(plane) => plane.turn(vector),
            Form::Round(0, outward) => [vector[0], dot(vector, outward), dot(vector, self.across)],
            Form::Round(along, outward) => {
                [dot(vector, outward), vector[along], dot(vector, self.across)]
            }
        }
    }

    /// Brings vectors, or tensors by rows, to the section's axes.
    pub fn turn(&self, values: &mut [f64], components: usize) {
        // Each pass turns the rows, and then makes them the columns.
        for _ in 0..components.ilog(3) {
            values.as_chunks_mut().0.iter_mut().for_each(|row| *row = self.vector(*row));
            for tensor in values.chunks_mut(9).filter(|_| components == 9) {
                [(1, 3), (2, 6), (5, 7)].into_iter().for_each(|(a, b)| tensor.swap(a, b));
            }
        }
    }

    pub fn point(&self, x: Point) -> Point {
        let [a, b, c] = self.vector(x);
        match self.axis() {
            None => [a, b, 0.0],
            Some(Axis::X) => [a, b.hypot(c), 0.0],
            Some(Axis::Y) => [a.hypot(c), b, 0.0],
        }
    }
}
