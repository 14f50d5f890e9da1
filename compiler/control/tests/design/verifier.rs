//! The verifier refuses every kind of bad loop, and its bound on cross-talk holds.

use fastrand::Rng;
use num_traits::{Signed, ToPrimitive};
use pdsc_check::Stability;
use pdsc_control::{
    Claims, Goal, Law, Matrices, Plant, Precision, Proved, Specification, Target, Verdict, Violation, monodromy,
    recheck, verify,
};
use pdsc_exact::{Matrix, integer, ratio};

use crate::oracle::{designed, judged, markov, matrices, plant, shared_zero, verdict};
use crate::planted::{random, sparse};

/// Regular designs for random square plants.
fn samples(goal: Goal) -> Vec<Proved> {
    let mut rng = Rng::with_seed(11);
    let attempt = |k: usize| match verdict(&random(&mut rng, 1 + k % 3, 3, 2, 2), &goal) {
        Verdict::Decoupled(proved) => Some(*proved),
        _ => None,
    };
    (0..).filter_map(attempt).take(40).collect()
}

#[test]
fn a_changed_law_passes_only_if_it_is_sound_and_each_violation_is_true() {
    let (mut rng, mut counts) = (Rng::with_seed(12), [0; 3]);
    for proved in samples(Goal::default()).iter().cycle().take(200) {
        let (plant, mut law) = (proved.plant(), proved.law().clone());
        let t = rng.usize(0..plant.period());
        // A change along one reference's own direction often keeps the loop diagonal.
        let direction = if rng.bool() { law.g[t].select_cols([0]) } else { sparse(&mut rng, 2, 1, 0.7) };
        let row = if rng.bool() {
            proved.certificate().channels[0].as_ref().unwrap()[t].clone()
        } else {
            Matrix::identity(plant.states(t))
        };
        law.f[t] = &law.f[t] + direction * sparse(&mut rng, 1, row.rows(), 0.7).scaled(&integer(3)) * row;
        let closed = law.close(plant);
        match verify(plant, &law, &Goal::default()) {
            Ok(proved) => (counts[0], _) = (counts[0] + 1, judged(&proved)),
            Err(Violation::Leak { reference, output, phase, steps, amount }) => {
                assert!(reference != output && amount != integer(0));
                assert_eq!(markov(&closed, phase)[steps].get(output, reference), amount);
                counts[1] += 1;
            }
            Err(Violation::Unstable { .. }) => {
                assert!(!monodromy(closed.a(), 0).charpoly().is_schur_stable());
                counts[2] += 1;
            }
            Err(other) => panic!("{other:?}"),
        }
    }
    assert!(counts.iter().all(|&count| count >= 10), "{counts:?}");
}

#[test]
fn a_reference_that_is_idle_at_one_phase_makes_the_loop_singular() {
    for proved in samples(Goal::default()) {
        let mut law = proved.law().clone();
        law.g[0] = &law.g[0] * Matrix::from_table(&[[1, 0], [0, 0]]);
        assert_eq!(verify(proved.plant(), &law, &Goal::default()), Err(Violation::Singular { output: 1 }));
    }
}

#[test]
fn each_unmet_goal_is_its_own_violation() {
    let (plant, law) = (plant("1", "1", "1"), Law::state_feedback(matrices("-1/2"), matrices("1")));
    let violation = |goal: Goal| verify(&plant, &law, &goal).unwrap_err();
    assert_eq!(
        violation(Goal::from(Claims { deadbeat: true, ..Default::default() })),
        Violation::NotDeadbeat { output: 0 }
    );
    assert_eq!(
        violation(Goal::from(Claims { track: true, ..Default::default() })),
        Violation::Offset { output: 0, phase: 0, value: integer(2) }
    );
    assert_eq!(violation(crate::goals::placing(&[("1/4", "0")])), Violation::Misplaced { output: 0 });
    assert!(matches!(
        violation(Goal::from(Claims { within: Some(ratio(1, 2)), ..Default::default() })),
        Violation::Unstable { .. }
    ));
    let wide = Law::state_feedback(matrices("1, 1"), matrices("1"));
    assert_eq!(verify(&plant, &wide, &Goal::default()), Err(Violation::Shape));
}

#[test]
fn a_false_certificate_is_refused() {
    let (proved, _) = designed(&shared_zero("1/2"), &Goal::default());
    let check = |certificate| {
        recheck(proved.plant(), proved.specification(), proved.step().clone(), certificate, true).map(drop)
    };
    let [mut negated, mut swapped, honest] = [(); 3].map(|()| proved.certificate().clone());
    let Some(Stability::Lyapunov(x)) = &mut negated.stability[0] else { panic!("no Lyapunov certificate") };
    x[0] *= -1.0;
    swapped.channels.swap(0, 1);
    assert_eq!([honest, negated, swapped].map(check), [Ok(()), Err(Violation::Evidence), Err(Violation::Evidence)]);
}

/// The worst cross-talk of the rounded loop over a finite time, exactly.
fn simulated_crosstalk(proved: &Proved) -> f64 {
    let (plant, [f, g]) = (proved.plant(), proved.rounded_law());
    let exact = |gains: &pdsc_control::Periodic<_>| -> Matrices { gains.map(|m| Matrix::from_floats(m).unwrap()) };
    let closed: Plant = plant.feedback(&exact(f), &exact(g));
    let responses = plant.each(|t| markov(&closed, t));
    let sum = |end: usize, i: usize| -> pdsc_exact::Rational {
        let lags = 0..responses[0].len();
        lags.map(|lag| responses[end + lag * (plant.period() - 1)][lag].get(i, 1 - i).abs()).sum()
    };
    (0..plant.period()).flat_map(|end| [sum(end, 0), sum(end, 1)]).max().unwrap().to_f64().unwrap()
}

#[test]
fn the_bound_on_crosstalk_holds_and_is_of_use() {
    let mut leaking = 0;
    for proved in samples(Goal::from(Specification {
        target: Target { precision: Precision::F32, ..Default::default() },
        ..Default::default()
    })) {
        let (bound, simulated) = (proved.rounded().crosstalk, simulated_crosstalk(&proved));
        assert!(simulated <= bound && bound < 1e-2, "{simulated} against {bound}");
        if simulated > 0.0 {
            let strict = Goal::from(Specification {
                claims: Claims { crosstalk: Some(ratio(1, 10_i64.pow(15))), ..proved.specification().clone().claims },
                ..proved.specification().clone()
            });
            assert_eq!(verify(proved.plant(), proved.law(), &strict), Err(Violation::Crosstalk { bound }));
            leaking += 1;
        }
    }
    assert!(leaking >= 5, "{leaking}");
}

#[test]
fn a_loop_that_rounding_destabilises_is_refused() {
    let (plant, law) = (plant("100000003", "1", "1"), Law::state_feedback(matrices("-100000003"), matrices("1")));
    assert!(verify(&plant, &law, &Goal::default()).is_ok());
    let single = Goal::from(Specification {
        target: Target { precision: Precision::F32, ..Default::default() },
        ..Default::default()
    });
    assert_eq!(verify(&plant, &law, &single), Err(Violation::RoundedUnstable));
    let huge = Law::state_feedback(law.f.clone(), matrices(&format!("1{}", "0".repeat(40))));
    assert_eq!(verify(&plant, &huge, &single), Err(Violation::Overflow));
}
