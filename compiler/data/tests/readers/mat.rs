use std::io::Write;

use flate2::Compression;
use flate2::write::ZlibEncoder;
use pdsc_data::{Axis, variables};

use super::*;

const WRITERS: [&str; 5] = ["octave-kinds.txt", "scipy.mat", "scipy-compressed.mat", "octave-v6.mat", "octave-v7.mat"];

#[test]
fn every_writer_gives_the_same_matrices() {
    for file in WRITERS {
        for variable in ["M", "thin", "short", "plant.inner.A"] {
            assert_eq!(read(file, variable), M, "{variable} of {file}");
        }
        assert_eq!(read(file, "narrow"), "[-1, -2; -3, -4]");
        assert_eq!(read(file, "flags"), "[1, 0; 1, 1]");
        assert_eq!(read_periodic(file, "last", 4), PHASES);
        assert_eq!(read(file, "ragged"), format!("{M} [1, 2; 3, 4] zeros(0, 2)"));
    }
    assert_eq!(read("octave-v7.mat", "thin_flags"), "[1, 0; 1, 1]");
    assert_eq!(read("octave-v7.mat", "steps.A"), CUBE);
}

#[test]
fn binary_data_are_rounded_and_phases_are_marked() {
    let data = |variable| matrices(&sample("scipy.mat"), &request("scipy.mat", variable));
    assert!(data("M").rounded && !data("M").periodic);
    assert!(data("last").periodic && data("ragged").periodic);
}

#[test]
fn the_phase_axis_is_never_guessed_in_silence() {
    assert_eq!(read_periodic("octave-v7.mat", "cube", 2), CUBE);
    assert_eq!(read_periodic("octave-v7.mat", "last", 2), PHASES, "a wrong period does not turn MATLAB's array");
    assert_doubted(&read_periodic("scipy.mat", "cube", 2), CUBE, "phases = \"last\"");
    assert_doubted(&read("scipy.mat", "cube"), CUBE, "either end");
    assert_doubted(&read_periodic("scipy.mat", "first", 4), PHASES, "the first axis was taken");
    let stated = |variable, axis| Request { phases: Some(axis), ..request("scipy.mat", variable) };
    assert_eq!(show(load(&sample("scipy.mat"), &stated("cube", Axis::Last))), CUBE);
    assert_eq!(show(load(&sample("scipy.mat"), &stated("first", Axis::First))), PHASES);
}

#[test]
fn what_is_no_matrix_is_named() {
    for file in WRITERS {
        assert_refused(&read(file, "wave"), "complex");
        assert_refused(&read(file, "plant.name"), "it is text");
        assert_refused(&read(file, "plant"), "`plant` holds `name`, `inner`");
        assert_refused(&read(file, "m"), "(choose from `M`");
        assert_refused(&read(file, "M.A"), "no field `A`");
        assert_refused(&read(file, ""), "second argument");
    }
    assert_refused(&read("octave-v7.mat", "holed"), "phase 1 of `holed` has an infinity in row 1, column 2");
    assert_refused(&read("octave-v7.mat", "table"), "order of its phases");
    assert_refused(&read("octave-v7.mat", "hyper"), "4 dimensions");
    assert_refused(&read("octave-ss.mat", "sys.a"), "write `Plant.A`");
    assert_eq!(read("octave-ss.mat", "M"), M);
    assert_eq!(variables("octave-ss.mat", &sample("octave-ss.mat")), ["sys", "M"]);
}

#[test]
fn every_version_is_read() {
    for file in ["octave-v4.mat", "scipy-v4.mat", "octave-text.mat", "hdf5storage.mat"] {
        assert_eq!(read(file, "M"), M, "{file}");
    }
    assert_eq!([read("scipy-v4.mat", "thin"), read("matio-sparse.mat", "")], [M, M]);
    assert_refused(&read("scipy-v4.mat", "wave"), "complex");
    assert_eq!(read("hdf5storage.mat", "plant.inner.A"), M);
    assert_eq!(read_periodic("hdf5storage.mat", "last", 4), PHASES);
    assert_eq!(read("hdf5storage.mat", "ragged"), format!("{M} [1, 2; 3, 4] zeros(0, 2)"));
    assert_eq!(show(load(&sample("octave-ascii.txt"), &request("a.mat", ""))), M);
    assert_refused(&read("octave-binary.mat", "M"), "Octave's own binary");
}

#[test]
fn octave_has_kinds_of_its_own() {
    let kinds = ["diagonal", "turn", "span", "one", "steps.A"].map(|name| read("octave-kinds.txt", name));
    assert_eq!(kinds, ["[1, 0; 0, 3]", "[0, 0, 1; 1, 0, 0; 0, 1, 0]", "[1, 2, 3]", "[1/2]", CUBE]);
    assert_refused(&read("octave-kinds.txt", "handle"), "function handle");
    assert_refused(&table("# name: A\n# type: matrix\n# rows: 50000\n# columns: 50000\n"), "4000000 entries");
    assert_refused(&table("# name: A\n# type: matrix\n# rows: 2\n# columns: 1\n 1\n"), "cut short");
}

// Neither SciPy nor Octave writes the forms below, so they are put together here, big-endian.

fn element(kind: u32, data: &[u8]) -> Vec<u8> {
    let padding = vec![0; if kind == 15 { 0 } else { data.len().next_multiple_of(8) - data.len() }];
    [&kind.to_be_bytes(), &(data.len() as u32).to_be_bytes(), data, &padding].concat()
}

fn integers(values: &[u32]) -> Vec<u8> {
    element(5, &values.iter().flat_map(|value| value.to_be_bytes()).collect::<Vec<_>>())
}

fn array(class: u32, shape: &[u32], parts: &[u8]) -> Vec<u8> {
    element(14, &[&integers(&[class, 0])[..], &integers(shape), b"\0\x01\0\x01A\0\0\0", parts].concat())
}

fn compressed(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    element(15, &encoder.finish().unwrap())
}

fn read_built(variables: &[u8]) -> String {
    let header = format!("{:124}", "MATLAB 5.0 MAT-file, Platform: SOL2");
    show(load(&[header.as_bytes(), b"\x01\0MI", variables].concat(), &request("a.mat", "A")))
}

#[test]
fn doubles_narrowed_to_integers_keep_their_value() {
    assert_eq!(read_built(&array(6, &[2, 2], &element(2, &[1, 200, 3, 4]))), "[1, 3; 200, 4]");
    assert_eq!(read_built(&compressed(&array(6, &[1, 2], &element(3, &[0xff, 0xfe, 1, 0])))), "[-2, 256]");
    assert_eq!(read_built(&array(6, &[1, 1], &element(9, &0.375f64.to_be_bytes()))), "[3/8]");
}

#[test]
fn version_4_may_be_big_endian() {
    let file = |rows: u32| {
        let header = [1000, rows, 1, 0, 2].map(u32::to_be_bytes).concat();
        show(load(&[&header[..], b"A\0", &0.375f64.to_be_bytes()].concat(), &request("a.mat", "")))
    };
    assert_eq!(file(1), "[3/8]");
    assert_refused(&file(u32::MAX), "cut short");
}

#[test]
fn sizes_are_refused_before_they_are_allocated() {
    assert_refused(&read_built(&array(6, &[50_000, 50_000], &[])), "4000000 entries");
    assert_refused(&read_built(&array(5, &[50_000, 50_000], &[])), "4000000 entries");
    assert_refused(&read_built(&array(6, &[0, 0, 2_000_000_000], &element(9, &[]))), "100000 rows");
    assert_refused(&read_built(&array(1, &[1, 2_000_000_000], &[])), "100000 rows");
    let nested = (0..1000).fold(array(6, &[0, 0], &element(9, &[])), |inner, _| array(1, &[1, 1], &inner));
    assert_refused(&read_built(&nested), "not a matrix");
}

#[test]
fn a_bomb_is_not_unpacked() {
    let mut variable = array(6, &[1, 1], &element(2, &[1]));
    assert_refused(&read_built(&compressed(&[&variable[..], &[0; 100_000]].concat())), "stated size");
    variable[4..8].copy_from_slice(&u32::MAX.to_be_bytes());
    assert_refused(&read_built(&compressed(&variable)), "64 MiB when unpacked");
}
