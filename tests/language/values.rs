//! What expressions, systems and goals evaluate to.

use pdsc_control::{Claims, Goal, Memory, Placement, Pole, Precision, Specification, Target, Tuning};
use pdsc_exact::{Matrix, integer, ratio};
use pdsc_front::{Checked, NameKind, System};

use crate::source;

fn checked(text: &str) -> Checked {
    let (db, file) = source(text);
    assert_eq!(db.check(file).diagnostics, [], "{text}");
    db.check(file).clone()
}

fn system(text: &str) -> System {
    System::clone(&checked(text).systems.last().unwrap().value)
}

fn phases(matrices: &pdsc_control::Matrices) -> Vec<String> {
    matrices.iter().map(Matrix::to_string).collect()
}

#[test]
fn expressions_have_these_exact_values() {
    for (expression, expected) in [
        ("0.1 + 0.2", "[3/10]"),
        ("[5. .5 1.5E+02 1.0D-3 -3/4 +2 1e1/4]", "[5, 1/2, 150, 1/1000, -3/4, 2, 5/2]"),
        ("0.1234567890123456789012345678901234567890123 * 1e43", "[1234567890123456789012345678901234567890123]"),
        ("[-2^2, 2^-2, (2^3)^2, 0^0, 2*-3, 1 - -1]", "[-4, 1/4, 64, 1, -6, 2]"),
        ("[1 -2]", "[1, -2]"),
        ("[1 - 2]", "[-1]"),
        ("[[1, 2], [3, 4]]", "[1, 2; 3, 4]"),
        ("[[1, 2] [3, 4]]", "[1, 2, 3, 4]"),
        ("[[1; 2], [3; 4]]", "[1, 3; 2, 4]"),
        ("np.array([[1., 2.],\n [3., 4.]])", "[1, 2; 3, 4]"),
        ("array([[ 1., -2.]]) + [[1 2]\n [3 4]](2, :)", "[4, 2]"),
        ("array([[1.,\n 2.],\n [3.,\n 4.]])", "[1, 2; 3, 4]"),
        ("[[1. 2.\n 3.]\n [4. 5.\n 6.]]", "[1, 2, 3; 4, 5, 6]"),
        ("np.array([1., 2.,\n 3., 4.])", "[1, 2, 3, 4]"),
        ("[1, 2,\n 3, 4]", "[1, 2; 3, 4]"),
        ("[[1, 2\n 3, 4], [5\n 6]]", "[1, 2, 5; 3, 4, 6]"),
        ("[[1 2\n 3 4]\n [5 6]]", "[1, 2; 3, 4; 5, 6]"),
        ("[[[1], [2]], [[3, 4], [5, 6]]]", "[1, 3, 4; 2, 5, 6]"),
        ("[np.zeros((2,1)), np.eye(2); np.ones(3)]", "[0, 1, 0; 0, 0, 1; 1, 1, 1]"),
        ("[5*10-1, 5 × 10 − 1, 5×100, 5×10^−1]", "[49, 49, 500, 1/2]"),
        ("[linspace(0, 1, 3), length(ones(2, 5)), numel(eye(2)), size(ones(6, 7))]", "[0, 1/2, 1, 5, 4, 6, 7]"),
        ("[[1, 2, 3; 4, 5, 6](end, 2:end), (1:9)(min(end, 20) - 1)]", "[5, 6, 8]"),
        ("conv([1, 2], [1, 0, 3])", "[1, 2, 3, 6]"),
        ("[eye(2), [5; 6]; zeros(0, 3); [], 7:9]", "[1, 0, 5; 0, 1, 6; 7, 8, 9]"),
        ("[1, 2; 3, 4]' * [1; 1]", "[4; 6]"),
        ("[1, 1; 0, 1]^-3", "[1, -3; 0, 1]"),
        ("[2, 0; 0, 4] \\ [1; 1]", "[1/2; 1/4]"),
        ("[1, 1] / [2, 1; 0, 4]", "[1/2, 1/8]"),
        ("[1./[2, 4], [1, 2].*[3, 4], 2.^(1:2)]", "[1/2, 1/4, 3, 8, 2, 4]"),
        ("[1, 2, 3; 4, 5, 6](:, [3, 1])", "[3, 1; 6, 4]"),
        ("[(1:3) == 2, 1 ~= 1, 1/3 < 1/2, 2 >= 2]", "[0, 1, 0, 0, 1, 1]"),
        ("[sin(pi), cos(pi/2), sin(2*pi*7/14), cos(3*pi), sin(-pi/6), tan(pi/4)]", "[0, 0, 0, -1, -1/2, 1]"),
        ("[sin(pi/5) - cos(3*pi/10), cos(2*pi/7) + cos(5*pi/7), exp(0), log(1)]", "[0, 0, 1, 0]"),
        (
            "round(1e6 * [sin(1), cos(4*pi/5), sin(-9*pi/7), 2^0.5, atan2(1, -1)])",
            "[841471, -809017, 781831, 1414214, 2356194]",
        ),
        ("[sqrt(4/9), mod(-1, 3), mod(7/2, -2), floor(-1/2), ceil(1/2), round(-5/2)]", "[2/3, 2, -1/2, -1, 1, -3]"),
        ("[min([1, 5], 3), max(1, 2), abs(-2), sign(-3), sum(1:4), size(ones(2, 3), 2)]", "[1, 3, 2, 2, -1, 10, 3]"),
        ("[diag([1, 2], 1); diag([3, 4], -1)]", "[0, 1, 0; 0, 0, 2; 0, 0, 0; 0, 0, 0; 3, 0, 0; 0, 4, 0]"),
        ("diag([1, 2; 3, 4])", "[1; 4]"),
        ("blkdiag(1, [2, 3], zeros(1, 0))", "[1, 0, 0; 0, 2, 3; 0, 0, 0]"),
        ("kron([1, 2], [1; 3])", "[1, 2; 3, 6]"),
        ("expm([0, 2; 0, 0])", "[1, 2; 0, 1]"),
        ("chop([1e-17, -1e-9, -1e-13], 1e-12)", "[0, -1/1000000000, 0]"),
        ("[if(1 > 2, 1/0, 3), require(1, \"never\", 4)]", "[3, 4]"),
        ("rotation(pi/2) * unit(2, 1)", "[0; 1]"),
        ("companion([2, 4, 6]) + shift(2)", "[-2, -2; 1, 0]"),
        ("[skew([1, 2, 3]) * [4; 5; 6]; trace([1, 2; 3, 4])]", "[-3; 6; -3; 5]"),
        ("oscillator(3, damping = 1/2) - second_order(2, 6, 18)", "[0, 0; 0, 0]"),
    ] {
        let checked = checked(&format!("use std::matrix\nconst c = {expression}"));
        assert_eq!(checked.constants[0].value.matrices[0].to_string(), expected, "{expression}");
    }
}

#[test]
fn the_fast_path_reads_what_the_grammar_reads() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..200 {
        let mut entry = || {
            let (sign, whole, part, power) =
                (["", "-", "+"][random.usize(..3)], random.u64(..1000), random.u64(..), random.i32(-30..30));
            let forms = [
                format!("{whole}.{part}e{power}"),
                format!("{whole}/{}", (part >> random.u32(1..64)) + 1),
                format!(".{part}"),
                format!("{whole}."),
            ];
            format!("{sign}{}", forms[random.usize(..4)])
        };
        let [a, b, c, d] = [entry(), entry(), entry(), entry()];
        let both = checked(&format!("const fast = [{a} {b}\n{c}, {d}]\nconst slow = [({a}) ({b})\n({c}), ({d})]"));
        assert_eq!(both.constants[0].value, both.constants[1].value, "{a} {b} {c} {d}");
    }
}

#[test]
fn only_doubles_make_a_value_rounded() {
    let all = checked("const a = sqrt(9) / 7\nconst b = a * pi\nconst c = [1, sqrt(2)]").constants;
    assert_eq!(all.iter().map(|constant| constant.value.rounded).collect::<Vec<_>>(), [false, true, true]);
}

#[test]
fn lines_cover_their_phases() {
    let plant =
        system("system S(k = 2) {\nperiod 3\nconst a = k * t\nA(t) = a\nA(k - 1) = 7\nB = 1\nC(t) = t == 0\nD = 0\n}")
            .plant;
    assert_eq!([plant.a(), plant.c()].map(phases), [["[0]", "[7]", "[4]"], ["[1]", "[0]", "[0]"]]);
    let empty = system(
        "system S {\nperiod 2\nA(0) = zeros(0, 1)\nA(1) = zeros(1, 0)\nB(t) = ones(t, 1)\nC(t) = ones(1, 1 - t)\n}",
    );
    assert_eq!([empty.plant.states(0), empty.plant.states(1)], [1, 0]);
}

#[test]
fn derived_systems_keep_their_names() {
    let tank = "use std::tanks\nsystem Mixed = sample(QuadrupleTank, step = 1/2, inputs = [1, 3], outputs = [2, 3])\n";
    let mixed = system(tank);
    assert_eq!((mixed.plant.period(), mixed.step, mixed.plant.is_sampled(1, 0)), (6, Some(ratio(1, 2)), false));
    assert_eq!(mixed.states, ["h1", "h2", "h3", "h4", "pump2_held"]);
    let small =
        system(&format!("{tank}system S = drop(delay(Mixed, inputs = [1, 0]), states = [h3], outputs = level1)"));
    assert_eq!(small.states, ["h1", "h2", "h4", "pump2_held", "pump1_delay1"]);
    assert_eq!(small.outputs, ["level2"]);
    let chain =
        system("const lag = tf(1, [1, 1])\nsystem S = rename(series(lag, parallel(lag, lag)), outputs = [speed])");
    assert_eq!((chain.states, chain.outputs), (["x1", "x2", "x3"].map(String::from).to_vec(), vec!["speed".into()]));
}

#[test]
fn a_formula_in_s_is_the_transfer_function_of_its_coefficients() {
    let formula = system("const s = tf(\"s\")\nsystem G = 2 * [(s + 3)/(s + 1)^2, 0; 1 - 1/s, -s^-1]");
    let listed = system("system G = [tf([2, 6], [1, 2, 1]), 0; tf([2, -2], [1, 0]), tf(-2, [1, 0])]");
    assert_eq!((&formula.plant, formula.continuous, formula.states.len()), (&listed.plant, true, 3));
}

#[test]
fn a_smooth_system_is_integrated() {
    let text =
        "continuous system M(k = 1) {\ncycle 2\nconst c = k * time\nA(time) = -c\nB = 0\nC(time) = 1 + time\n}\n";
    let sampled = system(&format!("{text}system S = sample(M(k = 2), phases = 2)"));
    assert_eq!((phases(sampled.plant.c()), sampled.step), (vec!["[1]".into(), "[2]".into()], Some(integer(1))));
    for (t, integral) in [(0, -1f64), (1, -3.0)] {
        assert!((sampled.plant.a()[t].to_floats()[0] - integral.exp()).abs() < 1e-10);
    }
}

#[test]
fn a_controller_states_its_goal() {
    let checked = checked(
        "system P {\nstep 0.1\noutputs a, b, c, d\nA = zeros(4)\nB = eye(4)\nC = 2 * eye(4)\n}\n\
         controller K for P {\ndecouple d, [c, a]\nobserver b, x4\nsettle 1\npoles within 0.9\nintegral\nmemory 2\n\
         poles d at [0.1 - 0.2i, 0.5, 1/10 + 1i/5]\nweight u2 = 3, c = 4\nprecision f32\ncrosstalk 1e-3\n}",
    );
    let controller = &checked.controllers[0].value;
    let poles = vec![Pole { re: ratio(1, 10), im: ratio(1, 5) }, Pole { re: ratio(1, 2), im: integer(0) }];
    let claims = Claims {
        blocks: Some(vec![vec![0, 1], vec![2]]),
        deadbeat: false,
        within: Some(ratio(6762, 10_000)),
        placed: vec![Placement { output: 2, poles }],
        track: true,
        integral: true,
        memory: Memory::AtMost(2),
        crosstalk: Some(ratio(1, 1000)),
        ..Claims::default()
    };
    let target =
        Target { observer: controller.goal.target.observer.clone(), precision: Precision::F32, ..Target::default() };
    let expected = Goal {
        specification: Specification { claims, target, disturbances: None },
        tuning: Tuning {
            output_weights: vec![(1, integer(4))],
            input_weights: vec![(1, integer(3))],
            ..Tuning::default()
        },
    };
    assert_eq!(controller.goal, expected);
    assert_eq!(phases(&expected.specification.target.observer.unwrap().c), ["[0, 2, 0, 0; 0, 0, 0, 1]"]);
    assert_eq!(controller.system.outputs, ["a", "c", "d"]);
}

#[test]
fn each_use_of_a_name_leads_to_its_declaration() {
    let text = "system P(k = 1) {\noutputs level\nA = k; B = 1; C = 1\n}\ncontroller K for P(k = 2) { decouple level }";
    let (db, file) = source(text);
    let found = |at: &str| {
        let occurrence = db.occurrences(file).into_iter().find(|o| o.span.start == text.find(at).unwrap()).unwrap();
        (occurrence.kind, occurrence.definition.unwrap().span.start)
    };
    assert_eq!(found("P(k = 2)"), (NameKind::System, 7));
    assert_eq!([found("k;"), found("k = 2")], [(NameKind::Parameter, 9); 2]);
    assert_eq!(found("level }"), (NameKind::Output, text.find("level").unwrap()));
}
