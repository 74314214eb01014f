//! Files: checkpoints, snapshots, tables and pictures. Nothing else writes HDF5.

mod archive;
pub mod checkpoint;
mod checksum;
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
mod series;
mod shared_file;
mod slice;
mod statistics;
pub mod summary;
mod table;
pub mod vtkhdf;

pub use archive::Archive;
pub use folder::{Folder, checkpoints_in};
pub use names::Fork;
pub use piece::Piece;
pub use records::{Contents, Lineage, Records};
pub use series::Series;
pub use shared_file::hdf5_version;
pub use statistics::NodalStatistics;
