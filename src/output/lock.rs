//! One job at a time in an output folder.
//!
//! The system lets go of the lock however a process ends. But a process on a host that has been cut
//! off does not end, and its job is requeued. So the new launch leaves its name in the folder, and
//! the old one exits when it sees that. The lock passes only then.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::mpsc::RecvTimeoutError::Timeout;
use std::sync::mpsc::{self, Sender};
use std::time::{Duration, Instant};

use crate::error::{Error, Result, refuse};
use crate::launcher::batch_job;

/// It stays afterwards, to show that the results here are polder's.
pub const LOCK: &str = ".polder-lock";
/// The number of the batch job that last had the folder, and how often that was requeued.
const LAUNCH: &str = ".polder-launch";
/// The ranks of a killed job take a moment to go.
const TIMEOUT: Duration = Duration::from_millis(1500);
/// A file server takes minutes to give up on a host.
const SAME_JOB_TIMEOUT: Duration = Duration::from_secs(600);

pub struct Lock {
    _file: File,
    /// The watching thread ends when this is dropped.
    _watcher: Option<Sender<()>>,
}

impl Lock {
    pub fn take(folder: &Path) -> Result<Self> {
        let (shown, note) = (folder.display(), folder.join(LAUNCH));
        let file = File::options().create(true).append(true).open(folder.join(LOCK));
        let file = file.map_err(|cause| unwritable(folder, cause))?;
        let sign = || match batch_job() {
            Some([job, count]) => fs::write(&note, format!("{job} {count}\n"))
                .map_err(|cause| unwritable(folder, cause)),
            None => fs::remove_file(&note).or(Ok(())),
        };
        let patience = match requeued_since(&note) {
            Some(..=-1) => refuse!("a later launch of this job has taken {shown} over"),
            Some(1..) => sign().map(|()| SAME_JOB_TIMEOUT)?,
            _ => TIMEOUT,
        };
        let start = Instant::now();
        // Any other error means that the file system has no locks, which must not stop the job.
        while let Err(TryLockError::WouldBlock) = file.try_lock() {
            if start.elapsed() > patience {
                refuse!(
                    "{shown} is in use by another polder job; wait for it, or choose another folder with --out"
                );
            }
            std::thread::sleep(Duration::from_millis(50));
        }
        sign()?;
        Ok(Self { _file: file, _watcher: batch_job().map(|_| exit_when_replaced(note)) })
    }
}

/// If the note is of this job, how many more times it has been requeued now than then.
fn requeued_since(note: &Path) -> Option<i64> {
    let ([job, count], text) = (batch_job()?, fs::read_to_string(note).ok()?);
    let noted: i64 = text.strip_prefix(&format!("{job} "))?.strip_suffix('\n')?.parse().ok()?;
    Some(count as i64 - noted)
}

/// A stranded process is stuck in MPI, so this takes a thread of its own.
fn exit_when_replaced(note: PathBuf) -> Sender<()> {
    let (sender, dropped) = mpsc::channel();
    std::thread::spawn(move || {
        while dropped.recv_timeout(Duration::from_secs(1)) == Err(Timeout) {
            if let Some(..=-1) = requeued_since(&note) {
                // SAFETY: it ends the process at once; nothing more may be flushed to the folder.
                unsafe { libc::_exit(1) };
            }
        }
    });
    sender
}

pub fn unwritable(folder: &Path, cause: impl std::fmt::Display) -> Error {
    Error::input(format!(
        "cannot write to the output folder {}: {cause}; choose another with --out",
        folder.display()
    ))
}
