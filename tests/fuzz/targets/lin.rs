#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| pdsc_fuzz::load_each("data.lin", bytes));
