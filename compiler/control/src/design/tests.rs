//! The search never finds a law where a proof says that none exists.

use fastrand::Rng;

use super::decomposition::Decomposition;
use super::*;
use crate::{Obstacle, Sensors};

#[path = "../../tests/design/planted.rs"]
#[allow(dead_code)]
mod planted;

#[test]
fn no_proof_fires_where_the_search_finds_a_law() {
    let (mut rng, mut proofs) = (Rng::with_seed(7), [0; 2]);
    for _ in 0..600 {
        let (period, states, outputs) = (rng.usize(1..=2), rng.usize(3..=6), rng.usize(2..=3));
        let inputs = outputs + rng.usize(0..=1);
        let plant = planted::random(&mut rng, period, states, inputs, outputs);
        let mut goal = Goal::default();
        goal.claims.memory = Memory::AtMost(rng.usize(0..=2) / 2);
        (goal.claims.track, goal.claims.integral) = (rng.u8(0..4) == 0, rng.bool());
        goal.claims.blocks = (outputs == 3 && rng.u8(0..4) == 0).then(|| vec![vec![0, 1], vec![2]]);
        goal.target.observer = (rng.u8(0..8) == 0).then(|| Sensors { c: plant.c().clone(), d: plant.d().clone() });
        let task = Task::new(&plant, &goal, &());
        let Err(Verdict::Impossible(obstacle)) = task.decide(&mut Notes::default()) else { continue };
        if matches!(obstacle, Obstacle::Unstabilisable { .. } | Obstacle::Rank { .. }) {
            continue;
        }
        let decomposition = Decomposition::of(&task, &stabilisable(&plant, &goal, &()).unwrap()).unwrap();
        let found = task.searched(&decomposition, 0, &mut Notes::default());
        assert!(!matches!(found, Verdict::Decoupled(_)), "{obstacle:?} for {goal:?} on {plant:?}");
        proofs[usize::from(goal.claims.integral)] += 1;
    }
    assert!(proofs.iter().all(|&count| count >= 8), "{proofs:?}");
}
