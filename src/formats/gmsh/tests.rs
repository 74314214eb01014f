//! What Gmsh itself will not write on request. `tests/command/meshes.rs` has what it will.

use proptest::prelude::*;

use crate::error::Result;
use crate::mesh::{Description, Mesh, Periodicity};
use crate::testing::{damaged, seeded};

fn read(bytes: &[u8]) -> Result<crate::mesh::RawMesh> {
    super::read_in(bytes, None)
}

/// Two triangles, with a named bottom side.
const SQUARE: &str = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n\
    $PhysicalNames\n2\n1 7 \"sea floor\"\n2 7 \"water\"\n$EndPhysicalNames\n\
    $Nodes\n4\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n$EndNodes\n\
    $Elements\n3\n1 1 2 7 1 1 2\n2 2 2 7 1 1 2 3\n3 2 2 7 1 1 3 4\n$EndElements\n";

/// The same in 4.1, with huge, unordered tags, a node to spare, and a clockwise cell.
const SPARSE: &str = "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n\
    $PhysicalNames\n1\n1 7 \"sea floor\"\n$EndPhysicalNames\n\
    $Entities\n0 1 0 0\n5 0 0 0 1 0 0 1 7 0\n$EndEntities\n\
    $Nodes\n1 5 0 9000000000000\n2 1 0 5\n9000000000000\n50\n0\n7\n8\n\
    1 1 0\n0 0 0\n0 1 0\n1 0 0\n9 9 9\n$EndNodes\n\
    $Elements\n2 3 5 99\n2 1 2 2\n99 50 0 9000000000000\n5 50 7 9000000000000\n\
    1 5 1 1\n6 7 50\n$EndElements\n";

fn describe(bytes: &[u8]) -> Result<Description> {
    Ok(Mesh::new(read(bytes)?, &Periodicity::None)?.description)
}

/// The square in binary 4.1, with sizes of `width` bytes.
fn binary(width: usize, big_endian: bool) -> Vec<u8> {
    let ordered = |bytes: &[u8]| -> Vec<u8> {
        if big_endian { bytes.iter().rev().copied().collect() } else { bytes.to_vec() }
    };
    let numbers = |width: usize, values: &[u64]| -> Vec<u8> {
        values.iter().flat_map(|value| ordered(&value.to_le_bytes()[..width])).collect()
    };
    let (sizes, integers) = (|values| numbers(width, values), |values| numbers(4, values));
    let reals = |values: &[f64]| values.iter().flat_map(|x| ordered(&x.to_le_bytes())).collect();
    [
        format!("$MeshFormat\n4.1 1 {width}\n").into_bytes(),
        integers(&[1]),
        b"\n$EndMeshFormat\n$PhysicalNames\n1\n1 7 \"sea floor\"\n$EndPhysicalNames\n$Entities\n"
            .into(),
        [sizes(&[0, 1, 0, 0]), integers(&[5]), reals(&[0.0; 6])].concat(),
        [sizes(&[1]), integers(&[7]), sizes(&[0])].concat(),
        b"\n$EndEntities\n$Nodes\n".into(),
        [sizes(&[1, 4, 1, 4]), integers(&[2, 1, 0]), sizes(&[4, 1, 2, 3, 4])].concat(),
        reals(&[0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 1.0, 0.0]),
        b"\n$EndNodes\n$Elements\n".into(),
        [sizes(&[2, 3, 1, 3]), integers(&[1, 5, 1]), sizes(&[1, 1, 1, 2])].concat(),
        [integers(&[2, 1, 2]), sizes(&[2, 2, 1, 2, 3, 3, 1, 3, 4])].concat(),
        b"\n$EndElements\n".into(),
    ]
    .concat()
}

#[test]
fn one_mesh_reads_alike_however_it_is_written() {
    let clean = describe(SQUARE.as_bytes()).unwrap();
    assert_eq!((clean.entities, &clean.list_sides()[..]), ([4, 5, 2, 0], "\"sea floor\" (7)"));
    let texts = [
        SPARSE.into(),
        SQUARE.replace('\n', "\r\n"),
        format!("\u{feff}{}", SQUARE.trim_end()),
        SQUARE.replace("$Nodes", "$Comments\nsee $Nodes\n$EndComments\n$Nodes"),
        SQUARE.replace("$Elements\n3\n", "$Elements\n4\n4 2 2 8 1 3 1 2\n"),
    ];
    let utf16 = format!("\u{feff}{SQUARE}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let binaries = [binary(4, false), binary(8, false), binary(4, true), binary(8, true), utf16];
    for bytes in texts.map(String::into_bytes).into_iter().chain(binaries) {
        let found = describe(&bytes).unwrap();
        assert_eq!(
            (found.fingerprint, found.list_sides()),
            (clean.fingerprint, clean.list_sides())
        );
    }
}

#[test]
fn version_4_needs_no_entities() {
    let text = SPARSE.replace("$Entities\n0 1 0 0\n5 0 0 0 1 0 0 1 7 0\n$EndEntities\n", "");
    let found = describe(text.as_bytes()).unwrap();
    assert_eq!((found.cells(), &found.list_sides()[..]), (2, "5"));
}

#[test]
fn a_periodic_link_needs_no_affine_part() {
    for affine in ["", "Affine 1 0 0 1 0 1 0 0 0 0 1 0 0 0 0 1\n"] {
        let text = format!("{SQUARE}$Periodic\n1\n1 2 4\n{affine}2\n2 1\n3 4\n$EndPeriodic\n");
        let mesh = Mesh::new(read(text.as_bytes()).unwrap(), &Periodicity::FromFile).unwrap();
        assert_eq!(mesh.description.entities, [2, 4, 2, 0]);
    }
}

#[test]
fn an_unsound_mesh_is_refused_by_name() {
    let third = SQUARE.replace("$Nodes\n4\n", "$Nodes\n5\n5 2 0 0\n");
    for (text, expected) in [
        (SQUARE.replace("4 0 1 0", "4 2 2 0"), "is flat"),
        (SQUARE.replace("4 0 1 0", "4 0 1 0.5"), "plane z = constant"),
        (SQUARE.replace("4 0 1 0", "4 0.9 0.1 0"), "overlap"),
        (SQUARE.replace("4 0 1 0", "4 0 nan 0"), "not finite"),
        (SQUARE.replace("1 3 4\n", "1 3 9\n"), "node 9 is used but missing"),
        (third.replace("$Elements\n3\n", "$Elements\n4\n4 2 0 1 3 5\n"), "three cells"),
        (SQUARE.replace("$Nodes\n4", "$Nodes\n4000000000000"), "more than the file can hold"),
        (SQUARE.replace("2.2 0", "3.0 0"), "version 3 is not supported"),
        (SQUARE[..SQUARE.len() - 20].into(), "ends early"),
        (String::new(), "empty"),
    ] {
        let message = describe(text.as_bytes()).unwrap_err().to_string();
        assert!(message.contains(expected), "{expected}: {message}");
    }
}

/// The square, with an array for each name, time and step. Its one value is the step.
fn frames_of(views: &[(&str, f64, u32)]) -> Vec<crate::formats::Frame> {
    let section = |(name, time, step): &(&str, f64, u32)| {
        format!("$NodeData\n1\n\"{name}\"\n1\n{time}\n3\n{step}\n1\n1\n1 {step}\n$EndNodeData\n")
    };
    frames_in(&(SQUARE.to_owned() + &views.iter().map(section).collect::<String>()), "f")
}

fn frames_in(text: &str, wanted: &str) -> Vec<crate::formats::Frame> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    crate::formats::open(file.path(), Some(wanted)).frames().unwrap()
}

#[test]
fn steps_stand_for_times_only_in_an_array_that_has_none() {
    for (given, expected) in [([-1.0, 0.0, 1.0], [-1.0, 0.0, 1.0]), ([0.0; 3], [0.0, 1.0, 2.0])] {
        let frames = frames_of(&[0, 1, 2].map(|step| ("f", given[step as usize], step)));
        let found: Vec<_> = (frames.iter())
            .map(|frame| (frame.time.unwrap(), frame.read().unwrap().arrays[0].values[0]))
            .collect();
        assert_eq!(found, [0, 1, 2].map(|step| (expected[step], step as f64)));
    }
}

#[test]
fn arrays_that_are_all_but_empty_do_not_fill_the_memory() {
    let nodes: String = (5..2000).map(|tag| format!("{tag} {tag} 0 0\n")).collect();
    let view = |name| format!("$NodeData\n1\n\"{name}\"\n0\n3\n0\n1\n0\n$EndNodeData\n");
    let text = SQUARE.replace("$Nodes\n4\n", &format!("$Nodes\n1999\n{nodes}"))
        + &(0..100).map(view).collect::<String>();
    let grid = frames_in(&text, "7")[0].read().unwrap();
    assert_eq!((grid.headings.len(), grid.arrays.len()), (100, 1));
}

const WORDS: &[&str] =
    &["0", "1", "-1", " ", "\n", "$", "4294967296", "1e308", "18446744073709551615"];

proptest! {
    #![proptest_config(seeded(20_000))]

    #[test]
    fn a_damaged_file_is_read_or_refused(
        bytes in damaged(vec![SQUARE.into(), SPARSE.into(), binary(4, false), binary(8, true)], WORDS)
    ) {
        match describe(&bytes) {
            Ok(mesh) => prop_assert!((1..=3).contains(&mesh.cells())),
            Err(error) => prop_assert!(error.is_bad_input()),
        }
    }
}
