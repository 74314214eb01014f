//! Failure is collective: an error on one rank becomes the same error on all.

use mpi::collective::SystemOperation;
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::time::{Duration, Instant};

use super::Comm;
use super::comm::broadcast_bytes;
use crate::error::{Error, Result};

/// How long a failed rank waits for the others, which may be stuck in a call that it has left.
const TIMEOUT: Duration = Duration::from_secs(5);

impl Comm {
    /// The lowest failing rank's error on every rank, or else each rank's own value. Collective.
    pub fn agree<T>(&self, outcome: Result<T>) -> Result<T> {
        if outcome.as_ref().is_err_and(|error| error.agreed) {
            return outcome;
        }
        let nobody = self.errors.size();
        let vote = if outcome.is_err() { self.errors.rank() } else { nobody };
        let mut culprit = nobody;
        mpi::request::scope(|scope| {
            let minimum = SystemOperation::min();
            let mut request =
                self.errors.immediate_all_reduce_into(scope, &vote, &mut culprit, minimum);
            let Err(error) = &outcome else {
                return request.wait_without_status();
            };
            // Staggered by rank, so that one rank alone speaks.
            let stagger = Duration::from_secs_f64((1.0 + self.rank() as f64).log2());
            let deadline = Instant::now() + TIMEOUT + stagger;
            while let Err(pending) = request.test() {
                request = pending;
                if Instant::now() > deadline {
                    eprintln!("error: {error}");
                    self.errors.abort(error.exit_status().into());
                }
                std::thread::sleep(Duration::from_micros(200));
            }
        });
        if culprit == nobody {
            return outcome;
        }
        let describe =
            |error: Error| [&[error.is_bad_input().into()], error.to_string().as_bytes()].concat();
        let report = outcome.err().map(describe).unwrap_or_default();
        let report = broadcast_bytes(&self.errors, culprit, report);
        let mut error = Error::new(String::from_utf8_lossy(&report[1..]), report[0] == 1);
        error.agreed = true;
        Err(error)
    }

    /// The finding of the lowest rank that has one, on every rank. Collective.
    pub fn first(&self, finding: Option<String>) -> Option<String> {
        let [rank] =
            self.max([if finding.is_some() { -(self.rank() as f64) } else { f64::NEG_INFINITY }]);
        let bytes = finding.unwrap_or_default().into_bytes();
        let bytes = rank.is_finite().then(|| broadcast_bytes(&self.errors, -rank as i32, bytes))?;
        Some(String::from_utf8_lossy(&bytes).into())
    }

    /// Does `work` on rank 0 and gives every rank its outcome. Collective.
    pub fn on_root<T: Serialize + DeserializeOwned>(
        &self,
        work: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let value = self.agree(self.is_root().then(work).transpose())?;
        Ok(self.broadcast(value))
    }
}

/// Makes a panic end the whole job, since the other ranks would wait for this one for ever.
pub fn abort_on_panic() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        if !mpi::environment::is_finalized() && SimpleCommunicator::world().size() > 1 {
            SimpleCommunicator::world().abort(1);
        }
    }));
}
