//! Integral action, deadbeat responses and given poles: false claims are refused, and designs meet them.

use fastrand::Rng;
use pdsc_control::{
    Claims, Goal, Law, Memory, Periodic, Plant, Sensors, UndecidedReason, Verdict, Violation, Warning, design, verify,
};
use pdsc_exact::{Matrix, ratio};

use crate::goals::{placing, steady_gains};
use crate::oracle::{designed, markov, matrices, plant, reason, shared_zero, structural_warnings, verdict};
use crate::planted::{nonregular, random};

/// The state feedback with these gains, and as much memory as they have columns for.
fn law(plant: &Plant, f: &str, g: &str) -> Law {
    let f = matrices(f);
    Law { memory: plant.each(|t| f[t].cols() - plant.states(t)), ..Law::state_feedback(f, matrices(g)) }
}

fn check(plant: &Plant, law: &Law, claims: Claims) -> Result<(), Violation> {
    verify(plant, law, &Goal::from(Claims { memory: Memory::Auto, ..claims })).map(drop)
}

fn integral() -> Claims {
    Claims { integral: true, ..Claims::default() }
}

fn deadbeat() -> Claims {
    Claims { deadbeat: true, ..Claims::default() }
}

#[test]
fn integral_action_is_judged_by_what_the_controller_sums() {
    let s = plant("0", "1", "1");
    let lacking = Err(Violation::NoIntegrator { output: 0 });
    for (f, g, expected) in [
        ("0, 1/4; -1, 1", "0; 1", Ok(())),
        // The integrator takes the difference between a reference model and the output.
        ("0, 0, 1/4; 0, 0, 0; -1, 1, 1", "1; 1; 0", Ok(())),
        // The same in other coordinates, where no single state is the integrator.
        ("0, -1/4, 1/4; 0, 0, 0; -1, 0, 1", "1; 1; 1", Ok(())),
        ("0", "1", lacking.clone()),
        // A leaky integrator, and one that sums the input in place of the output.
        ("0, 1/4; -1, 99/100", "1; 1", lacking.clone()),
        ("0, 1/4; 0, 3/4", "0; 1", lacking.clone()),
    ] {
        assert_eq!(check(&s, &law(&s, f, g), integral()), expected, "{f}");
    }
    // Summing at one phase of two leaves the mean error open.
    let s = plant("0|0", "1|1", "1|1");
    assert_eq!(check(&s, &law(&s, "0, 1/4; -1, 1 | 0, 1/4; 0, 1", "1; 1 | 1; 0"), integral()), lacking);
    let s = plant("0, 0; 0, 0", "1, 0; 0, 1", "1, 0; 0, 1");
    let one_of_two = law(&s, "0, 0, 1/4; 0, 0, 0; -1, 0, 1", "0, 0; 0, 1; 1, 0");
    assert_eq!(check(&s, &one_of_two, integral()), Err(Violation::NoIntegrator { output: 1 }));
}

#[test]
fn a_deadbeat_response_must_be_the_fastest() {
    let slow = Err(Violation::NotFastest { output: 0 });
    let spare = plant("0, 0; 0, 0", "1, 0; 0, 1", "1, 1/2");
    assert_eq!(check(&spare, &law(&spare, "0, 0; 0, 0", "1; 0"), deadbeat()), Ok(()));
    assert_eq!(check(&spare, &law(&spare, "0, 0; 1, 0", "1; 0"), deadbeat()), slow);
    // An echo at one phase only.
    let s = plant("0|0", "1|1", "1|1");
    let echo =
        Law { memory: Periodic::new(vec![0, 1]), ..Law::state_feedback(matrices("0; 0 | 0, 1"), matrices("1; 1 | 1")) };
    assert_eq!(check(&s, &echo, deadbeat()), slow);
    // Nilpotent, but the two inputs could empty the block in one step.
    let block = plant("0, 1; 0, 0", "1, 0; 0, 1", "1, 0; 0, 1");
    let together = Claims { blocks: Some(vec![vec![0, 1]]), ..deadbeat() };
    assert_eq!(check(&block, &law(&block, "0, 0; 0, 0", "1, 0; 0, 1"), together.clone()), slow);
    assert_eq!(check(&block, &law(&block, "0, -1; 0, 0", "1, 0; 0, 1"), together), Ok(()));
    // A zero of the plant may stay in the response, or be cancelled.
    let zero = plant("0, 0; 1, 0", "1; 0", "1, 1/2");
    ["0, 0", "-1/2, 0"].iter().for_each(|f| assert_eq!(check(&zero, &law(&zero, f, "1"), deadbeat()), Ok(())));
}

#[test]
fn a_channel_has_no_pole_but_those_given() {
    let (s, claims) = (plant("0, 0; 1, 0", "1; 0", "0, 1"), placing(&[("1/2", "0")]).specification.claims);
    assert_eq!(check(&s, &law(&s, "1/2, 0", "1"), claims.clone()), Ok(()));
    for f in ["5/4, -3/8", "1, -1/4"] {
        assert_eq!(check(&s, &law(&s, f, "1"), claims.clone()), Err(Violation::FurtherPole { output: 0 }));
    }
}

#[test]
fn a_law_keeps_to_its_memory() {
    let s = plant("0", "1", "1");
    let delayed = law(&s, "0, 1; 0, 0", "0; 1");
    assert_eq!(verify(&s, &delayed, &Goal::default()), Err(Violation::Memory { states: 1, allowed: 0 }));
}

#[test]
fn deadbeat_designs_pass_the_test_of_speed() {
    let mut rng = Rng::with_seed(4);
    let drawn: Vec<_> = (0..240).map(|k| random(&mut rng, 1 + k % 3, 2 + k % 4, 3 + k / 120, 3 - k % 5 / 3)).collect();
    let (mut proved, mut refused) = (0, Vec::new());
    for (k, plant) in drawn.into_iter().chain(nonregular().take(40).map(|pair| pair.1)).enumerate() {
        let blocks = (k % 7 < 2 && plant.outputs() == 3).then(|| vec![vec![0, 1], vec![2]]);
        let claims = Claims { blocks, integral: k % 11 < 3, ..deadbeat() };
        match verdict(&plant, &Claims { memory: Memory::Auto, ..claims }.into()) {
            Verdict::Decoupled(_) => proved += 1,
            Verdict::Undecided(UndecidedReason::Unproved(violation)) => refused.push((k, violation)),
            _ => {}
        }
    }
    assert!(proved >= 150 && refused.is_empty(), "{proved} {refused:?}");
}

/// The first input reaches both outputs at once, and the second comes `late` steps later.
fn late_input(late: usize) -> Plant {
    let n = late + 2;
    let a = Matrix::from_integers(n, n, |i, j| i64::from(i > 0 && j == i + 1));
    let b = Matrix::from_integers(n, 2, |i, j| i64::from(if j == 0 { i < 2 } else { i + 1 == n }));
    let [a, b, c, d] = [a, b, Matrix::identity(2).padded(2, n), Matrix::zeros(2, 2)].map(|m| Periodic::new(vec![m]));
    Plant::new(a, b, c, d).unwrap()
}

#[test]
fn integrators_serve_as_memory() {
    for s in [late_input(1), shared_zero("2")] {
        assert_ne!(reason(&verdict(&s, &Goal::default())), "decoupled");
        let (proved, _) = designed(&s, &integral().into());
        assert_eq!(proved.law().memory[0], 2);
        let worn = Plant::new(s.a().clone(), s.b().map(|b| b.scaled(&ratio(1001, 1000))), s.c().clone(), s.d().clone());
        assert_eq!(steady_gains(&proved.law().close(&worn.unwrap())), [Matrix::identity(2)]);
    }
    assert_eq!(reason(&verdict(&late_input(3), &integral().into())), "hidden-dynamics");
}

#[test]
fn a_proof_allows_for_the_states_of_an_observer() {
    let s = late_input(1);
    let mut goal = Goal::default();
    goal.target.observer = Some(Sensors { c: s.c().clone(), d: s.d().clone() });
    // The plant is stable, so one state can delay the early input and no estimate is needed.
    let given = Law {
        memory: s.each(|_| 1),
        sensors: goal.target.observer.clone(),
        ..Law::state_feedback(matrices("0,0,1; 0,0,0; 0,0,0"), matrices("0,0; -1,1; 1,0"))
    };
    assert_eq!(markov(&given.close(&s), 0)[2], Matrix::identity(2));
    assert!(verify(&s, &given, &goal).is_ok());
    let outcome = design(&s, &goal, &());
    assert!(matches!(outcome.verdict, Verdict::Undecided(UndecidedReason::OnEstimate(_))));
    assert_eq!(outcome.memory_cure, Some(1));
}

#[test]
fn a_cure_is_offered_only_if_it_builds() {
    let mut goal = placing(&[("1/2", "0"); 5]);
    assert_eq!(design(&late_input(1), &goal, &()).memory_cure, None);
    goal.claims.placed[0].poles.truncate(2);
    assert_eq!(design(&late_input(1), &goal, &()).memory_cure, Some(1));
}

#[test]
fn warnings_are_about_the_design_that_is_kept() {
    let mut goal = Goal::default();
    let s = shared_zero("10000000001/10000000000");
    assert!(matches!(design(&s, &goal, &()).warnings[..], [Warning::MarginalMode { .. }]));
    goal.claims.memory = Memory::Auto;
    let outcome = design(&s, &goal, &());
    assert_eq!((reason(&outcome.verdict), structural_warnings(outcome)), ("decoupled", Vec::new()));
}
