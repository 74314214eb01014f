//! A solver by itself.

use super::*;
use crate::fem::Space;
use crate::testing::{on_ranks, unit_square};

fn solver(space: &Space, prefix: &'static str, most_iterations: &'static CStr) -> Solver {
    let matrix = Matrix::new(&space.halo, |i| space.graph.neighbours(i).iter().copied()).unwrap();
    let defaults =
        vec![("ksp_type", c"cg"), ("pc_type", c"jacobi"), ("ksp_max_it", most_iterations)];
    let task = Task {
        name: "the test's solve",
        cure: "try harder",
        options: Options { prefix, defaults, inherits: |_| true },
        operator: None,
        relative_tolerance: 1e-12,
        absolute_tolerance: 0.0,
    };
    Solver::new(&space.halo.comm, matrix, task).unwrap()
}

/// The graph's Laplacian, and `shift` times the masses. Each rank gives its share of a row.
fn fill(solver: &mut Solver, space: &Space, shift: f64) {
    let row = |i: usize| {
        let neighbours = space.graph.neighbours(i);
        let mass = if i < space.halo.owned { shift * space.graph.m[i] } else { 0.0 };
        neighbours.iter().map(|&j| (j, -1.0)).chain([(i as u32, neighbours.len() as f64 + mass)])
    };
    solver.fill(&space.halo, row).unwrap();
}

#[test]
fn a_matrix_that_is_refilled_has_its_new_entries_alone() {
    on_ranks(|world| {
        let space = unit_square(world, 0.2, 2);
        let (mut solver, mut x) = (solver(&space, "test_", c"500"), space.zeros());
        for shift in [100.0, 25.0, 400.0] {
            fill(&mut solver, &space, shift);
            solver.solve(&space.graph.m, &mut x, Start::Zero).unwrap();
            assert!(
                x[..space.halo.owned].iter().all(|x| (x * shift - 1.0).abs() < 1e-9),
                "{shift}"
            );
        }
    });
}

#[test]
fn solvers_keep_their_options_apart() {
    on_ranks(|world| {
        let space = unit_square(world, 0.2, 2);
        let solvers = [("one_", c"2"), ("other_", c"500"), ("one_", c"500")];
        let outcomes =
            solvers.map(|(prefix, most)| solver(&space, prefix, most)).map(|mut solver| {
                fill(&mut solver, &space, 1.0);
                solver
                    .solve(&space.graph.m, &mut space.zeros(), Start::Zero)
                    .map_err(|error| error.to_string())
            });
        let [Err(message), Ok(3..), Ok(3..)] = outcomes else { panic!("{outcomes:?}") };
        assert!(message.starts_with("the test's solve failed after 2 iterations"), "{message}");
    });
}
