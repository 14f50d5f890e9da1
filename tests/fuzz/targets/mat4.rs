#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| pdsc_fuzz::load_after(
    "data.mat",
    &[0; 4],
    bytes.get(4..).unwrap_or_default()
));
