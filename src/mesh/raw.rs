//! A mesh as a file or a shape gives it: unchecked, and in any order.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::geometry::Point;
use crate::error::Result;

/// Fills the unused places of a cell's or a facet's vertices, and sorts after the used ones.
pub const NONE: u32 = u32::MAX;

/// A periodic link of a file: the `sources` moved by `shift` are points of the mesh too.
#[derive(Clone, Debug)]
pub struct Translation {
    pub shift: Point,
    pub sources: Vec<u32>,
}

#[derive(Default)]
pub struct RawMesh {
    pub dimension: usize,
    pub points: Vec<Point>,
    pub cells: Vec<[u32; 4]>,
    /// If they are [cut](super::cutting) from those of a sound mesh: which one each is from.
    pub parents: Vec<u32>,
    /// A facet's vertices, and the number of a side that it belongs to.
    pub labels: Vec<([u32; 4], i64)>,
    pub side_names: BTreeMap<i64, String>,
    /// Whether they count only if the case names one. Otherwise the mesh has its default sides, and the fingerprint that
    /// checkpoints store for it.
    pub has_optional_labels: bool,
    /// The file's periodicity, or why it cannot be used. It matters only if the case asks for it.
    pub translations: Option<Result<Vec<Translation>>>,
    /// The centre and radius of the circle that the boundary stands for.
    pub rim: Option<(Point, f64)>,
    /// Whether its format allows hanging nodes.
    pub may_hang: bool,
    /// What the user should know about how the file was read.
    pub notes: Vec<String>,
    /// Those that it was read from.
    pub files: Vec<PathBuf>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Periodicity {
    #[default]
    None,
    Axes(Vec<usize>),
    FromFile,
}
