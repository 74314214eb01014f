//! The ways in for `scripts/fuzz`. Any outcome but a panic or a hang is a pass.

use std::path::Path;

use crate::formats::{self, gmsh};
use crate::formula::{Arguments, Program, Scope, Variable};
use crate::mesh::{Mesh, Periodicity};

/// Reads and checks a Gmsh file, with each kind of periodicity.
pub fn mesh(bytes: &[u8]) {
    for periodicity in [Periodicity::None, Periodicity::FromFile, Periodicity::Axes(vec![0, 1])] {
        if gmsh::read_in(bytes, None).and_then(|raw| Mesh::new(raw, &periodicity)).is_err() {
            return;
        }
    }
}

/// Reads a file of any format as a mesh and as data. It is put in `folder`, beside any files that it may name.
pub fn data(folder: &Path, bytes: &[u8]) {
    let path = folder.join(format!("fuzzed-{}", std::process::id()));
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
