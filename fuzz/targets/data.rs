#![no_main]

use std::path::Path;

// `scripts/fuzz` puts the seeds there, so that lists find the files that they name.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    polder::fuzzing::data(Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/corpus/beside")), bytes)
});
