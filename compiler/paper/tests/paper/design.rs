//! The verdicts of the algebraic route.

use pdsc_control::{Claims, Goal, Memory, Obstacle, UndecidedReason, Verdict};
use pdsc_exact::ratio;
use pdsc_paper::{Exhausted, Standard, Work, design};

use crate::printed::*;
use crate::properties::stable_plants;

#[test]
fn the_examples_are_decoupled_with_each_goal_that_the_route_honours() {
    let goals = [
        Goal::default(),
        Goal::from(Claims { deadbeat: true, ..Default::default() }),
        Goal::from(Claims { track: true, within: Some(ratio(1, 3)), ..Default::default() }),
        Goal::from(Claims { memory: Memory::Auto, ..Default::default() }),
    ];
    for plant in [example_1(), example_2(), example_3()] {
        for goal in &goals {
            let verdict = design(&plant, goal, &()).verdict;
            assert!(matches!(verdict, Verdict::Decoupled(_)), "{goal:?} gave {verdict:?}");
        }
    }
}

#[test]
fn other_goals_are_named_and_not_ignored() {
    let verdict = design(&example_1(), &Claims { integral: true, ..Claims::default() }.into(), &()).verdict;
    assert!(
        matches!(verdict, Verdict::Undecided(UndecidedReason::Algebraic { step: 0, why }) if why.contains("integral action"))
    );
}

#[test]
fn square_plants_get_the_verdicts_of_the_state_space_route() {
    let mut reasons = std::collections::BTreeSet::new();
    for plant in stable_plants(7, 0).take(100) {
        let verdicts = [design, pdsc_control::design].map(|route| route(&plant, &Goal::default(), &()).verdict);
        match &verdicts {
            [Verdict::Decoupled(_), Verdict::Decoupled(_)] => reasons.insert("none"),
            [Verdict::Impossible(ours), Verdict::Impossible(theirs)] if ours.reason() == theirs.reason() => {
                if let (Obstacle::FixedMode { modes: a, .. }, Obstacle::FixedMode { modes: b, .. }) = (ours, theirs) {
                    assert!((a[0].multiplier.norm_sqr() / b[0].multiplier.norm_sqr() - 1.0).abs() < 1e-3);
                }
                reasons.insert(ours.reason())
            }
            _ => panic!("{plant:?} gave {verdicts:?}"),
        };
    }
    assert_eq!(Vec::from_iter(reasons), ["coupling", "fixed-mode", "none"]);
}

#[test]
fn with_spare_inputs_a_miss_names_its_step_and_contradicts_no_proof() {
    let mut missed = 0;
    for plant in stable_plants(8, 1).filter(|plant| plant.inputs() > 2).take(40) {
        match design(&plant, &Goal::default(), &()).verdict {
            Verdict::Undecided(UndecidedReason::Algebraic { step: 9 | 10, .. }) => missed += 1,
            Verdict::Decoupled(_) => {
                assert!(!matches!(pdsc_control::design(&plant, &Goal::default(), &()).verdict, Verdict::Impossible(_)))
            }
            other => panic!("{plant:?} gave {other:?}"),
        }
    }
    assert!((1..30).contains(&missed), "{missed} were missed");
}

#[test]
fn work_ends_with_its_budget() {
    assert_eq!(Standard::canonical(&example_3(), &Work::new(1e5, &())).err(), Some(Exhausted));
}
