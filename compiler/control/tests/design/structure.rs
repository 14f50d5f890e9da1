//! Verdicts: what is decoupled, what is impossible, and what memory cures.

use std::collections::BTreeSet;

use fastrand::Rng;
use pdsc_control::{Claims, Goal, Matrices, Memory, Obstacle, Plant, Verdict, design, survey};
use pdsc_exact::Matrix;

use crate::oracle::{designed, judged, matrices, plant, reason, shared_zero, verdict, with_memory};
use crate::planted::{disguised, nonregular, planted_in_blocks, random};

/// The proofs run before any search, so this also tries each of them alone on problems with a design.
#[test]
fn planted_problems_get_a_static_law() {
    for (seed, plant) in nonregular().take(40) {
        let (proved, _) = designed(&plant, &Goal::default());
        assert!(proved.law().memory.iter().all(|&states| states == 0), "seed {seed}");
    }
}

#[test]
fn planted_blocks_get_a_static_law() {
    for plant in (0..60).map(planted_in_blocks).filter(|plant| plant.outputs() > 2 && plant.period() <= 4) {
        let blocks = [vec![0, 1]].into_iter().chain((2..plant.outputs()).map(|output| vec![output])).collect();
        designed(&plant, &Claims { blocks: Some(blocks), ..Claims::default() }.into());
    }
}

/// There is room for only one unobservable state, and two channels would each end in another.
#[test]
fn all_chains_must_end_in_one_unobservable_subspace() {
    let [a, b, c, d] = [
        "0,0,0,0; 0,0,0,0; -2,0,0,1; -1,2,1,0",
        "-2,0,0,1,0; 0,0,0,-1,0; -1,0,0,0,0; 0,0,-1,2,0",
        "0,0,0,0; 0,0,0,0; 0,0,0,0; -2,0,0,0",
        "0,2,0,0,0; 0,0,0,-1,0; 0,0,0,0,-1; -1,2,0,0,0",
    ]
    .map(matrices);
    let outcome = design(&Plant::new(a, b, c, d).unwrap(), &Goal::default(), &());
    assert_eq!((reason(&outcome.verdict), outcome.memory_cure), ("short-chains", Some(1)));
}

#[test]
fn a_verdict_is_unchanged_by_feedback_and_coordinates_and_memory_cures_what_it_says() {
    let (mut rng, mut seen) = (Rng::with_seed(3), BTreeSet::new());
    for _ in 0..150 {
        let (period, states, inputs) = (rng.usize(1..=3), rng.usize(2..=4), rng.usize(2..=3));
        let plant = random(&mut rng, period, states, inputs, 2);
        let outcome = design(&plant, &Goal::default(), &());
        let found = reason(&outcome.verdict);
        assert_eq!(reason(&verdict(&disguised(&plant, &mut rng), &Goal::default())), found, "{plant:?}");
        match (&outcome.verdict, outcome.memory_cure) {
            (Verdict::Decoupled(proved), None) => drop(judged(proved)),
            (_, None) => assert!(["unstabilizable", "rank"].contains(&found), "{plant:?}"),
            (_, Some(states)) => {
                let (proved, _) =
                    designed(&plant, &Goal::from(Claims { memory: Memory::AtMost(states), ..Default::default() }));
                assert!((1..=states).contains(proved.law().memory.iter().max().unwrap()));
            }
        }
        seen.insert(found);
    }
    let expected = ["coupling", "decoupled", "fixed-mode", "rank", "unstabilizable"];
    assert!(seen.is_superset(&expected.into()), "{seen:?}");
}

#[test]
fn a_shared_zero_decides_by_its_exact_side_of_the_circle() {
    let inside = ["999999999999/1000000000000", "-999999999999999999/1000000000000000000"];
    let outside = ["1", "-1", "1000000000001/1000000000000", "1000000000000000001/1000000000000000000"];
    for (zeros, expected) in [(&inside[..], "decoupled"), (&outside, "fixed-mode")] {
        zeros
            .iter()
            .for_each(|zero| assert_eq!(reason(&verdict(&shared_zero(zero), &Goal::default())), expected, "{zero}"));
    }
}

#[test]
fn memory_keeps_a_copy_of_a_shared_zero() {
    let outcome = design(&shared_zero("2"), &Goal::default(), &());
    assert_eq!((reason(&outcome.verdict), outcome.memory_cure), ("fixed-mode", Some(1)));
    assert_eq!(designed(&shared_zero("2"), &with_memory()).0.law().memory[0], 1);
}

#[test]
fn a_fixed_mode_names_only_the_outputs_that_share_it() {
    let plant = plant("0,0,0,1; 0,0,0,0; 0,0,0,1; 1,0,1,2", "1,0,0; 0,1,0; 0,0,1; 0,0,0", "1,0,0,0; 0,1,0,0; 0,0,1,0");
    let Verdict::Impossible(Obstacle::FixedMode { modes, outputs }) = verdict(&plant, &Goal::default()) else {
        panic!()
    };
    assert_eq!((modes[0].multiplier.re, outputs), (2.0, vec![0, 2]));
}

#[test]
fn idle_integrators_are_named() {
    let plant = plant("1/2,0,0; 0,1,0; 0,0,2", "1; 0; 0", "1,0,1");
    let Verdict::Impossible(Obstacle::Unstabilisable { modes, idle }) = verdict(&plant, &Goal::default()) else {
        panic!()
    };
    assert_eq!((modes.len(), idle), (2, vec![1]));
}

/// Pairs of outputs that first respond to one input, which each pair needs delayed by a step. Each
/// spare input drives a line of hidden states, of the given length.
fn pairs_with_lines(pairs: usize, lines: &[usize]) -> Plant {
    let pair = plant("0,0,0; 0,0,1; 0,0,0", "1,0; 0,0; 0,1", "1,0,0; 1,1,0");
    let line = |&n: &usize| {
        [
            Matrix::from_integers(n, n, |i, j| i64::from(i == j + 1)),
            Matrix::identity(n).select_cols([0]),
            Matrix::zeros(0, n),
        ]
    };
    let mut parts = vec![[pair.a(), pair.b(), pair.c()].map(|m| m[0].clone()); pairs];
    parts.extend(lines.iter().map(line));
    let [a, b, c] = [0, 1, 2].map(|k| Matrices::new(vec![Matrix::block_diagonal(parts.iter().map(|part| &part[k]))]));
    let d = a.map(|_| Matrix::zeros(2 * pairs, 2 * pairs + lines.len()));
    Plant::new(a, b, c, d).unwrap()
}

#[test]
fn hidden_states_must_be_enough_in_number_and_be_loaded_in_time() {
    let outcome = |pairs, lines: &[usize]| design(&pairs_with_lines(pairs, lines), &Goal::default(), &());
    let too_few = Obstacle::HiddenDynamics { phase: 0, needed: 8, available: 7 };
    assert_eq!(outcome(2, &[1]).verdict, Verdict::Impossible(too_few));
    for (lines, expected, cure) in [
        (&[][..], "coupling", Some(2)),
        (&[1], "hidden-dynamics", Some(1)),
        (&[2], "short-chains", Some(1)),
        (&[1, 1], "decoupled", None),
    ] {
        let found = outcome(2, lines);
        assert_eq!((reason(&found.verdict), found.memory_cure), (expected, cure), "{lines:?}");
    }
    let capped = Goal::from(Claims { memory: Memory::AtMost(1), ..Default::default() });
    assert_eq!(reason(&verdict(&pairs_with_lines(2, &[]), &capped)), "hidden-dynamics");
}

#[test]
fn a_survey_counts_delays_and_finds_zeros() {
    let facts = survey(&shared_zero("2"));
    assert_eq!((facts.stabilisable, facts.rank, facts.regular), (Some(true), Some(2), Some(false)));
    assert_eq!((facts.zeros.unwrap(), facts.relative_degrees.unwrap()), (vec![2.0.into()], vec![vec![1], vec![1]]));
}

#[test]
fn a_design_is_the_same_on_any_number_of_threads() {
    let plant = random(&mut Rng::with_seed(5), 8, 12, 3, 2);
    let on = |threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| verdict(&plant, &with_memory()))
    };
    assert_eq!(reason(&on(1)), "decoupled");
    assert_eq!(on(1), on(4));
}
