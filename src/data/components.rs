//! The names of a field's components.

use serde::{Deserialize, Serialize};

use crate::formats::{Array, Plane};

/// A field goes by these names, which are numbered in a row: its own, those of a vector's components, and a tensor's.
pub const SUFFIXES: [&str; 13] =
    ["", ".x", ".y", ".z", ".xx", ".xy", ".xz", ".yx", ".yy", ".yz", ".zx", ".zy", ".zz"];

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Components {
    pub count: usize,
    /// If it is a tensor: the place of each entry that it has, on the mesh's axes.
    tensor: Option<[[Option<usize>; 3]; 3]>,
}

impl Components {
    /// Of an array in a grid that was turned by a `plane`. Six entries may go `by_rows`.
    pub fn of(array: &Array, plane: Plane, by_rows: bool) -> Self {
        let is_symmetric = |tensor: &[f64]| {
            (tensor[1] - tensor[2]).abs() <= 1e-6 * (tensor[0].abs() + tensor[3].abs())
                || tensor[1].is_nan()
        };
        let table = match array.components {
            9 => Some([[0, 1, 2], [3, 4, 5], [6, 7, 8]]),
            6 if by_rows => Some([[0, 1, 2], [1, 3, 4], [2, 4, 5]]),
            6 => Some([[0, 3, 5], [3, 1, 4], [5, 4, 2]]),
            // Four numbers may be anything else too.
            4 if array.values.chunks(4).all(is_symmetric) => {
                Some([[0, 1, 9], [2, 3, 9], [9, 9, 9]])
            }
            _ => None,
        };
        let plane = if array.components == 4 { Plane::Xy } else { plane };
        let turned = |rows: [[usize; 3]; 3]| {
            plane.turn(rows.map(|row| plane.turn(row.map(|at| (at < 9).then_some(at)))))
        };
        Self { count: array.components, tensor: table.map(turned) }
    }

    pub fn is_tensor(&self) -> bool {
        self.tensor.is_some()
    }

    /// The component that has the name with this suffix. A tensor's `.x` is its `.xx`.
    pub fn place(&self, suffix: usize) -> Option<usize> {
        match (suffix, self.tensor) {
            (0, _) => (self.count == 1).then_some(0),
            (1..=3, None) => (suffix <= self.count).then_some(suffix - 1),
            (1..=3, Some(rows)) => rows[suffix - 1][suffix - 1],
            (_, rows) => rows?[(suffix - 4) / 3][(suffix - 4) % 3],
        }
    }
}
