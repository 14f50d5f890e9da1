//! A system's analysis as JSON. Numbers and functions are exact strings, but for the roots.

use nalgebra::Complex;
use pdsc_control::Matrices;
use pdsc_exact::{Matrix, Poly};
use pdsc_paper::{Cyclic, Invariants, Solution, Theorem2};
use serde_json::{Value, json};

use super::analysis::{Analysis, Forms};
use super::notation::{Notation, Style};

fn table(rows: usize, columns: usize, entry: impl Fn(usize, usize) -> String) -> Value {
    (0..rows).map(|i| (0..columns).map(|j| entry(i, j)).collect::<Value>()).collect()
}

fn matrix(matrix: &Matrix) -> Value {
    table(matrix.rows(), matrix.cols(), |i, j| matrix.entry_text(i, j))
}

fn matrices(matrices: &Matrices) -> Value {
    matrices.iter().map(matrix).collect()
}

fn cyclic(matrix: &Cyclic) -> Value {
    let notation = Notation::new(Style::Exact, "z");
    table(matrix.row_phases().len(), matrix.column_phases().len(), |i, j| notation.function(matrix.entry(i, j)))
}

fn polynomial(p: &Poly) -> Value {
    Notation::new(Style::Exact, "z").polynomial(p).into()
}

fn roots(roots: Vec<Complex<f64>>) -> Value {
    roots.iter().map(|z| json!([z.re, z.im])).collect()
}

/// The members of `more` after those of `object`.
pub fn merged(mut object: Value, more: Value) -> Value {
    if let (Some(members), Value::Object(more)) = (object.as_object_mut(), more) {
        members.extend(more);
    }
    object
}

fn invariants(found: Option<&Invariants>) -> Value {
    let polynomials = |lists: &Vec<Vec<Poly>>| {
        lists.iter().map(|list| list.iter().map(polynomial).collect::<Value>()).collect::<Value>()
    };
    json!({
        "delta": found.map(|found| &found.delta),
        "phi": found.map(|found| &found.phi),
        "sigma": found.map(|found| &found.sigma),
        "sigma_free": found.map(|found| &found.sigma_free),
        "d": found.map(|found| polynomials(&found.d)),
        "f": found.map(|found| polynomials(&found.f)),
        "interactor": found.map(|found| cyclic(&found.interactor)),
    })
}

fn solution(forms: &Forms, found: &Theorem2, solution: &Solution) -> Value {
    json!({
        "canonical_invariants": found.fallback.as_ref().map(|fallback| invariants(Some(fallback))),
        "epsilon": solution.lists.epsilon,
        "eta": solution.lists.eta,
        "eta_star": solution.lists.eta_star,
        "omega": solution.lists.omega,
        "Z1": cyclic(&solution.z1),
        "V22": cyclic(&solution.v22),
        "Z": cyclic(&solution.z),
        "V": cyclic(&solution.v),
        "F": matrices(&forms.whole(&solution.f)),
        "G": matrices(&solution.g),
        "closed_loop": cyclic(&solution.closed_loop),
    })
}

fn section_7(analysis: &Analysis) -> Value {
    let found = analysis.theorem2();
    let solved = || Some(solution(analysis.forms.as_ref()?, found?, found?.solution.as_ref().ok()?.as_ref().ok()?));
    let rest = json!({"block_form": found.and_then(|found| found.block.as_ref()).map(|block| cyclic(&block.form())), "theorem2": solved()});
    merged(invariants(found.map(|found| &found.invariants)), rest)
}

pub fn analysis(analysis: &Analysis) -> Value {
    let (plant, forms, transfer) = (&analysis.plant, analysis.forms.as_ref(), analysis.transfer.as_ref());
    let in_z = |p: &Poly| polynomial(&p.spread(plant.period(), 0));
    let regular = forms.filter(|_| analysis.theorem1() == Some(true)).map(|forms| (forms, forms.canonical.regular()));
    let facts = json!({
        "theorem1": analysis.theorem1(),
        "period": plant.period(),
        "states": Vec::from_iter((0..plant.period()).map(|t| plant.states(t))),
        "stable": analysis.is_stable(),
        "stabilizable": analysis.survey.stabilisable,
        "rank": analysis.survey.rank,
        "multipliers": roots(analysis.multipliers()),
        "zeros": analysis.finite_zeros().map(roots),
        "infinite_zeros": analysis.zeros.as_ref().map(|zeros| &zeros.infinite),
        "delays": analysis.survey.relative_degrees,
        "left_out": analysis.left_out(),
        "monodromy": analysis.monodromy.as_ref().map(|found| matrix(&found.0)),
        "core_polynomial": analysis.monodromy.as_ref().map(|found| in_z(&found.1)),
        "zero_polynomial": analysis.zeros.as_ref().map(|zeros| in_z(&zeros.finite)),
        "P": analysis.operator.as_ref().map(|operator| operator.iter().map(cyclic).collect::<Value>()),
        "S": transfer.map(|transfer| cyclic(&transfer.states)),
        "W": transfer.map(|transfer| cyclic(&transfer.outputs)),
        "Fs": forms.map(|forms| matrices(&forms.stabilising)),
        "hermite_form": forms.map(|forms| cyclic(&forms.canonical.form())),
        "U": forms.and_then(|forms| forms.unimodular.as_ref()).map(cyclic),
        "F": regular.as_ref().map(|(forms, gains)| matrices(&forms.whole(&gains.0))),
        "G": regular.as_ref().map(|(_, gains)| matrices(&gains.1)),
    });
    if plant.inputs() > plant.outputs() { merged(facts, section_7(analysis)) } else { facts }
}
