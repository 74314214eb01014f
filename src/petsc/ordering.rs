//! The reverse Cuthill-McKee order of a graph.

use std::ptr::{null, null_mut};

use super::errors::check;
use super::sys::{self, PetscInt};
use crate::error::Result;

/// This rank's first `count` nodes in that order. Each one's `neighbours` rise, and include itself.
pub fn banded_order<Nodes: Iterator<Item = usize>>(
    count: usize,
    neighbours: impl Fn(usize) -> Nodes,
) -> Result<Vec<u32>> {
    if count == 0 {
        return Ok(Vec::new());
    }
    let (mut starts, mut columns) = (vec![0], Vec::new());
    for i in 0..count {
        columns.extend(neighbours(i).filter(|&j| j < count).map(|j| j as PetscInt));
        starts.push(columns.len() as PetscInt);
    }
    let (mut entries, size) = (vec![0.0; columns.len()], count as PetscInt);
    let (mut matrix, mut sets, mut nodes) = (null_mut(), [null_mut(); 2], null());
    // SAFETY: the matrix borrows the three arrays, and is destroyed before they are. The first index set has
    // `count` entries, which are copied before they are handed back. PETSc ignores a null handle.
    unsafe {
        let mut find = || {
            let (i, j, a) = (starts.as_mut_ptr(), columns.as_mut_ptr(), entries.as_mut_ptr());
            let comm = mpi::ffi::RSMPI_COMM_SELF;
            check(sys::MatCreateSeqAIJWithArrays(comm, size, size, i, j, a, &mut matrix))?;
            let [of_rows, of_columns] = &mut sets;
            check(sys::MatGetOrdering(matrix, c"rcm".as_ptr(), of_rows, of_columns))?;
            check(sys::ISGetIndices(*of_rows, &mut nodes))?;
            let order = (0..count).map(|place| *nodes.add(place) as u32).collect();
            check(sys::ISRestoreIndices(*of_rows, &mut nodes)).map(|()| order)
        };
        let order = find();
        sets.iter_mut().for_each(|set| _ = sys::ISDestroy(set));
        sys::MatDestroy(&mut matrix);
        order
    }
}
