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

#[test]
fn a_case_file_reads_alike_however_it_was_saved() {
    const CASE: &str = "# Écoulement à l'entrée\n[mesh]\nfile = \"maillé.msh\"\n[define]\n\"déjà\" = 2\n\
        [equation]\nvelocity = [1, 0.5]\ninitial = \"\"\"\nsin(déjà*x)\n\"\"\"\n[time]\nend = 0.01\n";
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
        CASE.chars().map(|c| c as u8).collect(),
    ] {
        assert_eq!(state("mes données d'été", &bytes), clean);
    }
}

#[test]
fn what_cannot_fit_is_refused_under_a_memory_cap() {
    let job = Job::run("wave").after("ulimit -v 4000000");
    job.write(
        "huge.msh",
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n2000000000\n1 0 0 0\n$EndNodes\n",
    );
    let doubling: Vec<_> = (0..200).map(|i| format!("define.d{i}=d{0}*d{0}", i + 1)).collect();
    for (keys, expected) in [
        ("mesh.size=1e-7", "of memory"),
        ("mesh.size=1e-300", "of memory"),
        ("mesh.size=0.001", "of memory"),
        ("mesh.refine=20", "of memory"),
        ("mesh.refine=99", "from 0 to 24"),
        ("mesh.file=huge.msh", "more than the file can hold"),
        ("define.a=b; define.b=a", "circular"),
        (&format!("{}; define.d200=x", doubling.join(";")), "expand to more than the limit"),
        (&format!("equation.initial={}x", "-".repeat(50_000)), "nested deeper than the limit"),
    ] {
        job.set(keys).fails(2, expected);
    }
}
