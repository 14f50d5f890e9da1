#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let header = format!("{:124}\0\x02IM", "MATLAB 7.3 MAT-file");
    pdsc_fuzz::load_after("data.mat", header.as_bytes(), bytes.get(header.len()..).unwrap_or_default());
});
