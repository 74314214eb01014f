//! A sparse matrix with a row for each node, whose pattern is fixed and whose entries are not.

use std::ptr::{null, null_mut};

use super::check;
use super::sys::{self, PetscInt};
use crate::error::{Result, refuse};
use crate::parallel::{Comm, Halo};

pub struct Matrix {
    pub(super) raw: sys::Mat,
    /// Of this rank's rows.
    pub(super) count: usize,
    /// The global row of each local node, if it is filled by rows.
    rows: Vec<PetscInt>,
    /// If it is overwritten instead: each of this rank's [blocks](super::Routes) that it has, and the number of its entries.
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
    /// `neighbours(i)` lists the local nodes in whose columns this rank will add to row i. There is
    /// room for the diagonal besides. Collective.
    pub fn new<Nodes: Iterator<Item = u32>>(
        halo: &Halo,
        neighbours: impl Fn(usize) -> Nodes,
    ) -> Result<Self> {
        let (ours, total) = halo.comm.rows(halo.owned);
        let mut matrix = Self::without_entries(&halo.comm, halo.owned, total)?;
        matrix.rows = halo.rows_from(ours.start).into_iter().map(|row| row as PetscInt).collect();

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
            let (near, far) = (near.as_ptr(), far.as_ptr());
            check(sys::MatXAIJSetPreallocation(matrix.raw, 1, near, far, null(), null()))?;
        }
        Ok(matrix)
    }

    /// One whose entries are all [overwritten](Self::overwrite) at once. Each of this rank's rows has its rising, global
    /// `columns` between two `starts`. Collective.
    pub(super) fn of_rows(comm: &Comm, starts: &[PetscInt], columns: &[PetscInt]) -> Result<Self> {
        let (ours, total) = comm.rows(starts.len() - 1);
        let mut matrix = Self::without_entries(comm, ours.len(), total)?;
        let near = columns.iter().filter(|&&j| ours.contains(&(j as usize))).count();
        let (raw, i, j) = (matrix.raw, starts.as_ptr(), columns.as_ptr());
        // SAFETY: PETSc copies both arrays, and takes no values for zeros. The blocks live as long as the matrix.
        unsafe {
            if comm.size() == 1 {
                check(sys::MatSeqAIJSetPreallocationCSR(raw, i, j, null()))?;
                matrix.blocks = vec![(raw, near)];
            } else {
                let [mut own, mut others] = [null_mut(); 2];
                check(sys::MatMPIAIJSetPreallocationCSR(raw, i, j, null()))?;
                check(sys::MatSetOption(raw, sys::MAT_NO_OFF_PROC_ENTRIES, sys::TRUE))?;
                check(sys::MatMPIAIJGetSeqAIJ(raw, &mut own, &mut others, null_mut()))?;
                matrix.blocks = vec![(own, near), (others, columns.len() - near)];
            }
        }
        Ok(matrix)
    }

    /// With `count` rows on this rank, and a `total` on all.
    fn without_entries(comm: &Comm, count: usize, total: usize) -> Result<Self> {
        check_rows(total as f64)?;
        let total = total as PetscInt;
        let mut matrix = Self { raw: null_mut(), count, rows: Vec::new(), blocks: Vec::new() };
        let count = count as PetscInt;
        // SAFETY: the matrix is made before it is used.
        unsafe {
            check(sys::MatCreate(comm.raw(), &mut matrix.raw))?;
            check(sys::MatSetSizes(matrix.raw, count, count, total, total))?;
            check(sys::MatSetType(matrix.raw, c"aij".as_ptr()))?;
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
        }
        self.assemble()
    }

    /// This also tells a preconditioner that the entries have changed. Collective.
    fn assemble(&mut self) -> Result<()> {
        // SAFETY: the matrix is live.
        unsafe {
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

    /// Replaces all entries. `row(i)` lists this rank's terms of row i by local node; they add up, also
    /// over the ranks. The first filling fixes the pattern, so it must list the zeros too. Collective.
    pub fn fill<Row: Iterator<Item = (u32, f64)>>(
        &mut self,
        halo: &Halo,
        row: impl Fn(usize) -> Row,
    ) -> Result<()> {
        // PETSc would add other ranks' terms in the order of their arrival, so that no two runs had the same bits.
        let owners = halo.comm.owners(halo.owned);
        let mut outgoing = vec![Vec::new(); halo.comm.size()];
        for i in halo.owned..halo.len {
            let global = |node: usize| self.rows[node] as u64;
            let terms = row(i).map(|(j, value)| [global(i), global(j as usize), value.to_bits()]);
            outgoing[owners.of(global(i))].extend(terms);
        }
        let incoming = halo.comm.all_to_all(outgoing);

        let (mut columns, mut values) = (Vec::new(), Vec::<sys::PetscScalar>::new());
        // SAFETY: the columns and the values have the length given beside them, and PETSc copies them.
        unsafe {
            check(sys::MatZeroEntries(self.raw))?;
            for (i, global) in self.rows[..halo.owned].iter().enumerate() {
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
            for [i, j, bits] in incoming.into_iter().flatten() {
                let ([i, j], value) = ([i, j].map(|own| own as PetscInt), f64::from_bits(bits));
                check(sys::MatSetValues(self.raw, 1, &i, 1, &j, &value, sys::ADD_VALUES))?;
            }
        }
        self.assemble()
    }
}

impl Drop for Matrix {
    fn drop(&mut self) {
        // SAFETY: the handle is either live or null, and PETSc ignores a null one.
        unsafe { sys::MatDestroy(&mut self.raw) };
    }
}
