//! Small plants, and the textbook checks of a loop.

use pdsc_control::{Claims, Goal, Matrices, Memory, Outcome, Plant, Proved, Verdict, Warning, design, monodromy};
use pdsc_exact::{Matrix, Rational};

/// A matrix written as `1, -3/4; 0, 2`.
pub fn matrix(text: &str) -> Matrix {
    let rows: Vec<Vec<Rational>> =
        text.split(';').map(|row| row.split(',').map(|x| x.trim().parse().unwrap()).collect()).collect();
    Matrix::from_entries(rows.len(), rows[0].len(), rows.iter().flatten())
}

/// Matrices with their phases parted by `|`.
pub fn matrices(text: &str) -> Matrices {
    Matrices::new(text.split('|').map(matrix).collect())
}

/// The plant with no feedthrough.
pub fn plant(a: &str, b: &str, c: &str) -> Plant {
    let [a, b, c] = [a, b, c].map(matrices);
    let d = a.map(|_| Matrix::zeros(c[0].rows(), b[0].cols()));
    Plant::new(a, b, c, d).unwrap()
}

/// Two outputs, and a third state whose mode at `zero` both of them share.
pub fn shared_zero(zero: &str) -> Plant {
    plant(&format!("0, 0, 1; 0, 0, 1; 1, 1, {zero}"), "1, 0; 0, 1; 0, 0", "1, 0, 0; 0, 1, 0")
}

pub fn with_memory() -> Goal {
    Goal::from(Claims { memory: Memory::Auto, ..Default::default() })
}

pub fn verdict(plant: &Plant, goal: &Goal) -> Verdict {
    design(plant, goal, &()).verdict
}

pub fn reason(verdict: &Verdict) -> &'static str {
    match verdict {
        Verdict::Decoupled(_) => "decoupled",
        Verdict::Impossible(obstacle) => obstacle.reason(),
        _ => "undecided",
    }
}

/// The outputs of `s` from rest, for inputs `v(t)` from step `start` on.
pub fn response(s: &Plant, start: usize, steps: usize, v: impl Fn(usize) -> Matrix) -> Vec<Matrix> {
    let mut x = Matrix::zeros(s.states(start), v(start).cols());
    let step = |t| {
        let y = &s.c()[t] * &x + &s.d()[t] * v(t);
        x = &s.a()[t] * &x + &s.b()[t] * v(t);
        y
    };
    (start..start + steps).map(step).collect()
}

/// The Markov parameters from phase `start`, as many as determine all the others.
pub fn markov(s: &Plant, start: usize) -> Vec<Matrix> {
    let pulse = |t| if t == start { Matrix::identity(s.inputs()) } else { Matrix::zeros(s.inputs(), s.inputs()) };
    response(s, start, (s.most_states() + 1) * s.period() + 1, pulse)
}

/// The loop of `proved`, once it is shown stable and block diagonal.
pub fn judged(proved: &Proved) -> Plant {
    let (closed, references) = (proved.law().close(proved.plant()), &proved.law().references);
    assert!(monodromy(closed.a(), 0).charpoly().is_schur_stable());
    for outputs in proved.specification().channels(closed.outputs()) {
        let foreign: Vec<_> = (0..references.len()).filter(|&j| !outputs.contains(&references[j])).collect();
        let parameters: Vec<_> = (0..closed.period()).flat_map(|t| markov(&closed, t)).collect();
        assert!(parameters.iter().all(|m| m.select(outputs.clone(), foreign.clone()).is_zero()));
        assert!(parameters.iter().any(|m| !m.select_rows(outputs.clone()).is_zero()));
    }
    closed
}

/// The design for `goal`, which must exist, and its [`judged`] loop.
pub fn designed(plant: &Plant, goal: &Goal) -> (Proved, Plant) {
    match verdict(plant, goal) {
        Verdict::Decoupled(proved) => {
            let closed = judged(&proved);
            (*proved, closed)
        }
        other => panic!("{other:?} for {plant:?}"),
    }
}

/// The warnings about the plant's structure, and not about how the loop behaves.
pub fn structural_warnings(outcome: Outcome) -> Vec<Warning> {
    let is_structural = |warning: &Warning| {
        matches!(warning, Warning::TinyEntry { .. } | Warning::NearlySingular { .. } | Warning::MarginalMode { .. })
    };
    outcome.warnings.into_iter().filter(is_structural).collect()
}
