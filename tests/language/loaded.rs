//! Whole systems from files, and snapshots.

use std::f64::consts::TAU;
use std::path::Path;

use pdsc_exact::ratio;
use pdsc_front::Checked;

use crate::{assert_alike, database, last_system, repository};

#[test]
fn a_saved_model_is_the_one_that_was_typed() {
    for (variable, typed) in [
        ("late", "2 * exp(-0.5*s) / (2*s + 1)"),
        ("inner", "2 * exp(-1.5*s) / (s + 1)"),
        ("column", "[3 * exp(-0.5*s) / (4*s + 1), -2 * exp(-3*s) / (5*s + 1)]"),
        ("ringing", "3 * z^-2 * (z - 0.5) / (z^2 - 0.5*z + 5/16)"),
    ] {
        assert_alike(&format!("load(\"objects-v7.mat\", \"{variable}\")"), typed);
    }
    let ringing = last_system("system P = load(\"objects-v73.mat\", \"ringing\")");
    assert_eq!((ringing.continuous, ringing.step), (false, Some(ratio(1, 10))));
    let late = last_system("system P = sample(load(\"objects-v73.mat\", \"late\"), step = 0.1)");
    assert_eq!(late.states[..5], ["x1", "valve_1_delay1", "valve_1_delay2", "valve_1_delay3", "level_ahead0"]);
}

fn checked(text: &str, files: &[(String, Vec<u8>)]) -> Checked {
    let mut files: Vec<(&str, &[u8])> = files.iter().map(|(name, bytes)| (&**name, &**bytes)).collect();
    files.push(("main.pds", text.as_bytes()));
    let db = database(&files);
    db.check(db.file(Path::new("main.pds"))).clone()
}

fn sample(name: &str) -> Vec<u8> {
    std::fs::read(repository("compiler/data/tests/files").join(name)).unwrap()
}

#[test]
fn minutes_become_seconds_and_an_algebraic_state_is_eliminated() {
    let files = [("m.mat".into(), sample("objects-v7.mat"))];
    let slow = checked("system P = sample(load(\"m.mat\", \"minutes\"), step = 30)", &files);
    assert!(slow.diagnostics[0].message.contains("unit of time is 60 s"));
    let plant = &slow.systems[0].value.plant;
    assert!(plant.states(0) == 3 && (plant.a()[0].to_floats()[0] - (-0.5f64).exp()).abs() < 1e-15);
    // 0 = -x + u and y = 2 x.
    let gain = checked("system P = sample(load(\"m.mat\", \"singular\"), step = 1)", &files);
    assert_eq!(gain.diagnostics, []);
    let plant = &gain.systems[0].value.plant;
    assert_eq!((plant.states(0), plant.d()[0].to_floats()[0]), (0, 2.0));
}

/// Files `rotor.1.lin` and on, at these azimuths, of a blade whose stiffness is `20 + 4 cos(azimuth)`.
fn revolution(azimuths: &[f64]) -> Vec<(String, Vec<u8>)> {
    let text = String::from_utf8(sample("rotor.lin")).unwrap();
    let file = |(k, azimuth): (usize, &f64)| {
        let text = text
            .replace("0.5000 rad", &format!("{azimuth} rad"))
            .replace("-2.000E+01", &(-20.0 - 4.0 * azimuth.cos()).to_string());
        (format!("rotor.{}.lin", k + 1), text.replace("6.000E+03", &(6000 + k).to_string()).into_bytes())
    };
    azimuths.iter().enumerate().map(file).collect()
}

fn assert_close(checked: &Checked) {
    assert_eq!(checked.diagnostics, []);
    let [.., found, expected] = &checked.systems[..] else { panic!() };
    let (found, expected) = (&found.value.plant, &expected.value.plant);
    assert_eq!(found.period(), expected.period());
    for (x, y) in found.a().iter().chain(found.b().iter()).zip(expected.a().iter().chain(expected.b().iter())) {
        assert!((x - y).to_floats().amax() < 1e-8 * y.to_floats().amax());
    }
}

#[test]
fn a_revolution_is_ordered_by_azimuth_and_interpolated() {
    let text = "const Rotor = keep(load(\"rotor.*.lin\"), inputs = [Blade_1_pitch_command])\n\
                const point = [Rotor.u0, Rotor.y0]\n\
                continuous system Formula {\ncycle 2*pi/1.25\nA(time) = [0, 1; -20 - 4*cos(1.25*time), -5]\nB = [0; -400]\nC = [1, 0]\n}\n\
                system Found = sample(Rotor, phases = 10)\nsystem Expected = sample(Formula, phases = 10)";
    let all = checked(text, &revolution(&[3.3, 4.9, 0.2, 1.7]));
    assert_close(&all);
    assert_eq!(all.constants[0].value.matrices[0].to_string(), "[1/4, 12003/2]");

    let message = |files: &[_]| checked(text, files).diagnostics[0].message.clone();
    assert!(message(&revolution(&[0.0, 0.5, 1.0, 1.5])).contains("one revolution evenly"));
    let mut holed = revolution(&[0.0, 1.2, 2.5, 3.8, 5.0]);
    holed.remove(3);
    assert!(message(&holed).contains("cannot read `rotor.4.lin`"));
}

#[test]
fn loaded_snapshots_work_with_a_cycle() {
    let files: Vec<_> = (0..4)
        .map(|k| (format!("a{k}.csv"), format!("{}", -2.0 + (TAU * f64::from(k) / 4.0).sin()).into_bytes()))
        .collect();
    for lines in [
        "A = load(\"a*.csv\")",
        "A(time) = load(\"a*.csv\") + 0 * time",
        "period 4; A(0) = -2; A(1) = -1; A(2) = -2; A(3) = -3",
    ] {
        let body = |name: &str, lines: &str| format!("continuous system {name} {{ cycle 3; {lines}; B = 1; C = 1 }}\n");
        let text = body("Known", lines) + &body("Formula", "A(time) = -2 + sin(2*pi*time/3)");
        assert_close(&checked(
            &(text + "system Found = sample(Known, phases = 9)\nsystem Expected = sample(Formula, phases = 9)"),
            &files,
        ));
    }
}
