//! The statements of a reference governor.

use nalgebra::DMatrix;
use pdsc_control::{Constraint, Governor, Periodic, Signal};

use super::Counter::{I, J, K, Pass};
use super::Statement::{Add, Comment, For, If, Raise, Set};
use super::lower::Lowering;
use super::tables::Gain;
use super::{Condition, Expr, Helper, Home, Id, Index, Statement, Status, at, magnitude, place};

/// The gap between each reference and the sum of its governed entries, as rows over `[references; governed]`.
fn gaps(references: usize, allocations: &[usize]) -> DMatrix<f64> {
    let owner = |j: usize| if j < references { j } else { allocations[j - references] };
    DMatrix::from_fn(references, 2 * references + allocations.len(), |i, j| match j.checked_sub(references) {
        None => f64::from(i == j),
        Some(j) => -f64::from(owner(j) == i),
    })
}

/// The moves that are tried in turn, one above the other, each as a row for each governed entry over
/// `[references; governed]`. All references move together, and then each alone, so that one which is out of
/// reach does not hold up the others. A further allocation takes what is left, and gives it back when it can.
fn moves(references: usize, allocations: &[usize]) -> DMatrix<f64> {
    let (gaps, count) = (gaps(references, allocations), references + allocations.len());
    let unit = |j: usize| DMatrix::from_fn(count, 1, |i, _| f64::from(i == j));
    let mut moves = vec![gaps.clone().resize_vertically(count, 0.0)];
    moves.extend((0..references).filter(|_| references > 1).map(|j| unit(j) * gaps.rows(j, 1)));
    for (j, &owner) in (references..).zip(allocations) {
        let own = DMatrix::from_fn(1, gaps.ncols(), |_, k| f64::from(k == references + j));
        moves.extend([unit(j) * gaps.rows(owner, 1), (unit(owner) - unit(j)) * own]);
    }
    DMatrix::from_fn(moves.len() * count, gaps.ncols(), |i, j| moves[i / count][(i % count, j)])
}

impl Lowering<'_> {
    /// Moves the governed references, and raises the status if one stays behind.
    pub(super) fn govern(&mut self, governor: &Governor) -> Vec<Statement> {
        let (step, precision) = (self.step, self.precision);
        let (count, columns, references) =
            (governor.constraints.len(), step.most(Signal::Governed), step.references().len());
        let (governed, reference) = (self.array(Signal::Governed), self.array(Signal::Reference));
        let travel = self.field("travel", columns, "how far each has moved of late");
        let periodic = |m: &Periodic<DMatrix<f64>>, cols: usize| {
            Gain::new(precision, (governor.horizon * count, cols), m.iter().cloned())
        };
        let constant = |m: &DMatrix<f64>| Gain::new(precision, m.shape(), [m.clone()]);
        let (forced, steady, tail) =
            (periodic(&governor.forced, columns), constant(&governor.steady), constant(&governor.tail));

        let free = governor.free.iter().filter(|(signal, _)| step.most(*signal) > 0);
        let mut terms: Vec<_> =
            free.map(|(signal, gain)| (self.array(*signal), periodic(gain, step.most(*signal)))).collect();
        terms.extend(
            self.previous.map(|previous| (previous, periodic(&governor.on_previous, step.most(Signal::Applied)))),
        );
        let mut on_level = vec![(governed, steady.clone())];
        on_level.extend(
            (step.most(Signal::Disturbance) > 0)
                .then(|| (self.array(Signal::Disturbance), constant(&governor.steady_disturbance))),
        );
        let a = &mut self.arrays;
        let [predicted, slope] =
            ["predicted", "slope"].map(|name| a.declare(name, governor.horizon * count, Home::Local));
        let [level, rate] = ["level", "rate"].map(|name| a.declare(name, governor.steady.nrows(), Home::Local));
        let direction = a.declare("direction", columns, Home::Local);
        let mut statements = vec![Comment("Predict the reference model's inputs, were the governed references held.")];
        statements.extend(a.sum("predicted", predicted, &terms));
        statements.extend(a.product(
            "predicted_by_governed",
            predicted,
            governed,
            &forced,
            [0..governor.horizon * count, 0..columns],
        ));
        statements.extend(a.sum("level", level, &on_level));

        let (part, declared) = a.scalar("part", Expr::Number(1.0));
        let allow =
            |rate: Expr, room: Expr| Set(place(part, 0), Expr::Call(Helper::Allowed, vec![at(part, 0), rate, room]));
        let mut bound = |name: &str, value: fn(&Constraint) -> f64| {
            a.lookup(name, &Gain::column(precision, governor.constraints.iter().map(value)), I, 0)
        };
        let (lower, upper) = (bound("lower", |c| c.bounds[0]), bound("upper", |c| c.bounds[1]));
        let (steady_lower, steady_upper) =
            (bound("steady_lower", |c| c.steady[0]), bound("steady_upper", |c| c.steady[1]));
        let row = Index::from(I).plus(K, count);
        let moves = constant(&moves(references, step.allocations()));
        let mut along = |name: &str, result: Id, gain: &Gain| {
            let add = Add(place(result, &row), a.lookup(name, gain, &row, J) * at(direction, J));
            vec![Set(place(result, &row), Expr::Number(0.0)), For(J, columns, vec![add])]
        };
        let mut within_horizon = along("predicted_by_governed", slope, &forced);
        within_horizon.push(allow(at(slope, &row), upper.clone() - at(predicted, &row)));
        within_horizon.push(allow(-at(slope, &row), at(predicted, &row) - lower.clone()));
        let mut at_rest = along("steady", rate, &steady);
        let [(spread, first), (used, second)] = ["spread", "used"].map(|name| a.scalar(name, Expr::Number(0.0)));
        at_rest.extend([
            allow(at(rate, &row), steady_upper - at(level, &row)),
            allow(-at(rate, &row), at(level, &row) - steady_lower),
            allow(at(spread, 0) + at(rate, &row), upper - at(level, &row) - at(used, 0)),
            allow(at(spread, 0) - at(rate, &row), at(level, &row) - lower - at(used, 0)),
        ]);
        let tail = a.lookup("tail", &tail, I, J);
        let tails = For(
            J,
            columns,
            vec![
                Add(place(spread, 0), tail.clone() * magnitude(at(direction, J))),
                Add(place(used, 0), tail * at(travel, J)),
            ],
        );
        let mut toward = |operand: Id, offset: usize, count: usize| {
            let gain = a.lookup("moves", &moves, Index::from(I).plus(Pass, columns), &Index::from(J) + offset);
            For(J, count, vec![Add(place(direction, I), gain * at(operand, J))])
        };
        let directed = vec![
            Set(place(direction, I), Expr::Number(0.0)),
            toward(reference, 0, references),
            toward(governed, references, columns),
        ];
        let advance = |result: Id, by: Expr| Add(place(result, I), at(part, 0) * by);
        let pass = vec![
            declared,
            For(I, columns, directed),
            For(
                I,
                count,
                vec![first, second, For(K, governor.horizon, within_horizon), tails, For(K, step.period(), at_rest)],
            ),
            For(I, columns, vec![advance(governed, at(direction, I)), advance(travel, magnitude(at(direction, I)))]),
            For(I, governor.horizon * count, vec![advance(predicted, at(slope, I))]),
            For(I, governor.steady.nrows(), vec![advance(level, at(rate, I))]),
        ];
        statements.push(Comment(
            "Make as much of each move towards the references as keeps those inputs inside their limits.",
        ));
        statements.push(For(Pass, moves.0[0].nrows() / columns, pass));
        let decay = Gain::column(precision, governor.decay.iter().copied());
        statements.extend(
            a.each(columns, |a, j| vec![Set(place(travel, j), a.lookup("travel_decay", &decay, j, 0) * at(travel, j))]),
        );
        for j in 0..references {
            let own = || {
                [j].into_iter()
                    .chain((references..).zip(step.allocations()).filter(|pair| *pair.1 == j).map(|pair| pair.0))
            };
            let gap = own().fold(at(reference, j), |gap, k| gap - at(governed, k));
            let size = own().fold(Expr::Number(0.0), |size, k| size + magnitude(at(governed, k)));
            statements.push(If(
                Condition::Greater(magnitude(gap), Expr::Number(64.0 * precision.roundoff()) * size),
                vec![Raise(Status::HeldBack)],
                Vec::new(),
            ));
        }
        statements
    }
}
