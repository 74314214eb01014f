//! The flows through OpenFOAM's faces: its `phi`, or else its `U` on them.

use super::field::Field;
use super::poly_mesh::{Patch, PolyMesh};
use crate::error::Result;
use crate::mesh::NONE;
use crate::mesh::geometry::{Point, distance, dot};
use crate::model::reader::Flows;

/// Whether no water can pass a patch of this type.
fn is_constraint(patch: &Patch) -> bool {
    matches!(&patch.kind[..], "empty" | "wedge" | "symmetry" | "symmetryPlane")
}

/// `phi` has a field for each piece.
pub fn of_phi(mesh: &PolyMesh, phi: &[Field]) -> Result<Flows> {
    let mut through = vec![0.0; mesh.cells.len()];
    for (piece, phi) in mesh.pieces.iter().zip(phi) {
        if phi.is_on_cells || phi.components != 1 {
            return Err(phi.error("it is no surfaceScalarField; remove it, and polder takes U"));
        }
        through[piece.inner_faces.clone()].copy_from_slice(&phi.inside(piece.inner_faces.len())?);
        for patch in
            piece.patches.iter().filter(|patch| !is_constraint(patch) && !patch.faces.is_empty())
        {
            let lacking = || {
                phi.error(format!(
                    "it has no value on the patch `{}`; solve the flow again on this mesh",
                    patch.name
                ))
            };
            through[patch.faces.clone()].copy_from_slice(&phi.on(patch)?.ok_or_else(lacking)?);
        }
    }
    // A moving lid has the rounding of its velocity's normal part.
    let rounding = 1e-12 * through.iter().fold(0.0, |most, flow| flow.abs().max(most));
    for face in
        mesh.patches().filter(|patch| patch.kind == "wall").flat_map(|patch| patch.faces.clone())
    {
        through[face] = if through[face].abs() < rounding { 0.0 } else { through[face] };
    }
    Ok(Flows { through, ..Flows::default() })
}

/// Given the `fields` of the pieces, the velocity `in_cells`, and any `densities` over their mean.
pub fn of_velocity(
    mesh: &PolyMesh,
    fields: &[Field],
    in_cells: &[Point],
    densities: Option<&[f64]>,
) -> Result<Flows> {
    let (mut centres, mut counts) = (vec![[0.0; 3]; in_cells.len()], vec![0.0; in_cells.len()]);
    let middles: Vec<_> = (0..mesh.cells.len()).map(|face| mesh.centre(face)).collect();
    // A coupled face is its first cell's alone, so the second's centre is a little off. The pressure correction makes up for that.
    for (cells, middle) in mesh.cells.iter().zip(&middles) {
        for cell in cells.iter().filter(|&&cell| cell != NONE).map(|&cell| cell as usize) {
            counts[cell] += 1.0;
            centres[cell] = [0, 1, 2].map(|axis| {
                centres[cell][axis] + (middle[axis] - centres[cell][axis]) / counts[cell]
            });
        }
    }
    let density = |cell: u32| densities.map_or(1.0, |all| all[cell as usize]);
    let from =
        |cell: u32, face: usize| density(cell) * dot(in_cells[cell as usize], mesh.vector(face));
    let (mut through, mut outlets) = (vec![0.0; mesh.cells.len()], Vec::new());
    for (piece, field) in mesh.pieces.iter().zip(fields) {
        for face in piece.inner_faces.clone() {
            let [a, b] = mesh.cells[face];
            let [near, far] = [a, b].map(|cell| distance(centres[cell as usize], middles[face]));
            through[face] =
                (far * from(a, face) + near * from(b, face)) / (near + far).max(f64::MIN_POSITIVE);
        }
        for patch in
            piece.patches.iter().filter(|patch| !is_constraint(patch) && patch.kind != "wall")
        {
            let kind = field
                .condition(patch)
                .and_then(|condition| condition.word("type"))
                .unwrap_or("zeroGradient");
            let is_coupled =
                patch.kind.starts_with("processor") || patch.kind.starts_with("cyclic");
            let values = if is_coupled { None } else { field.on(patch)? };
            let is_free = kind == "zeroGradient" || kind.to_lowercase().contains("outlet");
            for (index, face) in patch.faces.clone().enumerate() {
                through[face] = match (mesh.cells[face], &values) {
                    ([NONE, _], _) => 0.0,
                    ([_, NONE], _) if matches!(kind, "noSlip" | "slip") => 0.0,
                    ([a, NONE], Some(values)) => {
                        density(a) * dot(values.as_chunks().0[index], mesh.vector(face))
                    }
                    ([a, NONE], None) => from(a, face),
                    ([a, b], _) => from(a, face).midpoint(from(b, face)),
                };
                outlets.extend((is_free && !is_coupled).then_some(face as u32));
            }
        }
    }
    Ok(Flows { through, exchanges: Vec::new(), outlets: Some(outlets) })
}
