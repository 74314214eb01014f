//! Files: checkpoints, snapshots, tables and pictures. Nothing else uses HDF5.

pub mod checkpoint;
pub mod durable;
mod folder;
mod global_order;
mod lock;
pub mod picture;
pub mod plot;
mod records;
mod seal;
mod series;
mod shared_file;
pub mod summary;
mod table;
pub mod vtkhdf;

pub use folder::{Folder, checkpoints_in};
pub use records::Records;
pub use series::Series;
pub use shared_file::hdf5_version;
