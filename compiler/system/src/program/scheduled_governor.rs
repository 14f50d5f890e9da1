//! The statements of the reference governor of a scheduled step.
//!
//! While a reference is held, the later inputs of its chain of equal lags are weighted means of a few control points:
//! point `k` is the input were the chain shifted `k` places, and the last is the steady level. A step makes as much of
//! one move as keeps every point inside the limits, at the present value of the parameter and at every angle.
//!
//! Once a move is cut short, the references take turns, so that one which is out of reach does not hold up the rest.
//! A change of the parameter can put the level outside. Then each reference also has a turn to fall back towards zero.

use super::Condition::{Greater, Less};
use super::Expr::Number;
use super::Statement::{Comment, If, Raise, Set};
use super::lower::Lowering;
use super::sums::total;
use super::{Expr, Helper, Home, Id, Statement, Status, at, length, magnitude, place};
use crate::{ScheduledGovernor, ScheduledLaw, Series, Signal};

/// The parts of a limit that a control point and the steady level may take. The rest is the feedback's.
const TRANSIENT: f64 = 0.984375;
const STEADY: f64 = 0.96875;
/// The part of itself by which a reference falls back in its turn.
const RETREAT: f64 = 0.03125;

/// The rows of one harmonic at each control point, from the level on: as they are, and after the whole move.
type Points = Vec<[Vec<Expr>; 2]>;

impl Lowering<'_> {
    /// Moves the governed references, and raises the status if one stays behind.
    pub(super) fn govern_varying(&mut self, law: &ScheduledLaw, governor: &ScheduledGovernor) -> Vec<Statement> {
        let (governed, wanted, p) =
            (self.array(Signal::Governed), self.array(Signal::Reference), governor.longest.len());
        let (turn, precision) = (self.field("turn", 1, "the move that the governor tries next"), self.precision);
        let [direction, distances, part, moves] =
            [("direction", p), ("distances", p * law.lags), ("part", 1), ("moves", 1)]
                .map(|(name, len)| self.arrays.declare(name, len, Home::Local));
        let set = |id: Id, k: usize, value: Expr| Set(place(id, k), value);
        let when = |condition, then: Statement| If(condition, vec![then], Vec::new());
        let is_turn = |k: usize| Less(magnitude(at(turn, 0) - Number(k as f64)), Number(0.5));

        let mut statements =
            vec![Comment("Choose a move: of all the references, of one alone, or of one back towards zero.")];
        let mut alone = Vec::new();
        for (j, &longest) in governor.longest.iter().enumerate() {
            let longest = Number(precision.round(longest));
            statements.extend([
                set(direction, j, at(wanted, j) - at(governed, j)),
                when(Greater(at(direction, j), longest.clone()), set(direction, j, longest.clone())),
                when(Less(at(direction, j), -longest.clone()), set(direction, j, -longest)),
            ]);
            alone.extend([
                If(is_turn(1 + j), Vec::new(), vec![set(direction, j, Number(0.0))]),
                when(is_turn(1 + p + j), set(direction, j, Number(-RETREAT) * at(governed, j))),
            ]);
        }
        statements.push(If(Greater(at(turn, 0), Number(0.5)), alone, Vec::new()));
        statements.push(Comment("Make as much of it as keeps the reference model's inputs inside, now and later."));
        let lags = self.array(Signal::Model(0));
        statements.extend((0..p * law.lags).map(|k| set(distances, k, at(lags, k) - at(governed, k / law.lags))));
        statements.extend([set(part, 0, Number(1.0)), set(moves, 0, Number(p as f64 + 0.5))]);
        for harmonics in &governor.limits {
            let points = Vec::from_iter(
                harmonics.iter().map(|gain| self.points(law, gain, [direction, distances], &mut statements)),
            );
            // A square spares the root, and is convex too. So the chord between the ends of a move lies above either.
            let is_squared = matches!(&harmonics[..], [only] if only.shape().0 > 1);
            let sizes = self.arrays.declare("sizes", 2 * (law.lags + 1), Home::Local);
            for k in 0..=law.lags {
                for end in 0..2 {
                    let rows = points.iter().map(|points| points[k][end].iter().cloned());
                    let parts = match is_squared {
                        true => rows.flatten().map(|row| row.clone() * row).collect(),
                        false => rows.map(length).collect(),
                    };
                    statements.push(set(sizes, 2 * k + end, total(parts)));
                }
                let (size, bound) = (at(sizes, 2 * k), |part: f64| Number(if is_squared { part * part } else { part }));
                let room = bound(if k == 0 { STEADY } else { TRANSIENT }) - size.clone();
                let allowed = Expr::Call(Helper::Allowed, vec![at(part, 0), at(sizes, 2 * k + 1) - size.clone(), room]);
                statements.push(set(part, 0, allowed));
                statements.extend(
                    (k == 0)
                        .then(|| when(Greater(size, bound(TRANSIENT)), set(moves, 0, Number(2.0 * p as f64 + 0.5)))),
                );
            }
        }
        for j in 0..p {
            let slack = Number(64.0 * precision.roundoff()) * magnitude(at(governed, j));
            statements.push(Statement::Add(place(governed, j), at(part, 0) * at(direction, j)));
            statements.push(when(Greater(magnitude(at(wanted, j) - at(governed, j)), slack), Raise(Status::HeldBack)));
        }
        // The turns go on once they have begun, and they begin when a move is cut short or a level is outside.
        let next = vec![
            Statement::Add(place(turn, 0), Number(1.0)),
            when(Greater(at(turn, 0), at(moves, 0)), set(turn, 0, Number(0.0))),
        ];
        let unrest = at(turn, 0) + (Number(1.0) - at(part, 0)) + (at(moves, 0) - Number(p as f64 + 0.5));
        statements.push(If(Greater(unrest, Number(0.0)), next, Vec::new()));
        statements
    }

    /// The control points of one harmonic with this `gain`, after the `statements` that compute them.
    fn points(
        &mut self,
        law: &ScheduledLaw,
        gain: &Series,
        [direction, distances]: [Id; 2],
        statements: &mut Vec<Statement>,
    ) -> Points {
        let (Some(basis), precision) = (self.basis.clone(), self.precision) else { return Vec::new() };
        let (governed, p, r) = (self.array(Signal::Governed), self.step.most(Signal::Governed), law.lags);
        let measured = self.step.most(Signal::Disturbance);
        let disturbances = (measured > 0).then(|| self.array(Signal::Disturbance));
        let (rows, cols) = gain.shape();
        let [entries, values] = [("slopes", rows * cols), ("points", 3 * rows * (r + 1))]
            .map(|(name, len)| self.arrays.declare(name, len, Home::Local));
        let mut points: Points = vec![Default::default(); r + 1];
        for i in 0..rows {
            let mut kept = |id: Id, index: usize, value: Expr| match value {
                Number(_) | Expr::At(_) => value,
                value => {
                    statements.push(Set(place(id, index), value));
                    at(id, index)
                }
            };
            let row =
                Vec::from_iter((0..cols).map(|j| kept(entries, i * cols + j, basis.entry(gain, (i, j), precision))));
            let over = |column: &dyn Fn(usize) -> usize, operand: &dyn Fn(usize) -> Expr| {
                total((0..p).map(|j| row[column(j)].clone() * operand(j)).collect())
            };
            let fed = disturbances.iter().flat_map(|&id| (0..measured).map(move |j| (j, at(id, j))));
            let fed = total(fed.map(|(j, value)| row[p * (1 + r) + j].clone() * value).collect());
            let first = 3 * i * (r + 1);
            let level = kept(values, first, over(&|j| j, &|j| at(governed, j)) + fed + row[cols - 1].clone());
            let mut change = over(&|j| j, &|j| at(direction, j));
            for (k, point) in points.iter_mut().enumerate() {
                // The last `k` lags show the distances of the first `k`, and a move adds to each distance.
                let shown = (0..k).map(|lag| over(&|j| p + j * r + r - k + lag, &|j| at(distances, j * r + lag)));
                let now = kept(values, first + 3 * k, level.clone() + total(shown.collect()));
                if k > 0 {
                    change = change - over(&|j| p + j * r + r - k, &|j| at(direction, j));
                }
                change = kept(values, first + 3 * k + 1, change);
                point[1].push(kept(values, first + 3 * k + 2, now.clone() + change.clone()));
                point[0].push(now);
            }
        }
        points
    }
}
