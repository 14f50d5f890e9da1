//! A controller in closed loop with its plant, and a record of every call, to be replayed in C and Rust.

use nalgebra::{DMatrix, DVector};
use num_traits::ToPrimitive;
use pdsc_control::{Matrices, Proved, Signal};
use pdsc_driver::{Method, Project};
use pdsc_emit::Simulator;

use crate::sandbox::{Run, Sandbox};

/// Each line is a kind of call and its numbers. The answer is the status, the phase and then `u`.
const C_DRIVER: &str = r#"
#include <stdio.h>
#include "generated/law.h"
static int fill(law_real *values, int count) {
    for (int i = 0; i < count; i++) {
        double value;
        if (scanf("%lf", &value) != 1) return 0;
        values[i] = (law_real)value;
    }
    return 1;
}
int main(void) {
    law_state s;
    law_real kind, y[SENSED], v[LAW_REFERENCES], u[LAW_INPUTS];
    law_init(&s);
    while (fill(&kind, 1) && fill(y, SENSED)) {
        if (kind > 1 && fill(u, LAW_INPUTS)) law_applied(&s, u);
        else if (kind > 0 && fill(u, LAW_INPUTS)) law_start(&s, y, u);
        else if (fill(v, LAW_REFERENCES)) law_step(&s, y, v, u);
        printf("%u %u", s.status, s.phase);
        for (int i = 0; i < LAW_INPUTS; i++) printf(" %.17g", kind > 0 ? 0.0 : (double)u[i]);
        printf("\n");
    }
    return 0;
}
"#;

const RUST_DRIVER: &str = r#"
#[path = "generated/law.rs"]
mod law;
fn main() {
    let mut controller = law::Controller::new();
    for line in std::io::stdin().lines() {
        let line = line.unwrap();
        let mut values = line.split_whitespace().map(|word| word.parse::<f64>().unwrap() as law::Real);
        let mut next = |_| values.next().unwrap();
        let (kind, y, mut u) = (next(0), std::array::from_fn(&mut next), [0.0; law::INPUTS]);
        if kind > 1.0 { controller.applied(&std::array::from_fn(next)) }
        else if kind > 0.0 { controller.start(&y, &std::array::from_fn(next)) } else { u = controller.step(&y, &std::array::from_fn(next)) }
        println!("{} {} {}", controller.status, controller.phase, u.map(|u| f64::from(u).to_string()).join(" "));
    }
}
"#;

/// `source` with `line` as the last of its last body.
pub fn with_line(source: &str, line: &str) -> String {
    format!("{}\n{line}\n}}\n", source.trim_end().strip_suffix('}').unwrap())
}

#[track_caller]
pub fn proved(source: &str) -> Proved {
    let designs = Project::from_text("plant.pds", source).design(Method::default(), &());
    let proved = designs.controllers.first().and_then(|designed| designed.proved());
    proved.unwrap_or_else(|| panic!("{:?}", designs.diagnostics)).clone()
}

/// The signals of one step, as deviations from the operating point.
#[derive(Clone, Debug)]
pub struct Sample {
    pub y: DVector<f64>,
    pub u: DVector<f64>,
    /// The inputs as the step gave them.
    pub absolute: Vec<f64>,
    pub status: u8,
}

pub struct Rig {
    source: String,
    pub proved: Proved,
    pub controller: Simulator,
    /// The plant's `[A, B, C, D]`, its measurements, and how its named disturbances enter the state.
    matrices: Vec<[DMatrix<f64>; 6]>,
    pub x: DVector<f64>,
    pub time: usize,
    /// What is added to the inputs on their way to the plant, and the named disturbances.
    pub push: DVector<f64>,
    pub named: DVector<f64>,
    calls: Vec<(String, Vec<f64>)>,
}

impl Rig {
    #[track_caller]
    pub fn new(source: &str) -> Self {
        let proved = proved(source);
        let (plant, goal) = (proved.plant(), proved.specification());
        let at = |t: usize| {
            let float = |m: &Matrices| m[t].to_floats();
            let read = goal
                .target
                .observer
                .as_ref()
                .map_or(DMatrix::identity(plant.states(t), plant.states(t)), |sensors| float(&sensors.c));
            let named =
                goal.disturbances.as_ref().map_or(DMatrix::zeros(plant.states(t + 1), 0), |named| float(&named.b));
            [float(plant.a()), float(plant.b()), float(plant.c()), float(plant.d()), read, named]
        };
        let matrices: Vec<_> = (0..plant.period()).map(at).collect();
        let (x, push, named) =
            (DVector::zeros(plant.states(0)), DVector::zeros(plant.inputs()), DVector::zeros(matrices[0][5].ncols()));
        Rig {
            source: source.to_owned(),
            controller: Simulator::new(&proved),
            proved,
            matrices,
            x,
            time: 0,
            push,
            named,
            calls: Vec::new(),
        }
    }

    fn absolute(&self, signal: Signal, values: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let mut values = values.into_iter();
        self.proved.step().offset(signal).iter().map(|offset| offset + values.next().unwrap_or(0.0)).collect()
    }

    /// The step's first array.
    pub fn sensed(&self) -> Vec<f64> {
        let read = &self.matrices[self.time % self.matrices.len()][4] * &self.x;
        let fed = self.proved.specification().claims.feedforward.iter().map(|&j| self.named[j]);
        [self.absolute(Signal::Sensed, read.iter().copied()), self.absolute(Signal::Disturbance, fed)].concat()
    }

    fn record(&mut self, kind: u8, arrays: [&[f64]; 2], u: &[f64]) {
        let call = arrays.concat().iter().fold(kind.to_string(), |line, value| format!("{line} {value:e}"));
        self.calls
            .push((call + "\n", [&[self.controller.status().into(), self.controller.phase() as f64], u].concat()));
    }

    /// Moves the plant on by one step, under these inputs.
    pub fn advance(&mut self, u: &DVector<f64>) -> DVector<f64> {
        let ([a, b, c, d, _, named], u) = (&self.matrices[self.time % self.matrices.len()], u + &self.push);
        let y = c * &self.x + d * &u;
        (self.x, self.time) = (a * &self.x + b * u + named * &self.named, self.time + 1);
        y
    }

    /// One step in which the controller is given `sensed`.
    pub fn step_with(&mut self, sensed: &[f64], references: &[f64]) -> Sample {
        let references = self.absolute(Signal::Reference, references.iter().copied());
        let absolute = self.controller.step(sensed, &references).to_vec();
        self.record(0, [sensed, &references], &absolute);
        let u = DVector::from_column_slice(&absolute)
            - DVector::from_column_slice(self.proved.step().offset(Signal::Applied));
        Sample { y: self.advance(&u), u, absolute, status: self.controller.status() }
    }

    pub fn run(&mut self, steps: usize, references: &[f64]) -> Vec<Sample> {
        (0..steps).map(|_| self.step_with(&self.sensed(), references)).collect()
    }

    /// Hands the plant to the controller, at phase 0 and with these inputs.
    pub fn start(&mut self, u: &DVector<f64>) {
        let (sensed, u) = (self.sensed(), self.absolute(Signal::Applied, u.iter().copied()));
        self.controller.start(&sensed, &u);
        self.record(1, [&sensed, &u], &vec![0.0; u.len()]);
    }

    /// One step whose inputs are clipped to `most` outside the controller, which is told of that if it `hears`.
    pub fn clipped(&mut self, references: &[f64], most: f64, hears: bool) -> DVector<f64> {
        let (sensed, references) = (self.sensed(), self.absolute(Signal::Reference, references.iter().copied()));
        let given = self.controller.step(&sensed, &references).to_vec();
        self.record(0, [&sensed, &references], &given);
        let u = DVector::from_vec(given) - DVector::from_column_slice(self.proved.step().offset(Signal::Applied));
        let u = u.map(|u| u.clamp(-most, most));
        if hears {
            let acted = self.absolute(Signal::Applied, u.iter().copied());
            self.tell(&acted);
        }
        self.advance(&u)
    }

    /// Tells the controller which absolute inputs have acted.
    pub fn tell(&mut self, acted: &[f64]) {
        self.controller.applied(acted);
        self.record(2, [&self.sensed(), acted], &vec![0.0; acted.len()]);
    }

    /// The largest distance of an output from its target, over the samples that it has. `samples` end now.
    pub fn error(&self, samples: &[Sample], output: usize, target: f64) -> f64 {
        let times = self.time - samples.len()..self.time;
        let sampled = times.zip(samples).filter(|(t, _)| self.proved.plant().is_sampled(*t, output));
        sampled.map(|(_, sample)| (sample.y[output] - target).abs()).fold(0.0, f64::max)
    }

    /// Every call so far has kept the limits as the source states them, with no tolerance.
    #[track_caller]
    pub fn assert_within_limits(&self) {
        let exact = |value: f64| pdsc_exact::Rational::from_float(value).unwrap();
        for circle in &self.proved.specification().claims.circles {
            for (_, answer) in &self.calls {
                let square = circle.inputs.iter().map(|j| exact(answer[2 + j]).pow(2)).sum::<pdsc_exact::Rational>();
                assert!(square <= circle.radius.pow(2), "{answer:?} breaks {circle:?}");
            }
        }
        for limit in &self.proved.specification().claims.limits {
            let mut last = Some(self.proved.step().offset(Signal::Applied)[limit.input]);
            for (call, answer) in self.calls.iter().filter(|call| !call.0.starts_with('2')) {
                let u = Some(answer[2 + limit.input]).filter(|_| call.starts_with('0'));
                let is_in_range = |[lower, upper]: &[_; 2]| u.is_none_or(|u| (lower..=upper).contains(&&exact(u)));
                assert!(limit.range.as_ref().is_none_or(is_in_range), "{u:?} breaks {limit:?}");
                if let Some(((u, last), slew)) = u.zip(last).zip(limit.slew.as_ref()) {
                    let change = exact(u.max(last)) - exact(u.min(last));
                    assert!(change <= *slew, "a change of {:?} breaks {limit:?}", change.to_f64());
                }
                last = u;
            }
        }
    }

    /// The compiled C and Rust answer every call so far as the simulator did, to the bit.
    #[track_caller]
    pub fn assert_same_when_compiled(&self) {
        let sandbox = Sandbox::built(&self.source);
        sandbox.pdsc("verify generated/law.json").ends(0);
        let sensed = if self.proved.law().sensors.is_some() { "LAW_MEASUREMENTS" } else { "LAW_STATES" };
        sandbox.write("main.c", C_DRIVER.replace("SENSED", sensed));
        sandbox.write("main.rs", RUST_DRIVER);
        sandbox.write("calls.txt", self.calls.iter().map(|call| call.0.as_str()).collect::<String>());
        let strict = "-std=c99 -O2 -Wall -Wextra -Werror -pedantic-errors -Wconversion -ffp-contract=off";
        for (compiler, arguments) in
            [("cc", format!("{strict} main.c generated/law.c")), ("rustc", "--edition 2021 -D warnings main.rs".into())]
        {
            Run::of(&mut sandbox.command(compiler, &format!("{arguments} -o main"))).ends(0);
            let mut program = sandbox.command(sandbox.path("main").to_str().unwrap(), "");
            let answers =
                Run::of(program.stdin(std::fs::File::open(sandbox.path("calls.txt")).unwrap())).ends(0).stdout;
            assert_eq!(answers.lines().count(), self.calls.len());
            for (k, (answer, (call, expected))) in answers.lines().zip(&self.calls).enumerate() {
                let found: Vec<f64> = answer.split(' ').map(|word| word.parse().unwrap()).collect();
                assert_eq!(&found, expected, "{compiler}, call {k}: {call}");
            }
        }
    }
}
