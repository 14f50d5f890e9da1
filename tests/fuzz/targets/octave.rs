#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| pdsc_fuzz::load_after("data.txt", b"# name: a\n# type: scalar\n1\n", bytes));
