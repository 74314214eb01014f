//! Names a file that polder cannot read, with a way to convert it.

use crate::error::Error;

/// How a format is made into one that polder reads.
enum Conversion {
    /// meshio reads it under this name.
    Meshio(&'static str),
    Gmsh,
    Other(&'static str),
}

use Conversion::*;

const ADCIRC: &str = "convert it with\n    awk 'NR == 2 { e = $1; n = $2; print \"$MeshFormat\\n2.2 0 8\\n$EndMeshFormat\\n$Nodes\\n\" n } \
    NR > 2 && NR <= n + 2 { print $1, $2, $3, 0 } NR == n + 2 { print \"$EndNodes\\n$Elements\\n\" e } \
    NR > n + 2 && NR <= n + e + 2 { print $1, 2, 0, $3, $4, $5 } END { print \"$EndElements\" }' FILE > converted.msh";

/// What the file is, by its first bytes or else by the ending of its name.
pub fn explain(bytes: &[u8], ending: &str) -> Error {
    let start = crate::text::marked(&bytes[..bytes.len().min(1 << 16)]).to_lowercase();
    let Some((name, remedy)) = recognise(start.trim_start(), &ending.to_lowercase()) else {
        return Error::input(
            "this is in no mesh format that polder knows; export it for Gmsh, VTK or XDMF from the program that made it, and as UTF-8 if it is text",
        );
    };
    let remedy = match remedy {
        Meshio(format) => format!(
            "convert it with meshio (`pip install meshio[all]`):\n    \
             meshio convert --input-format {format} --output-format gmsh22 FILE converted.msh"
        ),
        Gmsh => "convert it with\n    gmsh FILE -save -format msh41 -o converted.msh".into(),
        Other(remedy) => remedy.into(),
    };
    Error::input(format!("this is {name}; {remedy}"))
}

fn recognise(start: &str, ending: &str) -> Option<(&'static str, Conversion)> {
    let has = |words: &[&str]| words.iter().any(|word| start.contains(word));
    let begins = |words: &[&str]| words.iter().any(|word| start.starts_with(word));
    let is_hdf5 = start.chars().skip(1).take(3).eq("hdf".chars());
    let counts =
        |line: &str| line.split_whitespace().take_while(|word| word.parse::<u64>().is_ok()).count();
    let is_adcirc = start.lines().nth(1).is_some_and(|line| counts(line) == 2)
        && start.lines().nth(2).is_some_and(|line| line.split_whitespace().next() == Some("1"));
    Some(match ending {
        _ if start.is_empty() => ("an empty file", Other("make it again")),
        _ if begins(&["(0 ", "(1 ", "(2 ", "(10 "]) => {
            ("an ANSYS Fluent mesh, not a Gmsh one", Meshio("ansys"))
        }

        _ if has(&["<dolfin"]) => ("a DOLFIN XML mesh", Meshio("dolfin-xml")),
        _ if has(&["meshversionformatted"]) => ("a Medit mesh", Gmsh),
        _ if has(&["*node"]) => ("an Abaqus input file", Meshio("abaqus")),
        _ if has(&["ndime="]) => ("an SU2 mesh", Meshio("su2")),
        _ if has(&["begin bulk"]) => {
            ("a Nastran file", Other("export a Gmsh mesh from the program that made it"))
        }
        _ if begins(&["ply\n"]) => ("a PLY surface", Meshio("ply")),
        _ if begins(&["off\n"]) => ("an OFF surface", Meshio("off")),
        _ if begins(&["solid"]) || ending == "stl" => ("an STL surface", Gmsh),
        _ if begins(&["$nod"]) => ("a Gmsh mesh of version 1", Gmsh),
        _ if has(&["foamfile"]) || ending == "foam" => (
            "part of an OpenFOAM case",
            Other("name the case's folder as flow.file, or write the case out with `foamToVTK`"),
        ),
        _ if begins(&["grid dis"]) => ("a MODFLOW 6 grid", Other("name it as flow.file")),
        "med" => ("a MED mesh", Meshio("med")),
        "obj" => ("a Wavefront surface", Meshio("obj")),
        _ if begins(&["view", "$postformat"]) || ending == "pos" => (
            "one of Gmsh's parsed views",
            Other("export the view as a mesh-based .msh file, with its mesh"),
        ),
        _ if begins(&["grib"]) => {
            ("a GRIB file", Other("convert it to NetCDF, on a projected grid"))
        }
        _ if is_hdf5 => {
            ("an HDF5 file", Other("name the .xdmf file that describes it, if there is one"))
        }
        _ if begins(&["\u{1f}\u{2039}", "pk\u{3}"]) => ("a compressed archive", Other("unpack it")),
        _ if has(&["point(", "point (", "setfactory", "surface", "merge \"", "include \""])
            && !is_adcirc =>
        {
            (
                "a Gmsh geometry (.geo), not a mesh",
                Other("mesh it with `gmsh -2 FILE.geo` (or -3) and name the .msh file"),
            )
        }
        _ if is_adcirc => ("an ADCIRC or SCHISM grid", Other(ADCIRC)),
        _ => return None,
    })
}
