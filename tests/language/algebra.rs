//! Models as MATLAB and python-control put them together.

use crate::{assert_alike, last_system};

const FOUR: &str = "[3/(4*s + 1), 1/(2*s + 1); 2/(5*s + 1), -4/(3*s + 1)]";

#[test]
fn each_way_to_write_a_model_gives_the_same_one() {
    for written in [
        "tf({3, 1; 2, -4}, {[4 1], [2 1]; [5 1], [3 1]})",
        "tf({3 1\n2 -4}, {[4 1] [2 1]\n[5 1] [3 1]})",
        "tf([[[3], [1]], [[2], [-4]]], [[[4, 1], [2, 1]], [[5, 1], [3, 1]]])",
        "ct.tf([[[0, 3], [1]],\n[[2], [-4]]], [[[4, 1], [2, 1]],\n[[5, 1], [0, 3, 1]]])",
        "zpk({[], []; [], []}, {-1/4, -1/2; -1/5, -1/3}, [3/4, 1/2; 2/5, -4/3])",
        "[3, 1; 2, -4] ./ ([4, 2; 5, 3] * s + ones(2))",
        "ss(-inv(diag([4, 2, 5, 3])), [1/4, 0; 0, 1/2; 1/5, 0; 0, 1/3], [3, 1, 0, 0; 0, 0, 2, -4], 0)",
        "[3, 1, 0, 0; 0, 0, 2, -4] * inv(s * diag([4, 2, 5, 3]) + eye(4)) * [eye(2); eye(2)]",
    ] {
        assert_alike(written, FOUR);
    }
    for (written, meant) in [
        ("tf({1, [1, 0]}, [1, 2])", "[1, s] / (s + 2)"),
        ("zpk(-3, [-1+2i, -1-2i], 4)", "4 * (s + 3) / (s^2 + 2*s + 5)"),
        ("tf(1, conv([1, 1], [2, 1]))", "1 / ((s + 1) * (2*s + 1))"),
        ("tf(2, [3 1], 'InputDelay', 0.2, 'ioDelay', 1)", "2 * exp(-1.2*s) / (3*s + 1)"),
        ("ss(-1, 1, 1, 0, OutputDelay = 0.7)", "exp(-0.7*s) / (s + 1)"),
        ("tf(1, [1, -0.5], 0.5, InputDelay = 2)", "z^-2 / (z - 0.5)"),
        ("ss(0.5, 1, 1, 0, 0.5) * ss(2)", "2 / (z - 0.5)"),
        ("c2d(1/(s + 1), 0.5, 'zoh')", "1 / (s + 1)"),
        ("pade(exp(-2*s), 2)", "(s^2 - 3*s + 3) / (s^2 + 3*s + 3)"),
        ("pade(delay(ss(-1, 1, 1, 0), inputs = 2))", "(1 - s) / (1 + s)^2"),
        ("feedback(1/(s^2 + s), 2 + s)", "1 / (s^2 + 2*s + 2)"),
        ("feedback(1/(s + 3), 1, +1)", "1 / (s + 2)"),
        ("feedback(z^-2 * tf(1, [1, 0], 0.5, InputDelay = 1), 0.5)", "1 / (z^4 + 0.5)"),
    ] {
        assert_alike(written, meant);
    }
    let named = last_system("const num = [[[1], [2, 0]]]\nconst den = [[[1, 1], [1, 2]]]\nsystem G = tf(num, den)");
    assert_eq!((named.inputs.len(), named.outputs.len(), named.states.len()), (2, 1, 2));
}

/// The two routes share no code: one is polynomial arithmetic, and the other wiring.
#[test]
fn transfer_functions_and_state_space_agree() {
    let (other, lag) = ("[1/(s + 2), 1; 0, s/(s + 1)]", "(exp(-0.3*s)/(s + 1))");
    let in_state_space = |model: &str| format!("delay(ss({model}), inputs = 0)");
    for formula in [
        "G + H",
        "G - H",
        "G * H",
        "H * G * [1; 2]",
        "[1, -1] * G / 4",
        "-G + eye(2)",
        "L * G",
        "[1, 2] * L",
        "G^2",
        "G / [1, 1; 0, 2]",
        "[G, H; H, zeros(2)]",
        "blkdiag(G, 2, L)",
        "G(2, 1)",
        "[G; H]([end, 1], :)",
    ] {
        let with = |form: &dyn Fn(&str) -> String| {
            formula.replace('G', &form(FOUR)).replace('H', &form(other)).replace('L', &form(lag))
        };
        assert_alike(&with(&in_state_space), &with(&|model| model.into()));
    }
    assert_alike(&format!("feedback({FOUR}, {other})"), &format!("(eye(2) + {FOUR} * {other}) \\ {FOUR}"));
    assert_alike(&format!("feedback({FOUR}, 0.1, 2, 1)"), &format!("feedback({FOUR}, [0, 0; 0.1, 0])"));
    assert_alike(&format!("{FOUR} * inv(dcgain({FOUR}))"), &format!("{FOUR} / [3, 1; 2, -4]"));
}

#[test]
fn names_follow_their_signals() {
    let tank = "use std::tanks\nconst T = QuadrupleTank\nsystem S = ";
    for (formula, inputs, outputs) in [
        ("2 * T", "pump1 pump2", "level1 level2"),
        ("T * [1; 1]", "u1", "level1 level2"),
        ("[T, [1; 0]]", "pump1 pump2 u1", "level1 level2"),
        ("T(\"level2\", [\"pump2\", \"pump1\"])", "pump2 pump1", "level2"),
        ("keep(T, inputs = [pump2], outputs = [2, 1])", "pump2", "level2 level1"),
        ("drop(feedback(T, eye(2)), inputs = 1)", "pump2", "level1 level2"),
        ("tf(1, [1, 1], InputName = \"steam flow\")", "steam_flow", "y1"),
    ] {
        let system = last_system(&format!("{tank}{formula}"));
        assert_eq!([system.inputs.join(" "), system.outputs.join(" ")], [inputs, outputs], "{formula}");
    }
    assert_eq!(last_system(&format!("{tank}sminreal(T(1, 1))")).states, ["h1"]);
    assert_eq!(last_system("system G = 1/s\nsystem H = [G, 2 * G]").states.len(), 1);
}
