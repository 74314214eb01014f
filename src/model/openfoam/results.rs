//! Writes u as a field of an OpenFOAM case, whose mesh is a link to the flow's.

use std::fmt::Write;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use super::folder::Folder;
use super::poly_mesh::PolyMesh;

/// Within the output folder.
const CASE: &str = "openfoam";
/// A line for each snapshot, with the name of its time folder.
const LISTING: &str = ".polder-times";

const CONTROL: &str = "startFrom latestTime;\ndeltaT 1;\nwriteControl timeStep;\nwriteInterval 1;\ntimePrecision 12;\n";
const SCHEMES: &str = "ddtSchemes {}\ngradSchemes {}\ndivSchemes {}\nlaplacianSchemes {}\ninterpolationSchemes {}\nsnGradSchemes {}\n";

fn header(class: &str, object: &str) -> String {
    format!(
        "FoamFile\n{{\n    version 2.0;\n    format ascii;\n    class {class};\n    object {object};\n}}\n\n"
    )
}

/// The folder of each piece.
fn pieces(flow: &Folder, case: &Path) -> Vec<PathBuf> {
    flow.pieces
        .iter()
        .map(|piece| case.join(piece.strip_prefix(&flow.root).unwrap_or(Path::new(""))))
        .collect()
}

/// `mesh` is where each of the flow's pieces has it.
pub fn prepare(flow: &Folder, mesh: &Path, output: &Path, kept: u64) -> io::Result<()> {
    let case = output.join(CASE);
    fs::create_dir_all(case.join("system"))?;
    for (name, body) in [("controlDict", CONTROL), ("fvSchemes", SCHEMES), ("fvSolution", "")] {
        fs::write(case.join("system").join(name), header("dictionary", name) + body)?;
    }
    fs::write(case.join("solution.foam"), "")?;
    let listing = fs::read_to_string(case.join(LISTING)).unwrap_or_default();
    let is_kept = |line: &&str| {
        line.split_once(' ')
            .is_some_and(|(number, _)| number.parse().is_ok_and(|number: u64| number < kept))
    };
    for (ours, theirs) in pieces(flow, &case).iter().zip(&flow.pieces) {
        for (_, time) in
            listing.lines().filter(|line| !is_kept(line)).filter_map(|line| line.split_once(' '))
        {
            // Anything else in a time folder is the user's.
            _ = fs::remove_file(ours.join(time).join("u"))
                .and_then(|()| fs::remove_dir(ours.join(time)));
        }
        let link = ours.join("constant/polyMesh");
        fs::create_dir_all(ours.join("constant"))?;
        _ = fs::remove_file(&link);
        std::os::unix::fs::symlink(theirs.join(mesh).canonicalize()?, link)?;
    }
    fs::write(
        case.join(LISTING),
        listing.lines().filter(is_kept).flat_map(|line| [line, "\n"]).collect::<String>(),
    )
}

pub fn write(
    flow: &Folder,
    mesh: &PolyMesh,
    output: &Path,
    (number, time): (u64, f64),
    means: &[f64],
) -> io::Result<()> {
    let case = output.join(CASE);
    let name = format!("{time:.11e}").parse().unwrap_or(time).to_string();
    io::Write::write_all(
        &mut fs::File::options().append(true).open(case.join(LISTING))?,
        format!("{number} {name}\n").as_bytes(),
    )?;
    for (folder, piece) in pieces(flow, &case).iter().zip(&mesh.pieces) {
        let list = |text: &mut String, cells: &mut dyn ExactSizeIterator<Item = usize>| {
            _ = writeln!(text, "nonuniform List<scalar> {}\n(", cells.len());
            // OpenFOAM reads no NaN, and ParaView no number below a float's range.
            cells.for_each(|cell| {
                _ = writeln!(
                    text,
                    "{:e}",
                    if means[cell].abs() > 1e-35 { means[cell] } else { 0.0 }
                )
            });
            text.push_str(");\n");
        };
        let mut text =
            header("volScalarField", "u") + "dimensions [0 0 0 0 0 0 0];\n\ninternalField ";
        list(&mut text, &mut piece.cells.clone());
        text.push_str("\nboundaryField\n{\n");
        for patch in &piece.patches {
            let is_constraint = ["empty", "wedge", "symmetry", "cyclic", "processor"]
                .iter()
                .any(|kind| patch.kind.starts_with(kind));
            _ = writeln!(
                text,
                "{}\n{{\ntype {};",
                patch.name,
                if is_constraint { &patch.kind } else { "zeroGradient" }
            );
            if patch.kind.starts_with("processor") {
                text.push_str("value ");
                list(&mut text, &mut patch.faces.clone().map(|face| mesh.owner(face) as usize));
            }
            text.push_str("}\n");
        }
        fs::create_dir_all(folder.join(&name))?;
        fs::write(folder.join(&name).join("u"), text + "}\n")?;
    }
    Ok(())
}
