#![no_main]

use std::path::Path;

// `scripts/fuzz` puts a copy of the tests' models there.
libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    polder::fuzzing::model(Path::new(concat!(env!("CARGO_MANIFEST_DIR"), "/corpus/models")), bytes)
});
