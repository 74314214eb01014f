//! The ways in for `scripts/fuzz`. Any outcome but a panic or a hang is a pass.

use std::path::{Path, PathBuf};
use std::sync::Once;

use crate::formats::{self, gmsh};
use crate::formula::{Arguments, Program, Scope, Variable};
use crate::mesh::{Mesh, Periodicity};
use crate::model::{self, Quantity};
use crate::world::World;

/// Reads and checks a Gmsh file, with each kind of periodicity.
pub fn mesh(bytes: &[u8]) {
    for periodicity in [Periodicity::None, Periodicity::FromFile, Periodicity::Axes(vec![0, 1])] {
        if gmsh::read_in(bytes, None).and_then(|raw| Mesh::new(raw, &periodicity)).is_err() {
            return;
        }
    }
}

/// Reads a file of any format as a mesh and as data. It is put in `folder`, beside any files that it may name. Its own name is a table's, which
/// counts only if no other format knows it.
pub fn data(folder: &Path, bytes: &[u8]) {
    let path = folder.join(format!("fuzzed-{}.csv", std::process::id()));
    std::fs::write(&path, bytes).expect("the folder takes a file");
    let _ = formats::mesh(&formats::open(&path, None), None, None, 1.0);
    let frames = |name: &str| formats::open(&path, Some(name)).frames().unwrap_or_default();
    let headings = frames("")
        .first()
        .and_then(|frame| frame.read().ok())
        .map_or_else(Vec::new, |grid| grid.headings);
    for frame in
        headings.iter().rev().take(3).flat_map(|heading| frames(&heading.name).into_iter().take(2))
    {
        if let Ok(grid) = frame.read() {
            crate::data::rehearse(grid);
        }
    }
    std::fs::remove_file(path).expect("it was just written");
}

/// Reads a model with one file replaced. The first line is that file's path within `folder`, which has OpenFOAM's models and MODFLOW's in a
/// folder each. The rest is its content. It is also read as an array.
pub fn model(folder: &Path, bytes: &[u8]) {
    let mut parts = bytes.splitn(2, |&byte| byte == b'\n');
    let (Some(Ok(name)), Some(content)) = (parts.next().map(str::from_utf8), parts.next()) else {
        return;
    };
    let path = folder.join(name);
    if !path.canonicalize().is_ok_and(|path| path.is_file() && path.starts_with(folder)) {
        return;
    }
    // A pressure correction needs PETSc.
    static STARTED: Once = Once::new();
    STARTED.call_once(|| std::mem::forget(World::new(&[]).expect("MPI starts")));
    let original = std::fs::read(&path).expect("it is a file");
    std::fs::write(&path, content).expect("the folder is a copy");
    _ = read_model(&folder.join(Path::new(name).iter().take(2).collect::<PathBuf>()));
    _ = model::read_array(&path);
    std::fs::write(&path, original).expect("the folder is a copy");
}

fn read_model(path: &Path) -> crate::error::Result<()> {
    let mut reader = model::open(path, &model::Options::default())?;
    let last = reader.times().len() - 1;
    let cells = reader.dissect(last)?;
    let auxiliary = |package| Quantity::Auxiliary { package, name: "c".into() };
    let named = ["U", "head", "sponge"]
        .into_iter()
        .flat_map(|name| [Quantity::Field(name.into()), Quantity::Name(name.into())]);
    for quantity in named.chain(reader.packages().into_iter().map(auxiliary)) {
        _ = reader.frames_with(&quantity).and_then(|_| reader.array(&quantity, last));
    }
    let mut flows = reader.flows(last)?;
    model::balance(&cells, &mut flows)?;
    model::outflows(&cells, &flows.through);

    Mesh::joined(cells.mesh(), &cells.periodicity()).map(drop)
}

/// Compiles, differentiates and evaluates the first line. The next ones define `a`, `b` and `c`.
pub fn formula(text: &str) {
    let mut lines = text.lines();
    let first = lines.next().unwrap_or_default();
    let Ok(mut scope) = Scope::new(["a", "b", "c"].into_iter().zip(lines), &[], &str::to_owned)
    else {
        return;
    };
    if let Ok(f) = scope.compile(first, &Variable::ALL) {
        let df = scope.expressions.derivative(f, Variable::U);
        let arguments = Arguments { x: &[0.5, -2.0, 0.0], t: &[1e9], u: &[0.0], given: &[] };
        Program::new(&scope.expressions, &[f, df]).evaluate(arguments, &mut [0.0; 2]);
    }
}
