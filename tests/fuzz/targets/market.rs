#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let banner = b"%%MatrixMarket matrix ";
    pdsc_fuzz::load_after("data.mtx", banner, bytes.get(banner.len()..).unwrap_or_default());
});
