//! Files: checkpoints, snapshots, tables and pictures. Nothing else uses HDF5.

pub mod checkpoint;
pub mod durable;
mod folder;
mod global_order;
mod history;
mod lock;
pub mod picture;
pub mod plot;
mod seal;
mod series;
mod shared_file;
pub mod summary;
pub mod vtkhdf;

pub use folder::{Folder, checkpoints_in};
pub use history::History;
pub use series::Series;
pub use shared_file::hdf5_version;
