#![no_main]

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use pdsc_front::Database;

const SOURCE: &[u8] = b"system Plant = sample(load(\"model.mat\"), step = 0.5)";

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let files = [("main.pds", SOURCE), ("model.mat", bytes)].map(|(path, bytes)| (PathBuf::from(path), bytes.to_vec()));
    let db = Database::new(BTreeMap::from(files));
    let checked = db.check(db.file(Path::new("main.pds")));
    assert!(!checked.systems.is_empty() || !checked.diagnostics.is_empty());
});
