//! A matrix that is known only by its product with a vector.

use std::ffi::c_void;
use std::ptr::{null, null_mut};

use super::errors::check;
use super::sys::{self, PetscInt};
use crate::error::Result;
use crate::parallel::Halo;

/// Sets its second argument to the product with its first. Both have the owned nodes. Collective.
pub type Product = Box<dyn Fn(&[f64], &mut [f64])>;

pub struct Shell {
    pub(super) raw: sys::Mat,
    /// PETSc has its address.
    _context: Box<Context>,
}

struct Context {
    product: Product,
    owned: usize,
}

impl Shell {
    /// Collective.
    pub fn new(halo: &Halo, product: Product) -> Result<Self> {
        let (owned, total) = (halo.owned as PetscInt, halo.comm.rows(halo.owned).1 as PetscInt);
        let context = Box::new(Context { product, owned: halo.owned });
        let address = (&raw const *context).cast_mut().cast::<c_void>();
        let mut shell = Self { raw: null_mut(), _context: context };
        // SAFETY: the context lives as long as the matrix. PETSc takes every operation as a function without
        // arguments, and calls this one with the signature that `multiply` has.
        unsafe {
            let comm = halo.comm.raw();
            check(sys::MatCreateShell(comm, owned, owned, total, total, address, &mut shell.raw))?;
            let operation = std::mem::transmute::<Multiply, unsafe extern "C" fn()>(multiply);
            check(sys::MatShellSetOperation(shell.raw, sys::MATOP_MULT, Some(operation)))?;
        }
        Ok(shell)
    }
}

type Multiply = unsafe extern "C" fn(sys::Mat, sys::Vec, sys::Vec) -> sys::PetscErrorCode;

unsafe extern "C" fn multiply(matrix: sys::Mat, x: sys::Vec, y: sys::Vec) -> sys::PetscErrorCode {
    let (mut context, mut from, mut to) = (null::<Context>(), null(), null_mut());
    // SAFETY: the context is the shell's. The two vectors are distinct and have its rows, and their arrays
    // are handed back after the product.
    unsafe {
        let lent = [
            sys::MatShellGetContext(matrix, (&raw mut context).cast()),
            sys::VecGetArrayRead(x, &mut from),
            sys::VecGetArray(y, &mut to),
        ];
        if let Some(code) = lent.into_iter().find(|&code| code != 0) {
            return code;
        }
        match &*context {
            // PETSc's pointers may then be null.
            Context { product, owned: 0 } => product(&[], &mut []),
            Context { product, owned } => product(
                std::slice::from_raw_parts(from, *owned),
                std::slice::from_raw_parts_mut(to, *owned),
            ),
        }
        match sys::VecRestoreArrayRead(x, &mut from) {
            0 => sys::VecRestoreArray(y, &mut to),
            code => code,
        }
    }
}

impl Drop for Shell {
    fn drop(&mut self) {
        // SAFETY: the handle is either live or null, and PETSc ignores a null one.
        unsafe { sys::MatDestroy(&mut self.raw) };
    }
}
