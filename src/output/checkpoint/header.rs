//! What a checkpoint says of its run.

use serde::{Deserialize, Serialize};

use crate::case::Past;
use crate::fem::Space;
use crate::mesh::Contacts;

/// What a checkpoint holds besides the state.
#[derive(Clone, Serialize, Deserialize)]
pub struct Header {
    pub past: Past,
    pub mesh: Fingerprint,
    /// Where that mesh was cut. A restart cuts it there, whatever polder would choose today.
    pub contacts: Contacts,
    /// Where the mesh's file was, if it had one and the checkpoint says.
    pub mesh_file: Option<String>,
    /// Σ w_i U_i
    pub mass: f64,
    pub frames: Frames,
}

/// How far the snapshots and slices have come.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Frames {
    pub written: u64,
    /// Whether the next is of the present state.
    pub is_due: bool,
}

/// Of a mesh before it is cut at any contacts.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Fingerprint {
    pub cells: u64,
    pub refine: u64,
    /// Of the mesh before refinement.
    pub checksum: u64,
}

impl Fingerprint {
    pub fn of(space: &Space) -> Self {
        Self {
            cells: space.mesh.uncut_cells << (space.refinements as usize * space.dimension),
            refine: space.refinements.into(),
            checksum: space.mesh.fingerprint.into(),
        }
    }
}
