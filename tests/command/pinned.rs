//! Short runs whose results may move by rounding only: every built-in case, each preset, and each term, kind of
//! side and dimension by each kind of step. Where a row's `exact` is no solution, its errors still measure the whole state.
//!
//! A change that is meant to move a row pins it again, in a commit of its own. A failure prints the row.

use polder::Summary;
use std::fs;

use crate::job::{Job, source};

/// The table has ten digits, but the limiter amplifies the rounding in which instruction sets differ.
const ROUNDING: [f64; 2] = [1e-7, 1e-11];
/// The limiter takes one cycle of GAMG, whose hierarchy changes with PETSc's version as it does with the rank count.
const PINNED_PETSC: &str = "PETSc: 3.18.";
const OTHER_HIERARCHY: [f64; 2] = [1e-3, 1e-5];

fn figures(summary: &Summary) -> [f64; 7] {
    let (error, mass) = (summary.error.unwrap(), summary.mass);
    [summary.steps as f64, error.l1, error.l2, error.linf, mass.r#final, mass.outflow, mass.source]
}

/// The rows that `solve` does not reproduce, as it would have them.
fn moved(solve: impl Fn(Job) -> Summary) -> Vec<String> {
    let rows = include_str!("../reference/pinned.tsv").lines().skip(1);
    let is_pinned_petsc = Job::of(&["--version"]).exits(0).contains(PINNED_PETSC);
    let [relative, absolute] = if is_pinned_petsc { ROUNDING } else { OTHER_HIERARCHY };
    let check = |row: &str| {
        let fields: Vec<_> = row.split('\t').collect();
        let ([case, ranks, overrides], pinned) = fields.split_first_chunk().unwrap();
        let job = match fs::read_to_string(source(case)) {
            Ok(text) if text.contains("data =") => Job::run(source(case).to_str().unwrap()),
            Ok(text) => Job::case(&text),
            Err(_) => Job::run(case),
        };
        let found = figures(&solve(job.on(ranks.parse().unwrap()).set(overrides)));
        assert_eq!(pinned.len(), found.len(), "{row}");
        // The errors are relative, and the masses are of size one or less.
        let holds = |(pinned, found): (&&str, f64)| {
            (pinned.parse::<f64>().unwrap() - found).abs() <= relative * found.abs() + absolute
        };
        let numbers: String = found[1..].iter().map(|number| format!("\t{number:.9e}")).collect();
        (!pinned.iter().zip(found).all(holds))
            .then(|| format!("{case}\t{ranks}\t{overrides}\t{}{numbers}", found[0]))
    };
    rows.filter_map(check).collect()
}

#[test]
fn no_pinned_result_has_moved() {
    let moved = moved(|job| job.simulate());
    assert!(moved.is_empty(), "these rows have moved:\n{}", moved.join("\n"));
}

#[test]
fn they_are_the_same_without_vector_instructions() {
    let moved = moved(|job| {
        let summary = job.after("export POLDER_SIMD=scalar").solve();
        assert_eq!(summary.simd, "scalar");
        summary
    });
    assert!(moved.is_empty(), "these rows have moved:\n{}", moved.join("\n"));
}

#[test]
fn every_built_in_case_is_pinned() {
    for line in Job::of(&["init"]).exits(0).lines() {
        let row = format!("\n{}\t", line.split(' ').next().unwrap());
        assert!(include_str!("../reference/pinned.tsv").contains(&row), "{line}");
    }
}
