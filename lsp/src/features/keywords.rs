//! What each keyword and each matrix is for, in a sentence.

use pdsc_grammar::GoalWord;

/// The goals explain themselves.
const MEANINGS: &[(&str, &str)] = &[
    (
        "use",
        "Takes names from the library, as in `use std::tanks::QuadrupleTank`, or from a file: `use \"common.pds\"`.",
    ),
    ("const", "Names a number or a matrix. Every literal is exact: `0.1` is 1/10."),
    ("fn", "Names a formula with parameters: `fn turn(a) = [cos(a), -sin(a); sin(a), cos(a)]`."),
    ("system", "A linear system: `x(t+1) = A(t) x + B(t) u` and `y = C(t) x + D(t) u`."),
    ("continuous", "A system in continuous time, `dx/dt = A x + B u`. A controller needs it sampled, with `sample`."),
    ("controller", "Goals for a system. pdsc designs gains that meet them, or checks the `F` and `G` given."),
    ("for", "Names the system that the controller is for."),
    ("period", "The number of phases, which count from 0. The default is 1."),
    ("step", "The time from one sample to the next, in seconds."),
    ("cycle", "The seconds after which a continuous system repeats. Its matrices may then read `time`."),
    ("rotates", "The speed at which the system turns, in radians a second. Its matrices may then read `angle`."),
    (
        "rate",
        "The most that the scheduled parameter changes in a second. Without it, pdsc states the rate that it proves.",
    ),
    ("angle", "The angle by which the system has turned, in radians. Its matrices repeat in 2π."),
    ("inputs", "Names the inputs. The defaults are `u1`, `u2` and so on."),
    ("outputs", "Names the outputs. The defaults are `y1`, `y2` and so on."),
    ("states", "Names the states. The defaults are `x1`, `x2` and so on."),
    (
        "der",
        "The derivative of one state: `der(h) = inflow - sqrt(h)`. `linearize` makes a linear system of such equations.",
    ),
    ("output", "An output of a system with equations: `output level = h / 2`."),
    ("guess", "Where the search for the operating point starts: `guess h = 10`. The default is 0."),
    ("deadbeat", "The outputs settle in the fewest steps."),
    ("within", "Bounds the decay per step: every multiplier of the loop lies below this to the power of the period."),
    ("at", "Gives the multipliers of one output's channel."),
    ("steps", "Counts the time in steps, and not in seconds."),
    ("periodic", "Any disturbance with the plant's period. It takes a state for each sample of each output."),
    ("harmonics", "These harmonics of the plant's period, or of its angle. Each takes two states for each output."),
    ("auto", "The controller keeps as few states as pdsc can manage, and none if a static law will do."),
    ("f32", "Single precision: no double appears in the generated code."),
    ("f64", "Double precision, the default."),
    ("t", "The phase, a whole number from 0 up to the period."),
    ("time", "The time within the cycle, in seconds."),
    ("A", "From the state to the next state."),
    ("B", "From the inputs to the next state."),
    ("C", "From the state to the outputs."),
    ("D", "From the inputs to the outputs. The default is zero."),
    ("F", "The feedback in `u = F(t) x + G(t) v`. Gains that are given are checked, not designed."),
    ("G", "The references' gain in `u = F(t) x + G(t) v`."),
];

pub(super) fn meaning(word: &str) -> Option<&'static str> {
    let listed = MEANINGS.iter().find(|(known, _)| *known == word).map(|(_, meaning)| *meaning);
    listed.or(GoalWord::named(word).map(GoalWord::meaning))
}

#[test]
fn every_line_of_a_body_is_explained() {
    for word in pdsc_grammar::SYSTEM_WORDS.iter().chain(pdsc_grammar::CONTROLLER_WORDS) {
        assert!(meaning(word).is_some(), "{word}");
    }
}

#[test]
fn the_editor_colours_every_keyword_of_a_body() {
    let grammar = include_str!("../../vscode/syntaxes/pds.tmLanguage.json");
    let coloured: Vec<_> = grammar.split(['(', '|', ')']).collect();
    for word in pdsc_grammar::SYSTEM_WORDS.iter().chain(pdsc_grammar::CONTROLLER_WORDS).filter(|word| **word != "const")
    {
        assert!(coloured.contains(word), "{word}");
    }
}
