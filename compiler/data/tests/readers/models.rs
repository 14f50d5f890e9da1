//! Whole systems.

use pdsc_data::{Form, Model, Polynomial, Signal, Time};
use pdsc_exact::{integer, ratio};

use super::*;

fn model(file: &str, variable: &str) -> Model {
    match load(&sample(file), &request(file, variable)) {
        Ok(Loaded::Model(model)) => *model,
        other => panic!("{file}: {other:?}"),
    }
}

fn names(signals: &[Signal]) -> Vec<&str> {
    signals.iter().map(|signal| &*signal.name).collect()
}

/// The equations on one line.
fn equations(model: &Model) -> String {
    let list = |polynomial: &Polynomial| match polynomial {
        Polynomial::Coefficients(all) => all.iter().map(ToString::to_string).collect::<Vec<_>>().join(" "),
        Polynomial::Roots(all) => {
            all.iter().map(|root| format!("{}:{}", root.re, root.im)).collect::<Vec<_>>().join(" ")
        }
    };
    let parts: Vec<String> = match &model.form {
        Form::StateSpace { matrices, descriptor, internal_delays } => {
            let matrices = matrices.iter().chain(descriptor).map(ToString::to_string);
            matrices.chain(internal_delays.iter().map(ToString::to_string)).collect()
        }
        Form::Transfer(rows) => {
            let entries = rows.iter().flatten();
            entries
                .map(|x| format!("{}({})/({})@{}", x.gain, list(&x.numerator), list(&x.denominator), x.delay))
                .collect()
        }
    };
    parts.join(" ")
}

#[test]
fn matlab_objects_keep_their_names_steps_and_delays() {
    for file in ["objects-v7.mat", "objects-v73.mat"] {
        let late = model(file, "late");
        assert_eq!(equations(&late), "[-1] [1] [2] [0] [2]");
        assert_eq!([names(&late.inputs), names(&late.outputs)], [["valve 1"], ["level"]]);
        assert_eq!([&late.inputs[0].delay, &late.outputs[0].delay], [&ratio(3, 10), &ratio(1, 5)]);
        let ringing = model(file, "ringing");
        assert_eq!(equations(&ringing), "3(1/2:0)/(1/4:1/2 1/4:-1/2)@0");
        assert_eq!((ringing.time, &ringing.inputs[0].delay), (Time::Discrete(Some(ratio(1, 10))), &integer(2)));
    }
    assert_eq!(equations(&model("objects-v7.mat", "column")), "1(0 3)/(4 1)@1/2 1(0 -2)/(5 1)@2");
    assert_eq!(equations(&model("objects-v7.mat", "inner")), "[-1] [0, 1] [2; 0] [0, 0; 1, 0] 3/2");
    assert_eq!(model("objects-v7.mat", "minutes").time_unit, integer(60));
    assert_refused(&read("objects-v7.mat", "response"), "class `frd`");
}

#[test]
fn octave_objects_are_the_same_in_both_formats() {
    for file in ["octave-models.mat", "octave-models.txt"] {
        let (motor, lags) = (model(file, "motor"), model(file, "lags"));
        assert_eq!(equations(&motor), "[0, 1; 0, -1/2] [0; 2] [1, 0] [0]");
        assert_eq!([names(&motor.inputs), names(&motor.states)].concat(), ["volts", "theta", "omega"]);
        assert_eq!(equations(&lags), "1(1)/(1 -1/2)@0 1(2)/(1 -1/4)@0 1(3)/(1 0)@0 1(1 4)/(2 1)@0");
        assert_eq!([motor.time, lags.time], [Time::Continuous, Time::Discrete(Some(ratio(1, 10)))]);
    }
}

#[test]
fn an_openfast_file_has_names_and_an_operating_point() {
    let rotor = model("rotor.lin", "");
    assert_eq!(equations(&rotor), "[0, 1; -20, -5] [0, 0; 4, -400] [2000, 0] [10, -1000]");
    assert_eq!(
        [names(&rotor.inputs), names(&rotor.outputs), names(&rotor.states)].concat(),
        ["horizontal wind speed", "Blade 1 pitch command", "RootMyc1", "BF(1,1)", "BF(1,1) rate"]
    );
    assert_eq!(rotor.inputs[1].operating_point, Some(ratio(1, 4)));
    assert_eq!(rotor.rotor.map(|rotor| [rotor.azimuth, rotor.speed]), Some([ratio(1, 2), ratio(5, 4)]));
}

#[test]
fn an_openfast_file_that_is_not_whole_is_refused() {
    let text = String::from_utf8(sample("rotor.lin")).unwrap();
    let read = |text: &str| show(load(text.as_bytes(), &request("a.lin", "")));
    (0..text.len()).for_each(|length| assert_refused(&read(&text[..length]), ""));
    assert_refused(&read(&text.replace("-4.000E+02", "**********")), "line 39");
    assert_refused(&read(&text.replace("discrete states:           0", "discrete states: 3")), "discrete states");
    assert_refused(&read(&text.replace("inputs:                    2", "inputs: 0")), "LinInputs");
    assert_refused(&read(&text.replace("inputs:                    2", "inputs: 2000000")), "limit of 100000");
}
