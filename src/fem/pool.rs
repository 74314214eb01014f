//! Vectors that are used again. A pass takes what it needs and names it; when that goes out of scope, the next
//! pass may have the memory. So no vector has two meanings, and after its first step a run allocates
//! nothing.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut};
use std::rc::Rc;

type Spare = Rc<RefCell<Vec<Vec<f64>>>>;

/// Lends vectors of one length.
#[derive(Clone)]
pub struct Pool {
    len: usize,
    spare: Spare,
}

/// A vector that goes back to its pool when it is dropped.
pub struct Pooled {
    values: Vec<f64>,
    home: Spare,
}

impl Pool {
    pub fn new(len: usize) -> Self {
        Self { len, spare: Spare::default() }
    }

    /// A vector to be overwritten. It holds whatever its last borrower left.
    pub fn take(&self) -> Pooled {
        let mut values = self.spare.borrow_mut().pop().unwrap_or_else(|| vec![0.0; self.len]);
        if cfg!(test) {
            // So that the unit tests catch a read of those leftovers.
            values.fill(f64::NAN);
        }
        Pooled { values, home: self.spare.clone() }
    }

    pub fn zeros(&self) -> Pooled {
        let mut vector = self.take();
        vector.fill(0.0);
        vector
    }

    pub fn copy_of(&self, values: &[f64]) -> Pooled {
        let mut vector = self.take();
        vector.copy_from_slice(values);
        vector
    }
}

/// A pool for each length that is asked for.
#[derive(Default)]
pub struct Pools(RefCell<Vec<Pool>>);

impl Pools {
    pub fn zeros(&self, len: usize) -> Pooled {
        let mut pools = self.0.borrow_mut();
        if pools.iter().all(|pool| pool.len != len) {
            pools.push(Pool::new(len));
        }
        pools.iter().find(|pool| pool.len == len).expect("it has been added").zeros()
    }
}

impl Drop for Pooled {
    fn drop(&mut self) {
        self.home.borrow_mut().push(std::mem::take(&mut self.values));
    }
}

impl Deref for Pooled {
    type Target = [f64];

    #[inline(always)]
    fn deref(&self) -> &[f64] {
        &self.values
    }
}

impl DerefMut for Pooled {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }
}
