#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| polder::fuzzing::formula(text));
