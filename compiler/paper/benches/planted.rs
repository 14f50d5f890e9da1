//! The verdicts on seeded problems that no regular feedback solves, as a Markdown table:
//! `cargo bench -p pdsc-paper --bench planted -- COUNT`.

#[path = "../../control/tests/design/planted.rs"]
mod planted;

use std::process::ExitCode;
use std::time::Instant;

use fastrand::Rng;
use pdsc_control::{Claims, Goal, Outcome, Plant, Verdict, Watch, admissible, design, survey};

type Route = fn(&Plant, &Goal, &dyn Watch) -> Outcome;

/// Prints one row, and returns the number of problems that were called impossible.
fn row(name: &str, route: Route, problems: impl Iterator<Item = (Plant, Goal)>) -> usize {
    let ([mut solved, mut impossible, mut undecided], mut times) = ([0; 3], Vec::new());
    for (plant, goal) in problems {
        let start = Instant::now();
        match route(&plant, &goal, &()).verdict {
            Verdict::Decoupled(_) => solved += 1,
            Verdict::Impossible(_) => impossible += 1,
            _ => undecided += 1,
        }
        times.push(start.elapsed());
    }
    times.sort_unstable();
    let [median, longest] = [times.len() / 2, times.len() - 1].map(|k| times[k]);
    println!("| {name} | {} | {solved} | {impossible} | {undecided} | {median:.1?} | {longest:.1?} |", times.len());
    impossible
}

fn in_blocks(plant: Plant) -> (Plant, Goal) {
    let blocks = [vec![0, 1]].into_iter().chain((2..plant.outputs()).map(|output| vec![output])).collect();
    (plant, Claims { blocks: Some(blocks), ..Claims::default() }.into())
}

/// Sparse, with one spare input; whether it has a design is not known.
fn sparse(seed: u64) -> Plant {
    let rng = &mut Rng::with_seed(seed);
    let (period, n, p) = (rng.usize(1..=3), rng.usize(4..=8), rng.usize(2..=3));
    let mut each =
        |rows, cols, density| pdsc_control::Periodic::from_fn(period, |_| planted::sparse(rng, rows, cols, density));
    Plant::new(each(n, n, 0.2), each(n, p + 1, 0.25), each(p, n, 0.25), each(p, p + 1, 0.1)).expect("the sizes fit")
}

fn main() -> ExitCode {
    let count = std::env::args().find_map(|word| word.parse().ok()).unwrap_or(1000);
    let single = || planted::nonregular().map(|(_, plant)| (plant, Goal::default()));
    let blocks = (0..).map(planted::planted_in_blocks).filter(|plant| plant.outputs() > 2).map(in_blocks);
    let is_hard = |plant: &Plant| admissible(plant, &Goal::default()).is_ok() && survey(plant).regular == Some(false);
    let unknown = (0..).map(sparse).filter(is_hard).map(|plant| (plant, Goal::default()));
    let is_small = |(plant, _): &(Plant, Goal)| plant.period() * plant.most_states() <= 30;

    println!(
        "| plants | count | `decoupled` | `impossible` | `undecided` | median time | longest |\n{}|",
        "|---".repeat(7)
    );
    let false_proofs = row("planted, single outputs", design, single().take(count))
        + row("planted, in blocks", design, blocks.take(count))
        + row(
            "planted and small, by the paper's route",
            pdsc_paper::design,
            single().filter(is_small).take(count.div_ceil(5)),
        );
    row("random and sparse", design, unknown.take(count));
    if false_proofs == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
