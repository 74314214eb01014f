//! Has the module remember where MPI, PETSc and HDF5 are, as the command does.

fn main() {
    let folders = std::env::var("DEP_POLDER_RPATH").expect("polder's build script gives them");
    for folder in folders.split(':').filter(|folder| !folder.is_empty()) {
        println!("cargo::rustc-link-arg=-Wl,-rpath,{folder}");
    }
}
