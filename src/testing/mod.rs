//! What the unit tests share.

#[path = "../../tests/command/launcher.rs"]
mod launcher;
mod spaces;

pub use spaces::{
    case_on, distorted_space, equation_on, excess, for_random_flows, for_random_spaces,
    local_bounds, mean, random_field, random_space, unit_square,
};

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use crate::World;

/// Property tests that try the same cases every time.
pub fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = RngSeed::Fixed(1);
    ProptestConfig { cases, rng_seed, failure_persistence: None, ..ProptestConfig::default() }
}

/// One of the `originals`, with a few stretches cut out or replaced by random bytes or `words`.
pub fn damaged(
    originals: Vec<Vec<u8>>,
    words: &'static [&'static str],
) -> impl Strategy<Value = Vec<u8>> {
    let insertion = prop_oneof![
        prop::collection::vec(any::<u8>(), 0..3),
        select(words).prop_map(|word| word.as_bytes().to_vec())
    ];
    let edits = prop::collection::vec((any::<Index>(), 0..4usize, insertion), 1..4);
    (select(originals), edits).prop_map(|(mut bytes, edits)| {
        for (place, length, insertion) in edits {
            let start = place.index(bytes.len());
            bytes.splice(start..bytes.len().min(start + length), insertion);
        }
        bytes
    })
}

/// Runs the calling test again under mpirun, on 1 rank and on 3, where it calls `test`. A process
/// can start MPI only once, so no test may do so in the process that runs them all.
pub fn on_ranks(test: impl FnOnce(&World)) {
    if crate::launcher::launch().is_some() {
        return test(&World::new(&[]).unwrap());
    }
    for ranks in [1, 3] {
        let output = launcher::test_on_ranks(std::thread::current().name().unwrap(), ranks)
            .output()
            .expect("mpirun is on the path");
        let [out, errors] = [output.stdout, output.stderr].map(|text| crate::text::marked(&text));
        assert!(output.status.success() && out.contains("1 passed"), "{ranks} ranks:\n{errors}");
    }
}
