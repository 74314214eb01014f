//! A sparse matrix with a row for each node, whose pattern is fixed and whose entries are not.

use std::ptr::{null, null_mut};

use super::errors::check;
use super::sys::{self, PetscInt};
use crate::error::{Result, refuse};
use crate::parallel::Comm;

pub struct Matrix {
    pub(super) raw: sys::Mat,
    /// Of this rank's rows.
    pub(super) count: usize,
    /// Each of this rank's [blocks](super::Routes) that it has, and the number of its entries.
    blocks: Vec<(sys::Mat, usize)>,
}

/// Fails if PETSc cannot number a row for each of so many nodes.
pub fn check_rows(nodes: f64) -> Result<()> {
    if nodes > PetscInt::MAX as f64 {
        refuse!("{nodes:.2e} nodes are too many for this PETSc; build it --with-64-bit-indices");
    }
    Ok(())
}

impl Matrix {
    /// Each of this rank's rows has its rising, global `columns` between two `starts`. Collective.
    pub(super) fn of_rows(comm: &Comm, starts: &[PetscInt], columns: &[PetscInt]) -> Result<Self> {
        let (ours, total) = comm.rows(starts.len() - 1);
        check_rows(total as f64)?;
        let mut matrix = Self { raw: null_mut(), count: ours.len(), blocks: Vec::new() };
        let [count, total] = [ours.len(), total].map(|rows| rows as PetscInt);
        // SAFETY: the matrix is made before it is used.
        unsafe {
            check(sys::MatCreate(comm.raw(), &mut matrix.raw))?;
            check(sys::MatSetSizes(matrix.raw, count, count, total, total))?;
            check(sys::MatSetType(matrix.raw, c"aij".as_ptr()))?;
        }
        let near = columns.iter().filter(|&&j| ours.contains(&(j as usize))).count();
        let (raw, i, j) = (matrix.raw, starts.as_ptr(), columns.as_ptr());
        // SAFETY: PETSc copies both arrays, and takes no values for zeros. The blocks live as long as the matrix.
        unsafe {
            if comm.size() == 1 {
                check(sys::MatSeqAIJSetPreallocationCSR(raw, i, j, null()))?;
                matrix.blocks = vec![(raw, near)];
            } else {
                let [mut diagonal, mut others] = [null_mut(); 2];
                check(sys::MatMPIAIJSetPreallocationCSR(raw, i, j, null()))?;
                check(sys::MatSetOption(raw, sys::MAT_NO_OFF_PROC_ENTRIES, sys::TRUE))?;
                check(sys::MatMPIAIJGetSeqAIJ(raw, &mut diagonal, &mut others, null_mut()))?;
                matrix.blocks = vec![(diagonal, near), (others, columns.len() - near)];
            }
        }
        Ok(matrix)
    }

    /// Has `write` set the entries of this rank's blocks, which are by row and then by global column. Collective.
    pub(super) fn overwrite(&mut self, write: impl FnOnce([&mut [f64]; 2])) -> Result<()> {
        let (mut arrays, mut slices) = ([null_mut(); 2], <[&mut [f64]; 2]>::default());
        // SAFETY: each array has its block's entries, and is handed back after `write`. That of an empty one may be null.
        unsafe {
            for (index, &(block, len)) in self.blocks.iter().enumerate() {
                check(sys::MatSeqAIJGetArray(block, &mut arrays[index]))?;
                if len > 0 {
                    slices[index] = std::slice::from_raw_parts_mut(arrays[index], len);
                }
            }
            write(slices);
            for (&(block, _), array) in self.blocks.iter().zip(&mut arrays) {
                check(sys::MatSeqAIJRestoreArray(block, array))?;
            }
            // This also tells a preconditioner that the entries have changed.
            check(sys::MatAssemblyBegin(self.raw, sys::MAT_FINAL_ASSEMBLY))?;
            check(sys::MatAssemblyEnd(self.raw, sys::MAT_FINAL_ASSEMBLY))
        }
    }

    /// Promises that every filling is symmetric, which spares GAMG a transpose. Collective.
    pub fn symmetric(self) -> Result<Self> {
        for option in [sys::MAT_SYMMETRIC, sys::MAT_SYMMETRY_ETERNAL] {
            // SAFETY: the matrix is live.
            check(unsafe { sys::MatSetOption(self.raw, option, sys::TRUE) })?;
        }
        Ok(self)
    }
}

impl Drop for Matrix {
    fn drop(&mut self) {
        // SAFETY: the handle is either live or null, and PETSc ignores a null one.
        unsafe { sys::MatDestroy(&mut self.raw) };
    }
}
