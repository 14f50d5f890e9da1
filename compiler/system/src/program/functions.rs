//! The small functions of a program: its helpers, and those that set the phase.

use std::f64::consts::TAU;

use super::Condition::{Greater, Less};
use super::Expr::{Number, Whole};
use super::Statement::{Comment, If, Let, Set, SetPhase};
use super::tables::Arrays;
use super::{Expr, Helper, Home, Id, Operator, Statement, at, larger, magnitude, place};
use crate::Precision;

/// A function of a few numbers.
pub struct Function {
    /// Its name, without any prefix.
    pub name: &'static str,
    /// A sentence about it.
    pub meaning: &'static str,
    /// Scalars, which it does not change.
    pub parameters: Vec<Id>,
    /// What it does.
    pub body: Vec<Statement>,
    /// A helper's value. The other functions act on the controller's state.
    pub result: Option<Expr>,
}

fn whole(left: Expr, operator: Operator, right: Expr) -> Expr {
    Expr::Counted(operator, Box::new([left, right]))
}

fn when(condition: super::Condition, then: Statement) -> Statement {
    If(condition, vec![then], Vec::new())
}

impl Arrays {
    /// The definition of `helper`.
    pub(super) fn helper(&mut self, helper: Helper, precision: Precision) -> Function {
        let mut scalars = |names: &[&str]| Vec::from_iter(names.iter().map(|name| self.declare(name, 1, Home::Scalar)));
        let (name, meaning, parameters, locals) = match helper {
            Helper::Larger => ("larger", "The larger of two numbers.", scalars(&["a", "b"]), scalars(&["most"])),
            Helper::Allowed => (
                "allowed",
                "As much of part as keeps part * rise within any room.",
                scalars(&["part", "rise", "room"]),
                scalars(&["free", "most"]),
            ),
            Helper::Length => (
                "length",
                "The length of (a, b), with no square root. Before rounding it is too long by less than 1e-6.",
                scalars(&["a", "b"]),
                scalars(&["most", "square", "root", "ratio"]),
            ),
        };
        let (given, own) = (|k: usize| at(parameters[k], 0), |k: usize| at(locals[k], 0));
        let set = |k: usize, value: Expr| Set(place(locals[k], 0), value);
        let (body, result) = match helper {
            Helper::Larger => {
                (vec![Let(locals[0], given(1)), when(Greater(given(0), given(1)), set(0, given(0)))], own(0))
            }
            Helper::Allowed => {
                let cut = when(Greater(given(0) * given(1), own(0)), set(1, own(0) / given(1)));
                (vec![Let(locals[0], larger(given(2), Number(0.0))), Let(locals[1], given(0)), cut], own(1))
            }
            Helper::Length => {
                let number = |value: f64| Number(precision.round(value));
                let scaled = vec![
                    Let(locals[3], given(0) / own(0) * (given(1) / own(0))),
                    Let(locals[1], own(3) * own(3)),
                    Comment("One step of Heron's method from a parabola, which never ends below the root."),
                    Let(locals[2], Number(1.0) + own(1) * (number(0.4858) - number(0.0716) * own(1))),
                    set(0, Number(0.5) * own(0) * (own(2) + (Number(1.0) + own(1)) / own(2))),
                ];
                let most = Let(locals[0], larger(magnitude(given(0)), magnitude(given(1))));
                (vec![most, If(Greater(own(0), Number(0.0)), scaled, Vec::new())], own(0))
            }
        };
        Function { name, meaning, parameters, body, result: Some(result) }
    }

    /// `set_phase(count, counts)` and `set_angle(angle)`, for this `period`.
    pub(super) fn phase_setters(&mut self, period: usize, precision: Precision) -> Vec<Function> {
        use Operator::{Minus, Plus, Remainder};
        let [count, counts, part, phase, rest, turned] =
            ["count", "counts", "part", "phase", "rest", "turned"].map(|name| self.declare(name, 1, Home::Whole));
        let [angle, steps] = ["angle", "steps"].map(|name| self.declare(name, 1, Home::Scalar));
        let raise = |id: Id, by: Expr| Set(place(id, 0), whole(at(id, 0), Plus, by));
        let room = |id: Id| whole(at(counts, 0), Minus, at(id, 0));
        let carry = |id: Id| {
            let over = vec![Set(place(rest, 0), whole(at(rest, 0), Minus, room(id))), raise(phase, Whole(1))];
            If(Less(at(rest, 0), room(id)), vec![raise(rest, at(id, 0))], over)
        };
        let in_period = |value: Expr| whole(value, Remainder, Whole(period as i64));
        let mut by_count = vec![
            Let(part, whole(at(count, 0), Remainder, at(counts, 0))),
            Let(phase, Whole(0)),
            Let(rest, Whole(0)),
            when(Less(at(part, 0), Whole(0)), raise(part, at(counts, 0))),
            Comment("part * period / counts by long multiplication, which cannot overflow."),
            raise(rest, at(part, 0)),
        ];
        for bit in (0..period.ilog2()).rev() {
            by_count.extend([raise(phase, at(phase, 0)), carry(rest)]);
            by_count.extend((period >> bit & 1 == 1).then(|| carry(part)));
        }
        by_count.push(If(Less(at(rest, 0), room(rest)), Vec::new(), vec![raise(phase, Whole(1))]));
        by_count.push(SetPhase(in_period(at(phase, 0))));
        let lowered = Set(place(turned, 0), whole(at(turned, 0), Minus, Whole(1)));
        let by_angle = vec![
            Let(turned, Expr::Truncated(Box::new(at(steps, 0)))),
            when(Greater(Expr::Real(Box::new(at(turned, 0))), at(steps, 0)), lowered),
            SetPhase(in_period(whole(in_period(at(turned, 0)), Plus, Whole(period as i64)))),
        ];
        let nearest = Let(steps, Number(precision.round(period as f64 / TAU)) * at(angle, 0) + Number(0.5));
        vec![
            Function {
                name: "set_phase",
                meaning: "Sets the phase nearest to an encoder's count, of which one period has counts. It may be negative.",
                parameters: vec![count, counts],
                body: vec![If(Greater(at(counts, 0), Whole(0)), by_count, Vec::new())],
                result: None,
            },
            Function {
                name: "set_angle",
                meaning: "The same for an angle, of which one period has 2 pi. One that is not finite changes nothing.",
                parameters: vec![angle],
                body: vec![nearest, If(Less(magnitude(at(steps, 0)), Number(1e9)), by_angle, Vec::new())],
                result: None,
            },
        ]
    }
}
