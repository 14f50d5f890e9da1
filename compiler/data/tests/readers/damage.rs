//! Files cut short or corrupted.

use pdsc_data::variables;

use super::*;

fn samples() -> impl Iterator<Item = (String, Vec<u8>)> {
    let names = std::fs::read_dir(folder()).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    names.filter(|name| !name.ends_with(".py") && !name.ends_with(".toml")).map(|name| (name.clone(), sample(&name)))
}

#[test]
fn a_file_cut_short_never_gives_other_numbers() {
    for (file, variable) in [
        ("scipy-v4.mat", "thin"),
        ("hdf5storage.mat", "M"),
        ("pandas.xlsx", ""),
        ("octave-text.mat", "M"),
        ("octave-v7.mat", "M"),
        ("scipy.mat", "M"),
        ("numpy.npz", "M"),
        ("c-order.npy", ""),
    ] {
        let bytes = sample(file);
        for length in (0..bytes.len()).step_by(3) {
            let outcome = show(load(&bytes[..length], &request(file, variable)));
            assert!(outcome == M || outcome.starts_with("error: "), "{file} cut at {length}: {outcome}");
        }
    }
}

#[test]
fn checksums_catch_a_changed_byte() {
    for file in ["scipy-compressed.mat", "numpy.npz", "numpy-compressed.npz"] {
        for place in 0..300 {
            let mut bytes = sample(file);
            bytes[place] ^= 0x10;
            let outcome = show(load(&bytes, &request(file, "M")));
            assert!(outcome == M || outcome.starts_with("error: "), "{file} changed at {place}: {outcome}");
        }
    }
}

#[test]
fn corruption_gives_matrices_or_a_message() {
    for (file, original) in samples() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..60 {
            let mut bytes = original.clone();
            for _ in 0..3 {
                let place = random.usize(..bytes.len());
                bytes[place] = random.u8(..);
            }
            let variable = random.choice(variables(&file, &bytes)).unwrap_or_default();
            match load(&bytes, &request(&file, &variable)) {
                Ok(Loaded::Model(model)) => assert!(!model.inputs.is_empty()),
                Ok(Loaded::Matrices(data)) => assert!(!data.matrices.is_empty()),
                Err(error) => assert!(!error.message.contains(char::is_control), "{file}: {error:?}"),
            }
        }
    }
}
