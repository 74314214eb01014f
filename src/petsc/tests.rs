//! A solver by itself.

use std::ffi::CStr;
use std::rc::Rc;

use super::*;
use crate::fem::{Masses, Space};
use crate::parallel::Comm;
use crate::testing::{on_ranks, unit_square};

/// Of the graph's Laplacian and `shift` times the masses. Each rank gives its share of a row, and some terms twice.
fn solver(space: &Space, shift: f64, prefix: &'static str, most: &'static CStr) -> Solver {
    let m = Masses::new(space, None).m;
    let row = |i: usize| {
        let mass = if i < space.halo.owned { shift * m[i] } else { 0.0 };
        let edges = space.graph.neighbours(i).iter();
        edges.flat_map(move |&j| [(j, -1.0), (i as u32, 1.0)]).chain([(i as u32, mass)])
    };
    let matrix = routes::matrix_of_nodes(&space.halo, row).unwrap();
    let defaults = vec![("ksp_type", c"cg"), ("pc_type", c"jacobi"), ("ksp_max_it", most)];
    solver_of(&space.halo.comm, matrix, prefix, defaults).prepared().unwrap()
}

fn solver_of(
    comm: &Rc<Comm>,
    matrix: Matrix,
    prefix: &'static str,
    defaults: Vec<(&'static str, &'static CStr)>,
) -> Solver {
    let task = Task {
        name: "the test's solve",
        remedy: "try harder",
        options: Options { prefix, defaults, inherits: |_| true },
        operator: None,
        relative_tolerance: 1e-12,
        absolute_tolerance: 0.0,
    };
    Solver::new(comm, matrix, task).unwrap()
}

#[test]
fn the_terms_of_a_matrix_add_up_within_a_row_and_over_the_ranks() {
    on_ranks(|world| {
        let space = unit_square(world, 0.2, 2);
        for shift in [100.0, 25.0, 400.0] {
            let (mut solver, mut x) = (solver(&space, shift, "test_", c"500"), space.zeros());
            solver.solve(&Masses::new(&space, None).m, &mut x, Start::Zero).unwrap();
            assert!(
                x[..space.halo.owned].iter().all(|x| (x * shift - 1.0).abs() < 1e-9),
                "{shift}"
            );
        }
    });
}

#[test]
fn routes_take_every_term_to_its_entry_each_time() {
    on_ranks(|world| {
        // The second rank has no rows, but it has terms.
        let (comm, ranks) = (&world.comm, world.size() as f64);
        let count = if comm.rank() == 1 { 0 } else { 7 };
        let (ours, total) = comm.rows(count);
        let (first, total) = (ours.start as u64, total as u64);
        let shifted = |row: u64, by: u64| (row + by) % total;
        let columns_of =
            |row: usize| [(shifted(first + row as u64, 3), 1), (first + row as u64, 0)].into_iter();
        // To an entry that has a term of the row's own rank, and to one that has none.
        let further = (0..total).flat_map(|row| {
            [(3, 0.5), (5, 1.0)]
                .map(|(by, weight)| (Term { row, column: shifted(row, by), weight }, 2))
        });
        let (routes, matrix) = Routes::new(comm, count, columns_of, further).unwrap();
        let mut solver = solver_of(comm, matrix, "routes_", vec![("ksp_type", c"fgmres")]);

        let exact = |row: u64| (row as f64).sin();
        for terms in [[9.0, -1.0, 0.5], [-7.0, 2.0, 0.25]] {
            let [diagonal, beside, each] = terms;
            let entries = [(0, diagonal), (3, beside + 0.5 * ranks * each), (5, ranks * each)];
            let image =
                |row| entries.iter().map(|&(by, entry)| entry * exact(shifted(row, by))).sum();
            let (rows, mut x) = (first..first + count as u64, vec![0.0; count]);
            solver.replace(&routes, (&mut terms.map(|term| term / 3.0), 3.0), false).unwrap();
            solver
                .solve(&rows.clone().map(image).collect::<Vec<_>>(), &mut x, Start::Zero)
                .unwrap();
            assert!(rows.zip(x).all(|(row, x)| (x - exact(row)).abs() < 1e-10));
        }
    });
}

#[test]
fn solvers_keep_their_options_apart() {
    on_ranks(|world| {
        let space = unit_square(world, 0.2, 2);
        let solvers = [("one_", c"2"), ("other_", c"500"), ("one_", c"500")];
        let outcomes =
            solvers.map(|(prefix, most)| solver(&space, 1.0, prefix, most)).map(|mut solver| {
                solver
                    .solve(&Masses::new(&space, None).m, &mut space.zeros(), Start::Zero)
                    .map_err(|error| error.to_string())
            });
        let [Err(message), Ok(3..), Ok(3..)] = outcomes else { panic!("{outcomes:?}") };
        assert!(message.starts_with("the test's solve failed after 2 iterations"), "{message}");
    });
}
