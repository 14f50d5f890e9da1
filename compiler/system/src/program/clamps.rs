//! The statements that keep the inputs inside their limits, whatever they were.

use super::Condition::{Greater, Less};
use super::Expr::Number;
use super::Statement::{If, Raise, Set};
use super::lower::Lowering;
use super::{Expr, Helper, Home, Id, Place, Statement, Status, at, larger, length, magnitude, place};
use crate::{Clamp, LengthClamp, Signal};

/// The statements that keep `value` between two bounds.
fn between(value: Place, lower: Expr, upper: Expr) -> [Statement; 2] {
    let to = |bound: &Expr| vec![Set(value.clone(), bound.clone()), Raise(Status::Clamped)];
    [
        If(Greater(Expr::At(value.clone()), upper.clone()), to(&upper), Vec::new()),
        If(Less(Expr::At(value.clone()), lower.clone()), to(&lower), Vec::new()),
    ]
}

impl Lowering<'_> {
    /// Takes the finite `inputs` into every range and circle, and `with_slews` near enough to those that were applied.
    ///
    /// A circle scales its inputs. If they have other limits too, they then go as far towards that point as their slews
    /// allow. All the limits are convex and the applied inputs keep them, so those are a last resort for rounding.
    pub(super) fn clamped(&mut self, inputs: Id, with_slews: bool) -> Vec<Statement> {
        let (step, applied, a) = (self.step, self.applied, &mut self.arrays);
        let slew = |clamp: &Clamp| clamp.slew.filter(|_| with_slews);
        let room = a.declare("room", step.most(Signal::Applied), Home::Local);
        let mut statements = Vec::new();
        for (j, slew) in step.clamps().iter().filter_map(|clamp| Some((clamp.input, slew(clamp)?))) {
            let rounding = Number(Clamp::ROUNDINGS * step.precision().roundoff()) * magnitude(at(applied, j));
            statements.push(Set(place(room, j), larger(Number(slew) - rounding, Number(0.0))));
        }
        let in_range = |&Clamp { input, range, .. }: &Clamp| {
            range
                .into_iter()
                .flat_map(move |[lower, upper]| between(place(inputs, input), Number(lower), Number(upper)))
        };
        let mut last_resorts = Vec::new();
        for LengthClamp { inputs: own, most, scaled } in step.circles() {
            let clamps = Vec::from_iter(step.clamps().iter().filter(|clamp| own.contains(&clamp.input)));
            let size = a.declare("size", 1, Home::Local);
            let measured = length(own.iter().map(|&j| at(inputs, j)));
            let set = |value: &dyn Fn(usize) -> Expr| {
                Vec::from_iter(own.iter().map(|&j| Set(place(inputs, j), value(j))).chain([Raise(Status::Clamped)]))
            };
            // One factor for all could be subnormal, and so lose the digits that keep the result inside.
            let shorten = set(&|j| Number(*scaled) * (at(inputs, j) / at(size, 0)));
            statements.extend(clamps.iter().copied().flat_map(in_range));
            statements.push(Set(place(size, 0), measured.clone()));
            statements.push(If(Greater(at(size, 0), Number(*most)), shorten, Vec::new()));
            let change = |j: usize| at(inputs, j) - at(applied, j);
            let slewed = clamps.iter().filter(|clamp| slew(clamp).is_some()).map(|clamp| clamp.input);
            let share = slewed.fold(Number(1.0), |part, j| {
                Expr::Call(Helper::Allowed, vec![part, magnitude(change(j)), at(room, j)])
            });
            if share != Number(1.0) {
                let partly = set(&|j| at(applied, j) + at(size, 0) * change(j));
                statements.extend([Set(place(size, 0), share), If(Less(at(size, 0), Number(1.0)), partly, Vec::new())]);
            }
            // Where a part of the length overflows, the whole is not a number. That fails this test too.
            if !clamps.is_empty() || own.len() > 2 {
                last_resorts.push(If(Less(measured, Number(*most)), Vec::new(), set(&|j| at(applied, j))));
            }
        }
        for clamp @ &Clamp { input: j, .. } in step.clamps() {
            let near = |_| between(place(inputs, j), at(applied, j) - at(room, j), at(applied, j) + at(room, j));
            statements.extend(slew(clamp).into_iter().flat_map(near).chain(in_range(clamp)));
        }
        [statements, last_resorts].concat()
    }
}
