//! What each flow solver's reader gives.

use std::path::{Path, PathBuf};

use super::dissection::Dissection;
use crate::error::Result;
use crate::formats::Array;

/// What a case may say of a model.
#[derive(Clone, Default)]
pub struct Options {
    /// Whether results are to be written on its cells.
    pub takes_results: bool,
    /// The rest is for MODFLOW.
    pub budget: Option<PathBuf>,
    pub heads: Option<PathBuf>,
    /// How many each of the model's layers is cut into.
    pub layers: Option<usize>,
}

/// The water of one time, as volumes in unit time.
#[derive(Clone, Default)]
pub struct Flows {
    /// For each face, from the first of its [ends](Dissection::ends) to the second.
    pub through: Vec<f64>,
    pub exchanges: Vec<Exchange>,
    /// If the flows are interpolated from a velocity: the boundary faces whose flows are not prescribed.
    pub outlets: Option<Vec<u32>>,
}

/// What a package adds to a cell. It is negative if it takes water out.
#[derive(Clone, Copy)]
pub struct Exchange {
    pub package: u32,
    pub cell: u32,
    pub flow: f64,
}

/// Something that a model has a value of in each cell.
#[derive(Clone)]
pub enum Quantity {
    /// A field that the solver has written.
    Field(String),
    /// What a formula may name: `layer`, or a zone.
    Name(String),
    /// A package's auxiliary variable, in the water that enters.
    Auxiliary { package: String, name: String },
    /// The water that the model has in a cell, over the volume of the cell's simplices. For a gas it is the density over the mean.
    Weight,
}

/// A *frame* is one of the model's [times](Reader::times), by its place among them.
pub trait Reader {
    /// In rising order.
    fn times(&self) -> Vec<f64>;

    /// If each frame holds until the next: when the last one ends.
    fn held_until(&self) -> Option<f64>;

    /// Whether the times are only the iterations of a steady solver.
    fn has_iterations(&self) -> bool;

    /// The cells as they are in a frame. This comes before all below.
    fn dissect(&mut self, frame: usize) -> Result<Dissection>;

    /// In lower case.
    fn packages(&self) -> Vec<String>;

    fn flows(&self, frame: usize) -> Result<Flows>;

    /// Whether any [weight](Quantity::Weight) is not 1.
    fn has_weights(&self) -> bool;

    /// The frames that have a quantity, unless it never changes. It fails if the model has no such thing.
    fn frames_with(&self, quantity: &Quantity) -> Result<Option<Vec<usize>>>;

    /// For each of the model's cells.
    fn array(&self, quantity: &Quantity, frame: usize) -> Result<Array>;

    /// Makes an output `folder` ready for [`Self::write`], and leaves in it so many snapshots of an earlier launch.
    fn prepare_output(&self, folder: &Path, kept: u64) -> std::io::Result<()>;

    /// Adds the snapshot with this number in the solver's own format, given the mean of u in each cell; NaN if that is not in the mesh.
    fn write(&self, folder: &Path, number: u64, time: f64, means: &[f64]) -> std::io::Result<()>;
}
