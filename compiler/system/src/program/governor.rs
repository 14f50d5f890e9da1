//! The statements of a reference governor. [`Governor`] says what they keep true.

use nalgebra::DMatrix;

use super::Condition::{Greater, Less};
use super::Expr::Number;
use super::Statement::{Add, Comment, For, If, Raise, Set};
use super::lower::Lowering;
use super::tables::Gain;
use super::{Counter, Expr, Helper, Home, Id, Statement, Status, at, larger, length, magnitude, place};
use crate::{Constraint, Governor, Quantity, Signal};

/// The most entries of the governor's arrays that are written out, so that a compiler keeps them in registers.
const UNROLLED: usize = 24;

/// The arrays of a prediction. A second set holds the change that a whole move would make to each.
#[derive(Clone, Copy)]
struct Prediction {
    level: Id,
    points: Id,
    remainder: Id,
    input: Id,
}

/// `tables`, each with these `columns`, one above the other.
fn stacked<'a>(tables: impl Iterator<Item = &'a DMatrix<f64>>, columns: usize) -> DMatrix<f64> {
    let rows: Vec<_> = tables.flat_map(|table| table.row_iter()).collect();
    DMatrix::from_fn(rows.len(), columns, |i, j| rows[i][j])
}

/// `|mean| + ‖ripple‖` of a column of `constraint`. Rows that are always zero are left out.
fn distance(constraint: &Constraint, entry: impl Fn(usize) -> Expr) -> Expr {
    let is_used = |&i: &usize| {
        constraint.transient.iter().chain([&constraint.level]).any(|table| table.row(i).iter().any(|&x| x != 0.0))
    };
    let (mean, ripple): (Vec<_>, Vec<_>) = (0..constraint.level.nrows()).filter(is_used).partition(|&i| i == 0);
    length(mean.into_iter().map(&entry)) + length(ripple.into_iter().map(&entry))
}

impl Lowering<'_> {
    /// Moves the governed references, and raises the status if one stays behind.
    pub(super) fn govern(&mut self, governor: &Governor) -> Vec<Statement> {
        let (step, precision, constraints) = (self.step, self.precision, &governor.constraints);
        let [q, m, measured] = [Signal::Governed, Signal::Applied, Signal::Disturbance].map(|signal| step.most(signal));
        let (governed, count) = (self.array(Signal::Governed), constraints.len());
        let constant = |table: DMatrix<f64>| Gain::new(precision, table.shape(), [table]);
        let level = stacked(constraints.iter().map(|constraint| &constraint.level), q + measured + 1);
        let points = stacked(constraints.iter().flat_map(|constraint| &constraint.transient), q);
        let moved = Vec::from_iter(points.row_iter().map(|row| row.amax() > 0.0));
        let weights = [0, 1].map(|k| DMatrix::from_fn(count, q, |i, j| constraints[i].remainder[k][j]));

        let travel = [("travel", "how far each has just moved"), ("slow_travel", "how far each has moved of late")]
            .map(|(name, meaning)| self.field(name, q, meaning));
        let kept = self.field("transient", points.nrows(), "what is to come of the model's inputs, beyond their level");
        let mut local = |name: &str, len: usize| self.arrays.declare(name, len, Home::Local);
        let [present, change] = ["", "_change"].map(|ending| Prediction {
            level: local(&format!("level{ending}"), level.nrows()),
            points: if ending.is_empty() { kept } else { local("transient_change", points.nrows()) },
            remainder: local(&format!("remainder{ending}"), count),
            input: local(&format!("present{ending}"), m),
        });
        let [direction, stride] = ["direction", "stride"].map(|name| local(name, q));
        let [steady, worst, bound, steady_after, worst_after] =
            ["steady", "worst", "bound", "steady_after", "worst_after"].map(|name| local(name, count));

        let mut statements = vec![Comment("Predict the reference model's inputs, were the governed references held.")];
        statements.extend(self.age(governor, kept, &moved, travel));
        let mut on_level = vec![(governed, constant(level.columns(0, q).into_owned()))];
        on_level.extend(
            (measured > 0)
                .then(|| (self.array(Signal::Disturbance), constant(level.columns(q, measured).into_owned()))),
        );
        let (on_input, direct) = self.present_inputs();
        let a = &mut self.arrays;
        statements.extend(a.sum("level", present.level, &on_level));
        let centres = level.column(q + measured).into_iter().copied().enumerate().filter(|centre| centre.1 != 0.0);
        statements.extend(centres.map(|(i, centre)| Add(place(present.level, i), Number(centre))));
        let on_travel = [0, 1].map(|k| (travel[k], constant(weights[k].clone())));
        statements.extend(a.sum("remainder", present.remainder, &on_travel));
        statements.extend(a.sum("nominal", present.input, &on_input));
        for (i, (level, furthest)) in self.distances(governor, &[present]).into_iter().enumerate() {
            let beyond = larger(at(steady, i) - Number(constraints[i].steady_bound), Number(0.0));
            statements.extend([
                Set(place(steady, i), level),
                Set(place(worst, i), furthest(at(steady, i))),
                Set(place(bound, i), beyond + Number(constraints[i].bound)),
            ]);
        }

        let [chosen, part] = ["chosen", "part"].map(|name| self.arrays.declare(name, 1, Home::Local));
        let (mut pass, turns) = self.choose_move(chosen, direction);
        let a = &mut self.arrays;
        let allow =
            |rise: Expr, room: Expr| Set(place(part, 0), Expr::Call(Helper::Allowed, vec![at(part, 0), rise, room]));
        let longest = Gain::column(precision, governor.longest.iter().copied());
        pass.insert(0, Set(place(part, 0), Number(1.0)));
        pass.extend(a.each(q, |a, j| vec![allow(magnitude(at(direction, j)), a.lookup("longest", &longest, j, 0))]));
        pass.extend(a.each(q, |_, j| {
            vec![
                Set(place(direction, j), at(part, 0) * at(direction, j)),
                Set(place(stride, j), magnitude(at(direction, j))),
            ]
        }));
        pass.extend(a.sum("level", change.level, &[(direction, on_level.swap_remove(0).1)]));
        pass.extend(a.sum("transient", change.points, &[(direction, constant(points))]));
        pass.extend(a.sum("spread", change.remainder, &[(stride, constant(&weights[0] + &weights[1]))]));
        pass.extend(a.sum("direct", change.input, &[(direction, direct)]));
        // A distance is convex in the part of a move that is made, so its chord lies above it.
        pass.push(Set(place(part, 0), Number(1.0)));
        for (i, (level, furthest)) in self.distances(governor, &[present, change]).into_iter().enumerate() {
            pass.extend([
                Set(place(steady_after, i), level),
                Set(place(worst_after, i), furthest(at(steady_after, i))),
                allow(at(worst_after, i) - at(worst, i), at(bound, i) - at(worst, i)),
            ]);
            let room = Number(constraints[i].steady_bound) - at(steady, i);
            let moves = constraints[i].level.columns(0, q).iter().any(|&gain| gain != 0.0);
            pass.extend(moves.then(|| allow(at(steady_after, i) - at(steady, i), room)));
        }
        let a = &mut self.arrays;
        let mut advance = |result: Id, by: Id, moves: &dyn Fn(usize) -> bool| {
            let add = |i: &_| vec![Add(place(result, i), at(part, 0) * at(by, i))];
            match a.0[result].len {
                len @ ..=UNROLLED => (0..len).filter(|&i| moves(i)).flat_map(|i| add(&i.into())).collect(),
                len => a.each(len, |_, i| add(i)),
            }
        };
        pass.extend(advance(governed, direction, &|_| true));
        for (travel, weights) in travel.into_iter().zip(&weights) {
            pass.extend(advance(travel, stride, &|j| weights.column(j).amax() > 0.0));
        }
        pass.extend(advance(present.points, change.points, &|i| moved[i]));
        // Only a further pass needs the rest of the prediction.
        let rest =
            [(present.level, change.level), (present.remainder, change.remainder), (present.input, change.input)];
        let mut further = Vec::from_iter(rest.into_iter().flat_map(|(result, by)| advance(result, by, &|_| true)));
        for (before, after) in [(steady, steady_after), (worst, worst_after)] {
            let advance = |i: &_| Add(place(before, i), at(part, 0) * (at(after, i) - at(before, i)));
            further.extend(a.each_within(UNROLLED, count, |_, i| vec![advance(i)]));
        }
        pass.extend((turns > 0).then(|| If(Less(at(chosen, 0), Number(0.0)), further, Vec::new())));
        statements.push(Comment("Make as much of each move towards the references as keeps those inputs inside."));
        if turns == 0 {
            statements.extend(pass);
        } else {
            let turn = self.field("turn", 1, "the move that follows the joint one");
            pass.push(Set(place(chosen, 0), at(turn, 0)));
            let restart = vec![Set(place(turn, 0), Number(0.0))];
            statements.extend([
                Set(place(chosen, 0), Number(-1.0)),
                For(Counter::Pass, 2, pass),
                Add(place(turn, 0), Number(1.0)),
                If(Greater(at(turn, 0), Number(turns as f64 - 0.5)), restart, Vec::new()),
            ]);
        }
        statements.extend((0..step.references().len()).map(|j| {
            let size = self.entries_of(j).into_iter().fold(Number(0.0), |size, k| size + magnitude(at(governed, k)));
            let is_behind = Greater(magnitude(self.gap(j)), Number(64.0 * precision.roundoff()) * size);
            If(is_behind, vec![Raise(Status::HeldBack)], Vec::new())
        }));
        statements
    }

    /// Takes the control `points` and the `travel` one step on. A point stays zero unless it or a later one is `moved`.
    fn age(&mut self, governor: &Governor, points: Id, moved: &[bool], travel: [Id; 2]) -> Vec<Statement> {
        let (mut statements, mut i, rest) = (Vec::new(), 0, self.precision.round(1.0 - governor.lag));
        for Constraint { level, transient, .. } in &governor.constraints {
            let (rows, end) = (level.nrows(), i + level.nrows() * transient.len());
            for k in (i..end).filter(|&k| (k..end).step_by(rows).any(|later| moved[later])) {
                let next = if k + rows < end { Number(rest) * at(points, k + rows) } else { Number(0.0) };
                statements.push(Set(place(points, k), Number(governor.lag) * at(points, k) + next));
            }
            i = end;
        }
        for (k, (travel, decays)) in travel.into_iter().zip(&governor.decays).enumerate() {
            if governor.constraints.iter().flat_map(|constraint| &constraint.remainder[k]).all(|&weight| weight == 0.0)
            {
                continue;
            }
            let decays = Gain::column(self.precision, decays.iter().copied());
            statements.extend(self.arrays.each(self.step.most(Signal::Governed), |a, j| {
                vec![Set(place(travel, j), a.lookup("travel_decay", &decays, j, 0) * at(travel, j))]
            }));
        }
        statements
    }

    /// The terms of the model's inputs at this step, as the plant holds them, and their gain on `g`.
    fn present_inputs(&mut self) -> (Vec<(Id, Gain)>, Gain) {
        let (step, precision, m) = (self.step, self.precision, self.step.most(Signal::Applied));
        let masked = |gain: &dyn Fn(usize) -> DMatrix<f64>, columns: usize, held: bool| {
            let phase =
                |t: usize| gain(t).map_with_location(|i, _, x| if step.is_held(i, t) == held { x } else { 0.0 });
            Gain::new(precision, (m, columns), (0..step.period()).map(phase))
        };
        let (mut terms, mut direct) =
            (Vec::new(), masked(&|_| DMatrix::zeros(m, 0), step.most(Signal::Governed), false));
        for (operand, gain) in step.sums().filter(|sum| sum.signal == Signal::Nominal).flat_map(|sum| &sum.terms) {
            let gain = masked(&|t| precision.nearest(&gain[t]), step.most(*operand), false);
            if *operand == Signal::Governed {
                let sum = |t: usize| &direct.0[t % direct.0.len()] + &gain.0[t % gain.0.len()];
                direct = Gain::new(precision, gain.0[0].shape(), Vec::from_iter((0..step.period()).map(sum)));
            }
            terms.push((self.array(*operand), gain));
        }
        terms.extend(self.previous.map(|previous| (previous, masked(&|_| DMatrix::identity(m, m), m, true))));
        (terms, direct)
    }

    /// For each constraint and the sum of these `predictions`, the distance of the level from the centre, and then
    /// the greatest distance now or later, given that of the level.
    #[allow(clippy::type_complexity)]
    fn distances(&self, governor: &Governor, predictions: &[Prediction]) -> Vec<(Expr, Box<dyn Fn(Expr) -> Expr>)> {
        let sum = |array: fn(&Prediction) -> Id, i: usize| {
            predictions.iter().fold(Number(0.0), |sum, prediction| sum + at(array(prediction), i))
        };
        let (mut row, mut point) = (0, 0);
        let each = |(i, constraint): (usize, &Constraint)| {
            let rows = constraint.level.nrows();
            let level = |k: usize| match constraint.level.row(k).iter().any(|&gain| gain != 0.0) {
                true => sum(|prediction| prediction.level, row + k),
                false => Number(0.0),
            };
            let later = (0..constraint.transient.len()).map(|m| {
                distance(constraint, |k| level(k) + sum(|prediction| prediction.points, point + m * rows + k))
            });
            let (later, steady): (Vec<_>, _) = (later.collect(), distance(constraint, level));
            let input = |j: usize| sum(|prediction| prediction.input, j);
            let now = match &constraint.quantity {
                Quantity::Input(j) => vec![input(*j)],
                Quantity::Length(inputs) => inputs.iter().map(|&j| input(j)).collect(),
                Quantity::Change(j) => Vec::from_iter(self.previous.map(|previous| input(*j) - at(previous, *j))),
            };
            let now = length(now.into_iter().zip(&constraint.centre).map(|(now, &centre)| now - Number(centre)));
            let (now, remainder) =
                ((constraint.phases.start == 0).then_some(now), sum(|prediction| prediction.remainder, i));
            let is_level = constraint.level.iter().any(|&gain| gain != 0.0) || later.is_empty();
            (row, point) = (row + rows, point + rows * later.len());
            let furthest = move |steady: Expr| {
                let later = is_level.then_some(steady).into_iter().chain(later.clone()).reduce(larger);
                now.clone().into_iter().fold(later.unwrap_or(Number(0.0)) + remainder.clone(), larger)
            };
            (steady, Box::new(furthest) as Box<dyn Fn(Expr) -> Expr>)
        };
        governor.constraints.iter().enumerate().map(each).collect()
    }

    /// The governed entries that stand for `reference`.
    fn entries_of(&self, reference: usize) -> Vec<usize> {
        let further = (self.step.references().len()..).zip(self.step.allocations());
        [reference].into_iter().chain(further.filter(|pair| *pair.1 == reference).map(|pair| pair.0)).collect()
    }

    /// What they lack of it.
    fn gap(&mut self, reference: usize) -> Expr {
        let (governed, wanted) = (self.array(Signal::Governed), self.array(Signal::Reference));
        self.entries_of(reference).into_iter().fold(at(wanted, reference), |gap, k| gap - at(governed, k))
    }

    /// The statements that set `direction` to the move that is `chosen`, and the number of moves that take turns.
    ///
    /// Move -1 takes all references together. The others take each alone, so that one which is out of reach does not
    /// hold up the rest. An allocation takes what is left of its reference, and gives it back when it can.
    fn choose_move(&mut self, chosen: Id, direction: Id) -> (Vec<Statement>, usize) {
        let (step, references) = (self.step, self.step.references().len());
        let (governed, wanted) = (self.array(Signal::Governed), self.array(Signal::Reference));
        let alone: Vec<_> = (0..references).map(|j| Set(place(direction, j), self.gap(j))).collect();
        let mut moves: Vec<_> = alone.iter().filter(|_| references > 1).cloned().collect();
        for (j, &owner) in (references..).zip(step.allocations()) {
            // Neither move takes an entry past both its own size and the reference.
            let bounded = |entry: usize, by: Expr, then: Vec<Statement>| {
                let most = larger(magnitude(at(governed, entry)), magnitude(at(wanted, owner)));
                let slack = Number(1.0 + 8.0 * step.precision().roundoff()) * magnitude(at(wanted, owner));
                If(Greater(magnitude(at(governed, entry) + by), larger(most, slack)), Vec::new(), then)
            };
            let back = vec![Set(place(direction, owner), at(governed, j)), Set(place(direction, j), -at(governed, j))];
            let gap = self.gap(owner);
            moves.extend([
                bounded(j, gap.clone(), vec![Set(place(direction, j), gap)]),
                bounded(owner, at(governed, j), back),
            ]);
        }
        let mut statements =
            self.arrays.each(step.most(Signal::Governed), |_, j| vec![Set(place(direction, j), Number(0.0))]);
        let (turns, is_chosen) =
            (moves.len(), |k: usize| Less(magnitude(at(chosen, 0) - Number(k as f64)), Number(0.5)));
        let others = moves.into_iter().enumerate().map(|(k, then)| If(is_chosen(k), vec![then], Vec::new())).collect();
        match turns {
            0 => statements = alone,
            _ => statements.push(If(Less(at(chosen, 0), Number(0.0)), alone, others)),
        }
        (statements, turns)
    }
}
