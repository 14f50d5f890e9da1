//! One test for each row of the errata in docs/theory.md.

use pdsc_control::{Goal, Law, Matrices, Periodic, Plant, Violation, verify};
use pdsc_exact::{Matrix, Poly};
use pdsc_paper::*;

use crate::printed::*;
use crate::{text, transfer, under, work};

fn check(plant: &Plant, f: &Matrices, g: &Matrices) -> Result<(), Violation> {
    verify(plant, &Law::state_feedback(f.clone(), g.clone()), &Goal::default()).map(drop)
}

fn section_7(plant: &Plant) -> Theorem2 {
    Theorem2::of(plant, &Standard::canonical(plant, &work()).unwrap().unwrap(), &work()).unwrap()
}

#[test]
fn example_3_gains_leak_until_corrected() {
    let (plant, (mut f, g)) = (example_3(), gains_3());
    assert_eq!(markov(&plant.feedback(&f, &g), 2, 1), Matrix::from_table(&[[1, 0], [-1, 0]]));
    assert!(matches!(check(&plant, &f, &g), Err(Violation::Leak { .. })));
    f[1] = Matrix::from_table(&[[-1, 1, 0], [-1, 1, 0], [0, 0, 0]]);
    assert_eq!(check(&plant, &f, &g), Ok(()));
    assert_eq!(text(&transfer(&plant.feedback(&f, &g))), CLOSED_LOOP_3);
}

#[test]
fn step_6_must_reduce_an_entry_and_not_drop_it() {
    let plant = example_3();
    let found = section_7(&plant);
    assert_eq!(text(&found.block.unwrap().form().select_rows([3])), "0, 0, 0, 0, 1, 0");
    let z1 = found.solution.unwrap().unwrap().z1;
    let unreduced = transfer(&plant).select_columns([0, 1, 3, 4]).times(&z1, &work()).unwrap();
    assert_eq!(text(&unreduced.select_rows([3])), "0, d, -d^2, 1");
}

#[test]
fn example_2_state_response_follows_from_b() {
    let states = Transfer::of(&example_2(), &work()).unwrap().states;
    assert_eq!(text(&states.select_columns([5])), "0; d; d; 0; 0");
}

#[test]
fn example_2_has_no_zeros_and_a_regular_design() {
    let plant = example_2();
    assert_eq!(Zeros::of(&plant, &work()), Ok(Zeros { rank: 4, finite: Poly::one(), infinite: vec![] }));
    let (f, g, closed_loop) = Standard::canonical(&plant, &work()).unwrap().unwrap().regular();
    assert_eq!(text(&closed_loop), "1, 0, 0, 0; 0, 1, 0, 0; 0, 0, 1, 0; 0, 0, 0, 1");
    assert_eq!(check(&plant, &f, &g), Ok(()));
}

#[test]
fn example_1_feedback_has_a_minus_sign() {
    let stable = under(&example_1(), &stabilising_1());
    let standard = Standard::canonical(&stable, &work()).unwrap().unwrap();
    let k = pair(&[[1, 0], [0, 0]], &[[0, 0], [0, 1]]);
    let unsigned = stable.each(|t| &standard.g[t] * &k[t]);
    assert_eq!(standard.f, unsigned.map(|f| -f));
    assert_ne!(transfer(&stable.feedback(&unsigned, &standard.g)), standard.form());
}

#[test]
fn example_1_needs_the_canonical_form() {
    let stable = under(&example_1(), &stabilising_1());
    assert!(Standard::by_blocks(&stable, &work()).unwrap().is_none());
}

#[test]
fn theorem_2_sums_hold_over_the_period_only() {
    let lists = section_7(&example_3()).solution.unwrap().unwrap().lists;
    let sums = |lists: &Lists<usize>| Vec::from_iter(lists.iter().map(|list| list.iter().sum::<usize>()));
    assert_eq!([sums(&lists.epsilon), sums(&lists.eta)], [[0, 2], [1, 1]]);
}

/// `y1 = u1` and `y2 = u1 + u2 / z`, with a delay of `u3` unseen: one delay must be added to `y1`.
fn needs_one_delay(period: usize) -> Plant {
    let every = |matrix: Matrix| Periodic::from_fn(period, |_| matrix.clone());
    let (b, c) = (Matrix::from_table(&[[0, 1, 0], [0, 0, 1]]), Matrix::from_table(&[[0, 0], [1, 0]]));
    Plant::new(every(Matrix::zeros(2, 2)), every(b), every(c), every(Matrix::from_table(&[[1, 0, 0], [1, 0, 0]])))
        .unwrap()
}

#[test]
fn theorem_2_epsilon_need_not_be_multiples_of_the_period() {
    let plant = needs_one_delay(2);
    let found = section_7(&plant);
    let least: usize = found.invariants.least_epsilon().concat().iter().sum();
    assert!(least > found.invariants.sigma.concat().iter().sum());
    let solution = found.solution.unwrap().unwrap();
    assert_eq!(solution.lists.epsilon, [[1, 0], [1, 0]]);
    assert_eq!(check(&plant, &solution.f, &solution.g), Ok(()));
}

#[test]
fn dominance_compares_partial_sums() {
    let found = section_7(&example_3());
    let lists = found.solution.unwrap().unwrap().lists;
    assert!(lists.conditions(&found.invariants).dominates);
    let swapped = Choice { eta: lists.omega.clone(), omega: lists.eta.clone(), ..lists }.conditions(&found.invariants);
    assert!(swapped.balanced && !swapped.dominates);
}

#[test]
fn step_2_divides_by_a_positive_power() {
    let found = section_7(&example_2());
    assert_eq!((found.invariants.d[0][1].to_string().as_str(), found.invariants.delta[0][1]), ("z^2 - 4", 2));
    assert_eq!(text(&found.block.unwrap().form().select_rows([1]).select_columns([1])), "-4 d^2 + 1");
}

#[test]
fn full_rank_at_each_phase_is_not_enough() {
    // y(0) = u(0) and y(1) = u(0): each P(ζ, t) has rank 1, yet the samples are always equal.
    let a = Periodic::new(vec![Matrix::zeros(1, 0), Matrix::zeros(0, 1)]);
    let b = Periodic::new(vec![Matrix::identity(1), Matrix::zeros(0, 1)]);
    let c = Periodic::new(vec![Matrix::zeros(1, 0), Matrix::identity(1)]);
    let plant = Plant::new(a, b, c, pair(&[[1]], &[[0]])).unwrap();
    let operator = Transfer::of(&plant, &work()).unwrap().operator(&work()).unwrap();
    assert_eq!([text(&operator[0]), text(&operator[1])], ["1", "d"]);
    assert_eq!(Zeros::of(&plant, &work()).unwrap().rank, 1);
}
