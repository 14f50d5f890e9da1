//! Each goal, alone and with the others, on regular, nonregular and memory designs.

use fastrand::Rng;
use num_traits::ToPrimitive;
use pdsc_control::{
    Claims, Goal, Obstacle, Placement, Plant, Pole, Sensors, Specification, Target, UndecidedReason, Verdict,
    admissible, monodromy, survey,
};
use pdsc_exact::{Matrix, Poly, integer, ratio};

use crate::oracle::{designed, markov, matrices, plant, reason, response, shared_zero, verdict, with_memory};
use crate::planted::{nonregular, random};

/// Plants of full rank whose every mode can be moved: square, wide, and some that need spare inputs.
fn plants() -> Vec<Plant> {
    let mut rng = Rng::with_seed(21);
    let fast = Goal::from(Claims { within: Some(ratio(1, 1000)), ..Default::default() });
    let drawn = (0..).map(move |k| random(&mut rng, 1 + k % 3, 3, 2 + k % 2, 2));
    let movable = |plant: &Plant| admissible(plant, &fast).is_ok();
    let planted = nonregular().map(|pair| pair.1).filter(|plant| plant.period() * plant.most_states() <= 12);
    drawn.filter(movable).take(18).chain(planted.filter(movable).take(4)).collect()
}

pub fn placing(poles: &[(&str, &str)]) -> Goal {
    let poles = poles.iter().map(|(re, im)| Pole { re: re.parse().unwrap(), im: im.parse().unwrap() }).collect();
    Goal::from(Claims { placed: vec![Placement { output: 0, poles }], ..Default::default() })
}

/// The periodic steady outputs for a unit step on each output's reference.
pub fn steady_gains(closed: &Plant) -> Vec<Matrix> {
    let step = Matrix::identity(closed.inputs()).select_cols(0..closed.outputs());
    let next = |x: Matrix, t: usize| &closed.a()[t] * x + &closed.b()[t] * &step;
    let pushed = (0..closed.period()).fold(Matrix::zeros(closed.states(0), step.cols()), next);
    let start = (Matrix::identity(closed.states(0)) - monodromy(closed.a(), 0)).solve(&pushed).unwrap();
    (0..closed.period()).map(|t| &closed.c()[t] * (0..t).fold(start.clone(), next) + &closed.d()[t] * &step).collect()
}

fn from_outputs(plant: &Plant) -> Option<Sensors> {
    Some(Sensors { c: plant.c().clone(), d: plant.d().clone() })
}

#[test]
fn without_tracking_the_first_response_is_one() {
    for plant in plants() {
        let (_, closed) = designed(&plant, &with_memory());
        for (t, i) in (0..plant.period()).flat_map(|t| (0..plant.outputs()).map(move |i| (t, i))) {
            let first = markov(&closed, t).iter().find(|m| !m.is_zero_at(i, i)).map(|m| m.get(i, i));
            assert_eq!(first, Some(integer(1)));
        }
    }
}

#[test]
fn every_multiplier_lies_within_the_decay_asked_for() {
    for plant in plants() {
        let (_, closed) =
            designed(&plant, &Goal::from(Claims { within: Some(ratio(1, 3)), ..with_memory().specification.claims }));
        assert!(monodromy(&closed.a().map(|a| a.scaled(&integer(3))), 0).charpoly().is_schur_stable());
    }
    assert_eq!(
        reason(&verdict(&shared_zero("1/2"), &Goal::from(Claims { within: Some(ratio(1, 2)), ..Default::default() }))),
        "fixed-mode"
    );
}

#[test]
fn deadbeat_responses_end_and_take_the_fewest_steps() {
    let goal = Goal::from(Claims { deadbeat: true, ..with_memory().specification.claims });
    for plant in plants() {
        let (_, closed) = designed(&plant, &goal);
        assert!((0..plant.period()).all(|t| markov(&closed, t).last().unwrap().is_zero()));
    }
    // Two inputs can empty these three states in two steps, and one alone would take three.
    let (_, closed) = designed(&plant("1,1,0; 0,1,1; 0,0,1", "0,0; 0,1; 1,0", "1,0,0"), &goal);
    assert!((&closed.a()[0] * &closed.a()[0]).is_zero());
}

#[test]
fn placed_multipliers_are_exact_over_any_period() {
    let wanted = Poly::from_coefficients(&[ratio(5, 16), integer(-1), integer(1)]);
    let wanted = &wanted * &Poly::from_coefficients(&[ratio(1, 3), integer(1)]);
    for period in [1, 2, 7] {
        let each = |text: &dyn Fn(usize) -> String| (0..period).map(text).collect::<Vec<_>>().join("|");
        let plant =
            plant(&each(&|t| format!("1,1,0; 0,{t},1; 1,0,2")), &each(&|_| "0;0;1".into()), &each(&|_| "1,0,0".into()));
        let (_, closed) = designed(&plant, &placing(&[("1/2", "1/4"), ("-1/3", "0")]));
        assert_eq!(monodromy(closed.a(), 0).charpoly(), wanted);
        let (_, closed) = designed(&plant, &placing(&[("1/2", "0"), ("1/2", "0")]));
        assert_eq!(
            monodromy(closed.a(), 0).charpoly().coefficients(),
            [integer(0), ratio(1, 4), integer(-1), integer(1)]
        );
        let too_many = verdict(&plant, &placing(&[("1/2", "1/4"), ("0", "1/4")]));
        assert_eq!(too_many, Verdict::Undecided(UndecidedReason::ChannelOrder { output: 0, order: 3 }));
    }
}

#[test]
fn a_constant_reference_is_reached_at_every_phase_unless_a_zero_is_at_one() {
    for (k, plant) in plants().into_iter().enumerate() {
        let goal = Goal::from(Claims { track: true, integral: k % 2 == 1, ..with_memory().specification.claims });
        if survey(&plant).zeros.unwrap().iter().any(|zero| (zero - 1.0).norm_sqr() < 1e-12) {
            continue;
        }
        let (_, closed) = designed(&plant, &goal);
        assert!(steady_gains(&closed).iter().all(|gain| *gain == Matrix::identity(plant.outputs())));
    }
    let blocked = verdict(&shared_zero("1"), &Goal::from(Claims { track: true, ..with_memory().specification.claims }));
    assert!(matches!(blocked, Verdict::Impossible(Obstacle::ZeroAtOne { .. })), "{blocked:?}");
}

#[test]
fn integral_action_removes_the_offset_of_a_wrong_model_and_soon() {
    let real = plant("1/50, 0, 1; 0, 0, 1; 1, 1, 1/2", "51/50, 0; 1/100, 1; 0, 0", "1, 0, 0; 0, 1, 0");
    let model = shared_zero("1/2");
    for observer in [None, from_outputs(&model)] {
        let run = |integral| {
            designed(
                &model,
                &Goal::from(Specification {
                    claims: Claims { track: true, integral, ..Default::default() },
                    target: Target { observer: observer.clone(), ..Default::default() },
                    ..Default::default()
                }),
            )
            .0
            .law()
            .close(&real)
        };
        assert_ne!(steady_gains(&run(false))[0], Matrix::identity(2));
        assert_eq!(steady_gains(&run(true))[0], Matrix::identity(2));
        let steps = response(&run(true), 0, 60, |_| Matrix::identity(2));
        assert!(steps.iter().all(|y| y.norm().to_f64().unwrap() < 1.2));
        let late = &steps[59];
        assert!((late - Matrix::identity(2)).norm().to_f64().unwrap() < 1e-3);
    }
}

#[test]
fn an_observer_keeps_the_response_of_the_state_feedback() {
    let mut delayed = 0;
    for plant in plants() {
        let goal = Goal::from(Specification {
            target: Target { observer: from_outputs(&plant), ..with_memory().specification.target },
            ..with_memory().specification
        });
        if reason(&verdict(&plant, &goal)) == "undetectable" {
            continue;
        }
        let (observed, direct) =
            (markov(&designed(&plant, &goal).1, 0), markov(&designed(&plant, &with_memory()).1, 0));
        assert_eq!(observed[..direct.len()], direct);
        delayed += usize::from(goal.target.observer.clone().unwrap().delayed());
    }
    assert!(delayed >= 3, "{delayed}");
}

#[test]
fn an_observer_needs_the_unstable_modes_and_integrators_need_their_outputs() {
    let plant = plant("2, 0; 0, 1/2", "1; 1", "0, 1");
    assert_eq!(
        reason(&verdict(
            &plant,
            &Goal::from(Specification {
                target: Target { observer: from_outputs(&plant), ..Default::default() },
                ..Default::default()
            })
        )),
        "undetectable"
    );
    let other = Goal::from(Specification {
        target: Target { observer: Some(Sensors { c: matrices("1, 0"), d: matrices("0") }), ..Default::default() },
        ..Default::default()
    });
    designed(&plant, &other);
    assert_eq!(
        verdict(
            &plant,
            &Goal::from(Specification {
                claims: Claims { integral: true, ..Default::default() },
                ..other.specification
            })
        ),
        Verdict::Undecided(UndecidedReason::Unmeasured { output: 0 })
    );
}

#[test]
fn blocks_serve_a_plant_with_fewer_inputs_than_outputs() {
    let plant = plant("1,1,0; 0,1,1; 1,0,2", "0,0; 1,0; 1,1", "1,0,0; 0,1,0; 0,0,1");
    assert_eq!(reason(&verdict(&plant, &Goal::default())), "rank");
    let blocks = |blocks: &[&[usize]]| {
        Goal::from(Claims {
            blocks: Some(blocks.iter().map(|block| block.to_vec()).collect()),
            ..with_memory().specification.claims
        })
    };
    designed(&plant, &blocks(&[&[0, 1], &[2]]));
    assert_eq!(reason(&verdict(&plant, &blocks(&[&[0], &[1, 2]]))), "rank");
}

#[test]
fn a_multirate_plant_tracks_at_the_samples_that_exist() {
    let same = |text: &str| [text; 2].join("|");
    let slow_input = plant(&same("1/2, 1; 1/3, 1"), "1, 1; 0, 1 | 1, 0; 0, 0", &same("1, 0; 0, 1"));
    assert_eq!(reason(&verdict(&slow_input, &with_memory())), "rank");
    let plant = slow_input.with_samples(|t, output| output == 0 || t == 0);
    let (_, closed) = designed(&plant, &Goal::from(Claims { track: true, ..with_memory().specification.claims }));
    assert_eq!(steady_gains(&closed), [Matrix::identity(2), Matrix::from_table(&[[1, 0], [0, 0]])]);
}
