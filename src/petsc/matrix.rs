//! A sparse matrix with a row for each node, whose pattern is fixed and whose entries are not.

use std::ptr::{null, null_mut};

use super::check;
use super::sys::{self, PetscInt};
use crate::error::{Result, refuse};
use crate::parallel::Halo;

pub struct Matrix {
    pub(super) raw: sys::Mat,
    /// The global row of each local node.
    rows: Vec<PetscInt>,
}

impl Matrix {
    /// `neighbours(i)` lists the local nodes in whose columns this rank will add to row i. There is
    /// room for the diagonal besides. Collective.
    pub fn new<Nodes: Iterator<Item = u32>>(
        halo: &Halo,
        neighbours: impl Fn(usize) -> Nodes,
    ) -> Result<Self> {
        let (ours, total) = halo.comm.rows(halo.owned);
        if PetscInt::try_from(total).is_err() {
            refuse!("{total} nodes are too many for this PETSc; build it --with-64-bit-indices");
        }
        let rows = halo.rows_from(ours.start).into_iter().map(|row| row as PetscInt).collect();
        let mut matrix = Self { raw: null_mut(), rows };

        // What other ranks add to a row may fall in this rank's columns or in any others.
        let mut degree: Vec<f64> = (0..halo.len).map(|i| neighbours(i).count() as f64).collect();
        halo.sum(&mut [&mut degree]);
        let (owned, total) = (halo.owned as PetscInt, total as PetscInt);
        let near: Vec<_> = degree.iter().map(|&d| (d as PetscInt + 1).min(owned)).collect();
        let far = |i: usize| {
            let ours = neighbours(i).filter(|&j| (j as usize) < halo.owned).count();
            (degree[i] as PetscInt - ours as PetscInt).min(total - owned)
        };
        let far: Vec<_> = (0..halo.owned).map(far).collect();
        // SAFETY: both arrays have an entry for each owned row, and PETSc copies them.
        unsafe {
            check(sys::MatCreate(halo.comm.raw(), &mut matrix.raw))?;
            check(sys::MatSetSizes(matrix.raw, owned, owned, total, total))?;
            check(sys::MatSetType(matrix.raw, c"aij".as_ptr()))?;
            let (near, far) = (near.as_ptr(), far.as_ptr());
            check(sys::MatXAIJSetPreallocation(matrix.raw, 1, near, far, null(), null()))?;
        }
        Ok(matrix)
    }

    /// Promises that every filling is symmetric, which spares GAMG a transpose. Collective.
    pub fn symmetric(self) -> Result<Self> {
        for option in [sys::MAT_SYMMETRIC, sys::MAT_SYMMETRY_ETERNAL] {
            // SAFETY: the matrix is live.
            check(unsafe { sys::MatSetOption(self.raw, option, sys::TRUE) })?;
        }
        Ok(self)
    }

    /// Replaces all entries. `row(i)` lists this rank's terms of row i by local node; they add up, also
    /// over the ranks. The first filling fixes the pattern, so it must list the zeros too. Collective.
    pub fn fill<Row: Iterator<Item = (u32, f64)>>(
        &mut self,
        row: impl Fn(usize) -> Row,
    ) -> Result<()> {
        let (mut columns, mut values) = (Vec::new(), Vec::<sys::PetscScalar>::new());
        // SAFETY: `columns` and `values` have the length given beside them, and PETSc copies them.
        unsafe {
            check(sys::MatZeroEntries(self.raw))?;
            for (i, global) in self.rows.iter().enumerate() {
                columns.clear();
                values.clear();
                for (j, value) in row(i) {
                    columns.push(self.rows[j as usize]);
                    values.push(value);
                }
                let (count, columns, values) =
                    (columns.len() as PetscInt, columns.as_ptr(), values.as_ptr());
                let add = sys::ADD_VALUES;
                check(sys::MatSetValues(self.raw, 1, global, count, columns, values, add))?;
            }
            check(sys::MatAssemblyBegin(self.raw, sys::MAT_FINAL_ASSEMBLY))?;
            check(sys::MatAssemblyEnd(self.raw, sys::MAT_FINAL_ASSEMBLY))
        }
    }
}

impl Drop for Matrix {
    fn drop(&mut self) {
        // SAFETY: the handle is either live or null, and PETSc ignores a null one.
        unsafe { sys::MatDestroy(&mut self.raw) };
    }
}
