//! Where cells that flow meet cells that are at rest. The mesh is [cut](super::cutting) there.

use serde::{Deserialize, Serialize};

/// In the numbers of the mesh as given. Both lists are in rising order.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Contacts {
    /// The still cells that touch one.
    pub cells: Vec<u32>,
    /// The vertices on one, each with an n. Its still edges are cut at 2⁻ⁿ of their length, unless n is zero.
    pub vertices: Vec<(u32, u8)>,
}

impl Contacts {
    pub fn is_empty(&self) -> bool {
        self.vertices.is_empty()
    }

    /// Whether a cell is among [`Self::cells`].
    pub fn is_still(&self, cell: u32) -> bool {
        self.cells.binary_search(&cell).is_ok()
    }

    /// The least height of a thin cell, over that of the cell that it is cut from.
    pub fn thinnest(&self) -> f64 {
        self.vertices.iter().map(|&(_, n)| 0.5f64.powi(i32::from(n) + 2)).fold(1.0, f64::min)
    }

    pub(super) fn halvings(&self, vertex: u32) -> Option<u8> {
        let place = self.vertices.binary_search_by_key(&vertex, |contact| contact.0).ok()?;
        Some(self.vertices[place].1)
    }
}
