//! Finds which ranks hold the same thing, without any rank seeing all things.

use rustc_hash::FxBuildHasher;
use std::hash::BuildHasher;

use super::Comm;

/// The name of a node, an edge or a facet, the same on every rank that holds it.
pub type Key = [u64; 2];

/// Pairs `(other rank, index into keys)` for each key that another rank also lists, ordered by
/// rank and then by key. Each key meets its twins on the rank that its hash picks. Collective.
pub fn sharers(comm: &Comm, keys: &[Key]) -> Vec<(usize, usize)> {
    let mut questions = vec![Vec::new(); comm.size()];
    for (index, key) in keys.iter().enumerate() {
        let host = (FxBuildHasher.hash_one(key) % comm.size() as u64) as usize;
        questions[host].push([key[0], key[1], comm.rank() as u64, index as u64]);
    }
    let mut claims = comm.all_to_all(questions).concat();
    claims.sort_unstable();

    let mut answers = vec![Vec::new(); comm.size()];
    for twins in claims.chunk_by(|a, b| a[..2] == b[..2]) {
        for &[.., rank, index] in twins {
            let others = twins.iter().filter(|twin| twin[2] != rank);
            answers[rank as usize].extend(others.map(|twin| [twin[2] as usize, index as usize]));
        }
    }
    let answers = comm.all_to_all(answers).concat();
    let mut pairs: Vec<_> = answers.into_iter().map(|[rank, index]| (rank, index)).collect();
    pairs.sort_unstable_by_key(|&(rank, index)| (rank, keys[index]));
    pairs
}
