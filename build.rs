//! Finds PETSc, generates the few bindings that `src/petsc` needs, and links it.

use std::env;
use std::path::PathBuf;

const FUNCTIONS: &str = "Petsc(InitializeNoPointers|Initialized|Finalize|GetVersionNumber|PushErrorHandler)\
    |PetscOptions(HasName|SetValue|ClearValue|LeftGet|LeftRestore)\
    |Mat(Create|SetSizes|SetType|XAIJSetPreallocation|SetValues|SetOption|Destroy|CreateVecs)\
    |Mat(AssemblyBegin|AssemblyEnd|ZeroEntries|CreateShell|ShellSetOperation|ShellGetContext)\
    |Mat(CreateSeqAIJWithArrays|GetOrdering)|IS(GetIndices|RestoreIndices|Destroy)\
    |Mat(Seq|MPI)AIJSetPreallocationCSR|MatMPIAIJGetSeqAIJ|MatSeqAIJ(Get|Restore)Array\
    |KSP(SetReusePreconditioner|GetTolerances)\
    |Vec(PlaceArray|ResetArray|GetArrayRead|RestoreArrayRead|GetArray|RestoreArray|Destroy)\
    |KSP(Create|SetOperators|SetTolerances|SetOptionsPrefix|SetFromOptions|SetUp|Solve|Destroy)\
    |KSP(GetConvergedReason|GetConvergedReasonString|GetIterationNumber|SetInitialGuessNonzero)";

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let petsc = find_petsc();
    let mpi = build_probe_mpi::probe().unwrap_or_else(|causes| {
        panic!("MPI was not found ({causes:?}). Load your MPI module, or set MPICC.")
    });

    // The installed binary must run without LD_LIBRARY_PATH.
    let folders = [petsc.link_paths, mpi.lib_paths, hdf5_folders()].concat();
    let folders: Vec<_> = folders.iter().map(|folder| folder.display().to_string()).collect();
    folders.iter().for_each(|folder| println!("cargo::rustc-link-arg=-Wl,-rpath,{folder}"));
    // So must the Python module, whose build script reads this.
    println!("cargo::metadata=rpath={}", folders.join(":"));

    let includes = petsc.include_paths.iter().chain(&mpi.include_paths);
    bindgen::builder()
        .header_contents("polder.h", "#include <petscksp.h>")
        .clang_args(includes.map(|folder| format!("-I{}", folder.display())))
        .allowlist_function(FUNCTIONS)
        .allowlist_var("PETSC_COMM_WORLD")
        .blocklist_type("MPI_Comm")
        .prepend_enum_name(false)
        .generate_comments(false)
        .layout_tests(false)
        .generate()
        .expect("PETSc's headers could not be read; is libclang installed?")
        .write_to_file(PathBuf::from(env::var_os("OUT_DIR").unwrap()).join("petsc.rs"))
        .expect("the bindings could not be written");
}

/// Where an HDF5 from `HDF5_DIR` has its libraries.
fn hdf5_folders() -> Vec<PathBuf> {
    let has = |version: &str| env::var_os(format!("DEP_HDF5_VERSION_{version}")).is_some();
    assert!(
        has("1_12_1") || has("1_10_7") && !has("1_12_0"),
        "polder turns HDF5's file locking off, which needs HDF5 1.10.7 or later, but not 1.12.0."
    );
    println!("cargo::rerun-if-env-changed=HDF5_DIR");
    let roots = env::var_os("HDF5_DIR").map(PathBuf::from).into_iter();
    roots
        .flat_map(|root| ["lib", "lib64"].map(|name| root.join(name)))
        .filter(|folder| folder.is_dir())
        .collect()
}

fn find_petsc() -> pkg_config::Library {
    println!("cargo::rerun-if-env-changed=PETSC_DIR");
    println!("cargo::rerun-if-env-changed=PETSC_ARCH");
    let candidates: Vec<PathBuf> = match env::var_os("PETSC_DIR").filter(|dir| !dir.is_empty()) {
        Some(dir) => {
            let root = PathBuf::from(dir).join(env::var_os("PETSC_ARCH").unwrap_or_default());
            vec![root.join("lib/pkgconfig/PETSc.pc"), root.join("lib/pkgconfig/petsc.pc")]
        }
        None => vec!["PETSc".into(), "petsc".into()],
    };
    candidates
        .iter()
        .find_map(|name| pkg_config::probe_library(&name.to_string_lossy()).ok())
        .unwrap_or_else(|| {
            panic!(
                "pkg-config found none of {candidates:?}. Install libpetsc-real-dev, or set \
                 PETSC_DIR (and PETSC_ARCH) to a real, double-precision PETSc."
            )
        })
}
