//! Planted problems: a decoupled loop, hidden under spare inputs, feedback and new coordinates.

use fastrand::Rng;
use pdsc_control::{Goal, Law, Matrices, Periodic, Plant, verify};
use pdsc_exact::{Matrix, ratio};

/// Entries up to 2, each present with the chance `density`.
pub fn sparse(rng: &mut Rng, rows: usize, cols: usize, density: f64) -> Matrix {
    Matrix::from_integers(
        rows,
        cols,
        |_, _| if rng.f64() < density { rng.i64(1..=2) * (rng.i64(0..2) * 2 - 1) } else { 0 },
    )
}

pub fn invertible(rng: &mut Rng, size: usize) -> Matrix {
    std::iter::repeat_with(|| sparse(rng, size, size, 0.3) + Matrix::identity(size)).find(|m| m.rank() == size).unwrap()
}

/// `plant` under a random invertible feedback, in random coordinates.
pub fn disguised(plant: &Plant, rng: &mut Rng) -> Plant {
    let f = plant.each(|t| sparse(rng, plant.inputs(), plant.states(t), 0.5));
    let fed = plant.feedback(&f, &plant.each(|_| invertible(rng, plant.inputs())));
    let to = plant.each(|t| invertible(rng, plant.states(t)));
    let from = to.map(|to| to.right_inverse().unwrap());
    let (a, b) = (fed.each(|t| &to[t + 1] * &fed.a()[t] * &from[t]), fed.each(|t| &to[t + 1] * &fed.b()[t]));
    Plant::new(a, b, fed.each(|t| &fed.c()[t] * &from[t]), fed.d().clone()).unwrap()
}

/// A random plant with sizes that vary by phase, and sparse enough to have structure.
pub fn random(rng: &mut Rng, period: usize, most_states: usize, inputs: usize, outputs: usize) -> Plant {
    let (n, direct) =
        (Periodic::from_fn(period, |_| rng.usize(most_states.saturating_sub(1)..=most_states)), rng.f64() * 0.4);
    let density = 0.3 + rng.f64() * 0.4;
    let mut each = |shape: &dyn Fn(usize) -> (usize, usize), density| {
        Matrices::from_fn(period, |t| sparse(rng, shape(t).0, shape(t).1, density))
    };
    let a = each(&|t| (n[t + 1], n[t]), density).map(|a| a.scaled(&ratio(1, 2)));
    let (b, c) = (each(&|t| (n[t + 1], inputs), density), each(&|t| (outputs, n[t]), density));
    Plant::new(a, b, c, each(&|_| (outputs, inputs), direct)).unwrap()
}

/// A stable, nonsingular system with one input and one output.
fn channel(rng: &mut Rng, period: usize) -> Plant {
    loop {
        let states = rng.usize(0..=3);
        let mut s = random(rng, period, states, 1, 1);
        if rng.bool() {
            // A line of delays, which a dense system hardly ever has.
            let line = |rows, cols, shift| {
                s.each(|_| Matrix::from_integers(rows, cols, |i, j| i64::from(i + states == j + shift)))
            };
            let (a, b) = (line(states, states, states + 1), line(states, 1, states));
            s = Plant::new(a, b, line(1, states, 1), s.each(|_| Matrix::from_table(&[[i64::from(states == 0)]])))
                .unwrap();
        }
        let idle = Law::state_feedback(s.each(|t| Matrix::zeros(1, s.states(t))), s.each(|_| Matrix::identity(1)));
        if verify(&s, &idle, &Goal::default()).is_ok() {
            return s;
        }
    }
}

/// A plant that some static law decouples, with a period of 1 to 6 and 2 to 4 outputs.
pub fn planted(seed: u64) -> Plant {
    planted_with(seed, |_, channels| channels)
}

/// The same, but outputs 0 and 1 are coupled, so that it is known to have a law only with those in one block.
pub fn planted_in_blocks(seed: u64) -> Plant {
    planted_with(seed, |rng, mut channels| {
        let (one, two) = (channels.remove(0), channels.remove(0));
        let both =
            |pick: fn(&Plant) -> &Matrices| one.each(|t| Matrix::block_diagonal([&pick(&one)[t], &pick(&two)[t]]));
        let [a, b, c, d] = [Plant::a, Plant::b, Plant::c, Plant::d].map(both);
        let mix = one.each(|_| invertible(rng, 2));
        channels.insert(0, Plant::new(a, b, one.each(|t| &mix[t] * &c[t]), one.each(|t| &mix[t] * &d[t])).unwrap());
        channels
    })
}

fn planted_with(seed: u64, join: impl Fn(&mut Rng, Vec<Plant>) -> Vec<Plant>) -> Plant {
    let rng = &mut Rng::with_seed(seed);
    let (period, p, spare) = (rng.usize(1..=6), rng.usize(2..=4), rng.usize(1..=2));
    let channels: Vec<_> = (0..p).map(|_| channel(rng, period)).collect();
    let channels = join(rng, channels);
    let joined = |pick: fn(&Plant) -> &Matrices| {
        Matrices::from_fn(period, |t| Matrix::block_diagonal(channels.iter().map(|s| &pick(s)[t])))
    };
    let [a, b, c, d] = [Plant::a, Plant::b, Plant::c, Plant::d].map(joined);
    let (most, density) = (rng.usize(0..=2), 0.2 + rng.f64() * 0.6);
    let unseen = Periodic::from_fn(period, |_| rng.usize(most.saturating_sub(1)..=most));
    let n = |t: usize| a[t].cols() + unseen[t];
    // Rows that sum to less than 1 keep the unseen states stable.
    let whole_a = Matrices::from_fn(period, |t| {
        let own = sparse(rng, unseen[t + 1], unseen[t], 0.7).scaled(&ratio(1, 5));
        let below = Matrix::hcat([&sparse(rng, unseen[t + 1], a[t].cols(), density), &own]);
        Matrix::vcat([&a[t].padded(a[t].rows(), n(t)), &below])
    });
    let whole_b = Matrices::from_fn(period, |t| {
        Matrix::hcat([
            &Matrix::vcat([&b[t], &sparse(rng, unseen[t + 1], p, density)]),
            &sparse(rng, n(t + 1), spare, density),
        ])
    });
    let direct = rng.f64() * density;
    let whole_d = d.map(|d| Matrix::hcat([d, &sparse(rng, p, spare, direct)]));
    disguised(&Plant::new(whole_a, whole_b, Matrices::from_fn(period, |t| c[t].padded(p, n(t))), whole_d).unwrap(), rng)
}

/// The planted problems, by seed, that the regular design does not solve.
pub fn nonregular() -> impl Iterator<Item = (u64, Plant)> {
    (0..).map(|seed| (seed, planted(seed))).filter(|(_, plant)| pdsc_control::survey(plant).regular == Some(false))
}
