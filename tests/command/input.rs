//! Case files as people save them, and input that must be refused.

use crate::job::{Job, bits, source};

#[test]
fn bad_input_gives_one_message_on_any_rank_count() {
    for ranks in [1, 3] {
        let job = Job::run("wave").on(ranks);
        job.write("broken.msh", "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 2");
        for (keys, expected) in [
            ("scheme.degre=2", "did you mean `degree`?"),
            ("equation.initial=sin(x", "at column 6"),
            ("equation.initial=1/(x*y)", "not finite at ("),
            ("equation.velocity=[1,0,0]", "needs 2 components"),
            ("equation.range=[0,0.5]", "outside equation.range"),
            ("mesh.file=nowhere.msh", "cannot read nowhere.msh"),
            ("mesh.file=broken.msh", "broken.msh: line 5, in $Nodes"),
            (
                "boundary.sides.lefft=0",
                "did you mean `left`?\n    Its sides are: \"left\" (1), \"right\" (2)",
            ),
        ] {
            job.set(keys).fails(2, expected);
        }
        job.with(&["--wall-time", "soon"]).fails(2, "--wall-time");
        Job::run("rotaton").on(ranks).fails(2, "did you mean `rotation`?");
        assert!(!job.path("out").exists() || job.results("s").is_empty());
    }
}

const CASE: &str = "# Écoulement à l'entrée\n[mesh]\nfile = \"maillé.msh\"\n[define]\n\"déjà\" = 2\n\
        [equation]\nvelocity = [1, 0.5]\ninitial = \"\"\"\nsin(déjà*x)\n\"\"\"\n[time]\nend = 0.01\n";

#[test]
fn a_case_file_reads_alike_however_it_was_saved() {
    let state = |folder: &str, bytes: &[u8]| {
        let job = Job::run(&format!("{folder}/c.toml")).set("scheme.degree=1");
        job.write(&format!("{folder}/c.toml"), bytes);
        let mesh = std::fs::read(source("tests/reference/meshes/disk-coarse.msh")).unwrap();
        job.write(&format!("{folder}/maillé.msh"), mesh);
        bits(&job.end_state())
    };
    let (clean, marked) = (state("plain", CASE.as_bytes()), format!("\u{feff}{CASE}"));
    for bytes in [
        CASE.into(),
        marked.clone().into_bytes(),
        CASE.replace('\n', "\r\n").into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ] {
        assert_eq!(state("mes données d'été", &bytes), clean);
    }
}

#[test]
fn text_that_does_not_say_its_encoding_gets_the_cure() {
    let latin1 = |text: &str| text.chars().map(|c| c as u8).collect::<Vec<_>>();
    let unmarked = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let mesh = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n1\n1 7 \"côte\"\n$EndPhysicalNames\n\
        $Nodes\n3\n1 0 0 0\n2 1 0 0\n3 0 1 0\n$EndNodes\n$Elements\n2\n1 1 2 7 1 1 2\n2 2 0 1 2 3\n$EndElements\n";
    let image =
        crate::data::image(2, |_, _| [1.0, 0.0]).replacen("<ImageData", "<!-- é --><ImageData", 1);
    let legacy = "# vtk DataFile Version 3.0\nx\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 2 2 1\nPOINT_DATA 4\n\
        SCALARS é float\nLOOKUP_TABLE default\n1 1 1 1\nSCALARS b float\nLOOKUP_TABLE default\n2 2 2 2\n";
    let wave = |keys| Job::run("wave").set(keys);
    for (job, file, bytes) in [
        (Job::run("c.toml"), "c.toml", latin1(CASE)),
        (Job::run("c.toml").on(3), "c.toml", unmarked(CASE)),
        (wave("mesh.file=m.msh").on(3), "m.msh", latin1(mesh)),
        (wave("mesh.file=m.msh"), "m.msh", unmarked(mesh)),
        (wave("data.U=u.vti"), "u.vti", latin1(&image)),
        (wave("data.a={ file = 'a.vtk', array = 'é' }"), "a.vtk", latin1(legacy)),
    ] {
        job.write(file, bytes);
        job.fails(2, "as UTF-8");
    }
}

/// Burgers' equation before the shock, as keys for `wave`. Newton's method gives the solution.
pub fn smooth_burgers() -> String {
    let newton = |i: usize| {
        let (a, p) = (format!("a{i}"), format!("2*pi*(x + y - 2*a{i}*t)"));
        format!("; define.a{}={a} - ({a} - 0.5 - sin({p})/4) / (1 + pi*t*cos({p}))", i + 1)
    };
    let keys = "mesh.periodic=['x', 'y']; equation.flux=['u^2/2', 'u^2/2']; time.end=0.1;\
        define.a0=0.5 + sin(2*pi*(x + y))/4; define.wave=a12";
    (0..12).map(newton).fold(keys.into(), |keys: String, step| keys + &step)
}

#[test]
fn a_definition_counts_once_however_often_it_is_used() {
    assert!(
        Job::run("wave").set(&smooth_burgers()).set("mesh.size=0.05").within(0.25, 0.75).error()
            < 7e-5
    );
}

#[test]
fn words_and_sides_may_be_in_any_letter_case_unless_two_clash() {
    let job = Job::run("Waterflood").set("mesh.size=0.1; time.max_steps=3");
    let mixed = "mesh.shape=Rectangle; scheme.preset=DEFAULT; boundary.inflow=Open; boundary.sides={LEFT='COS(0)'}";
    assert_eq!(bits(&job.afresh().set(mixed).end_state()), bits(&job.end_state()));

    let square = "SetFactory(\"OpenCASCADE\");\nRectangle(1) = {0, 0, 0, 1, 1};\nPhysical Surface(1) = {1};\n\
        Physical Curve(\"Wall\") = {1};\nPhysical Curve(\"WALL\") = {3};\n";
    let job = Job::run("wave").meshed(square, "-2").check();
    job.set("boundary.sides.Wall=0; boundary.sides.WALL=1").exits(0);
    job.set("boundary.sides.wall=0").fails(2, "spell it as the mesh does");
}

#[test]
fn a_mesh_in_another_format_is_named() {
    for (name, text, expected) in [
        ("m.msh", "(1 \"meshio 5.0.0\")\n(2 2)\n", "ANSYS Fluent mesh"),
        ("m.inp", "*Heading\n*NODE\n1, 0, 0\n", "--input-format abaqus"),
        ("m.mesh", "MeshVersionFormatted 2\n", "Medit mesh; convert it with\n    gmsh FILE"),
        ("m.txt", "my shopping list", "no mesh format that polder knows"),
    ] {
        let job = Job::run("wave").set(&format!("mesh.file={name}"));
        job.write(name, text);
        job.fails(2, expected);
    }

    let job = Job::run("wave").set("mesh.file=FILE");
    job.write(
        "FILE",
        "bay\n2 4\n1 0 0 5\n2 1 0 5\n3 1 1 7\n4 0 1 7\n1 3 1 2 3\n2 3 1 3 4\n0 = open\n",
    );
    let advice = job.exits(2);
    let converted =
        job.after(advice.lines().last().unwrap()).set("mesh.file=converted.msh").solve();
    assert!(advice.contains("ADCIRC") && converted.cells == 2, "{advice}");
}

#[test]
fn what_cannot_fit_is_refused_under_a_memory_cap() {
    let job = Job::run("wave").after("ulimit -v 4000000");
    job.write(
        "huge.msh",
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n2000000000\n1 0 0 0\n$EndNodes\n",
    );

    for (keys, expected) in [
        ("mesh.size=1e-7", "of memory"),
        ("mesh.size=1e-300", "of memory"),
        ("mesh.size=0.001", "of memory"),
        ("mesh.refine=20", "of memory"),
        ("mesh.refine=99", "from 0 to 24"),
        ("mesh.file=huge.msh", "more than the file can hold"),
        ("define.a=b; define.b=a", "circular"),
        (&format!("equation.initial={}x", "-".repeat(50_000)), "nested deeper than the limit"),
    ] {
        job.set(keys).fails(2, expected);
    }
}
