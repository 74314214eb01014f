//! The ways in for `scripts/fuzz`. Any outcome but a panic or a hang is a pass.

use crate::formats::gmsh;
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

/// Reads a file of any format as data, and cuts its cells. It lies among the seeds, which it may name.
pub fn data(bytes: &[u8]) {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/fuzz/seeds/xdmf/fuzzed");
    let place = crate::formats::open(path.as_ref());
    for frame in crate::formats::frames_of(place, bytes.to_vec()).unwrap_or_default().iter().take(4)
    {
        if let Ok(mut grid) = frame.read().and_then(crate::formats::Grid::checked) {
            let _ = grid.simplices();
            grid.flatten();
        }
    }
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
