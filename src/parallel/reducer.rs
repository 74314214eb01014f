//! The MPI datatype and operation that fuse sums and maxima.

use mpi::datatype::UserDatatype;
use mpi::ffi;
use mpi::traits::*;
use std::ffi::{c_int, c_void};
use std::mem::MaybeUninit;

pub const SLOTS: usize = 8;
type Record = [[f64; SLOTS]; 2];

pub struct Reducer {
    pub record: UserDatatype,
    pub operation: ffi::MPI_Op,
    pub buffer: std::cell::RefCell<Vec<Record>>,
}

impl Reducer {
    pub fn new() -> Self {
        let mut operation = MaybeUninit::uninit();
        // SAFETY: `combine` has the signature of MPI_User_function, and MPI fills the handle.
        let operation = unsafe {
            ffi::MPI_Op_create(Some(combine), 1, operation.as_mut_ptr());
            operation.assume_init()
        };
        let record = UserDatatype::contiguous(2 * SLOTS as i32, &f64::equivalent_datatype());
        Self { record, operation, buffer: Default::default() }
    }
}

impl Drop for Reducer {
    fn drop(&mut self) {
        // SAFETY: the operation was made in `new` and no reduction is under way.
        unsafe { ffi::MPI_Op_free(&mut self.operation) };
    }
}

unsafe extern "C" fn combine(
    from: *mut c_void,
    into: *mut c_void,
    count: *mut c_int,
    _: *mut ffi::MPI_Datatype,
) {
    // SAFETY: MPI passes `count` records in each buffer; it does not promise their alignment.
    unsafe {
        for index in 0..*count as usize {
            let target = into.cast::<Record>().add(index);
            let (a, mut b) =
                (from.cast::<Record>().add(index).read_unaligned(), target.read_unaligned());
            for slot in 0..SLOTS {
                b[0][slot] += a[0][slot];
                b[1][slot] = b[1][slot].max(a[1][slot]);
            }
            target.write_unaligned(b);
        }
    }
}
