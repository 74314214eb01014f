//! Signals as requests, which wait until the time loop asks for them.
//!
//! They are blocked in every thread for the whole life of the process, and have no handlers. So it
//! does not matter that METIS and some MPI transports install their own, and no call is interrupted.

use libc::{SIGINT, SIGTERM, SIGUSR1, SIGUSR2, SIGXFSZ, c_int};
use std::mem::MaybeUninit;
use std::ptr::null_mut;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

/// Without the last, a file size limit would kill the process instead of failing the write.
const HELD: [c_int; 5] = [SIGUSR1, SIGUSR2, SIGTERM, SIGINT, SIGXFSZ];

/// A program that uses the library keeps its signals to itself.
static IS_HOLDING: AtomicBool = AtomicBool::new(false);

/// Blocks the signals in this thread, and in those that it starts from now on.
pub extern "C" fn hold() {
    mask(libc::SIG_BLOCK);
    IS_HOLDING.store(true, Relaxed);
}

/// Lets the signals end the process again.
pub fn release() {
    IS_HOLDING.store(false, Relaxed);
    mask(libc::SIG_UNBLOCK);
}

/// Takes one of the signals that have come.
pub fn take() -> Option<c_int> {
    let no_wait = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the call only reads the set and the time.
    let wait = || unsafe { libc::sigtimedwait(&held(), null_mut(), &no_wait) };
    IS_HOLDING.load(Relaxed).then(wait).filter(|&signal| signal > 0)
}

fn mask(how: c_int) {
    // SAFETY: the call only reads the set.
    unsafe { libc::pthread_sigmask(how, &held(), null_mut()) };
}

fn held() -> libc::sigset_t {
    let mut set = MaybeUninit::uninit();
    // SAFETY: `sigemptyset` initialises the set.
    unsafe {
        libc::sigemptyset(set.as_mut_ptr());
        for signal in HELD {
            libc::sigaddset(set.as_mut_ptr(), signal);
        }
        set.assume_init()
    }
}
