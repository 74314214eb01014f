//! Files: checkpoints, snapshots, tables and pictures. Nothing else writes HDF5.

pub mod checkpoint;
mod curves;
pub mod durable;
mod folder;
mod global_order;
mod lock;
pub mod names;
pub mod picture;
mod piece;
pub mod plot;
mod records;
mod rewind;
mod rows;
mod seal;
mod series;
mod shared_file;
mod shelf;
mod slice;
pub mod summary;
mod table;
mod tally;
pub mod vtkhdf;

pub use folder::{Folder, checkpoints_in};
pub use names::Fork;
pub use piece::Piece;
pub use records::{Contents, Lineage, Records};
pub use series::Series;
pub use shared_file::hdf5_version;
pub use shelf::Shelf;
pub use tally::Tally;
