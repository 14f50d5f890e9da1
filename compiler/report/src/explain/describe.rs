//! The story of a system, first part: its sizes, and Sections II and III.

use nalgebra::Complex;
use pdsc_exact::Poly;
use pdsc_paper::{cyclic_representation, markov};

use super::Story;
use crate::numbers::{counted, joined, root, significant};

/// The longest period whose phases are shown one by one.
pub const PHASES: usize = 4;
/// The most roots that are named, and the highest degree of a polynomial that is written out.
const ROOTS: usize = 12;

/// Roots in words, the largest first: `2, 0.5 ± 0.1i and 0 (3 times)`.
fn listed(roots: &[Complex<f64>]) -> String {
    let upper: Vec<_> = roots.iter().filter(|z| z.im >= 0.0).map(|&z| (root(z), 1 + usize::from(z.im > 0.0))).collect();
    let runs: Vec<_> = upper.chunk_by(|a, b| a.0 == b.0).collect();
    let named = runs.iter().take(ROOTS).map(|run| match run.len() {
        1 => run[0].0.clone(),
        2 => format!("{} (twice)", run[0].0),
        count => format!("{} ({count} times)", run[0].0),
    });
    let rest: usize = runs.iter().skip(ROOTS).flat_map(|run| run.iter().map(|root| root.1)).sum();
    joined(named.chain((rest > 0).then(|| format!("{rest} smaller"))))
}

/// `one`, or else `several`.
fn agreeing<'a>(count: usize, one: &'a str, several: &'a str) -> &'a str {
    if count == 1 { one } else { several }
}

impl Story<'_> {
    pub fn sizes(&mut self) {
        let (plant, subject) = (&self.analysis.plant, self.subject);
        let counts: Vec<_> = (0..plant.period()).map(|t| subject.plant.states(t)).collect();
        let (least, most) = (counts.iter().min().unwrap_or(&0), plant.most_states());
        let states = match counts.len() {
            _ if *least == most => counted(most, "state"),
            ..=PHASES => format!("{} states at its phases", joined(counts.iter().map(usize::to_string))),
            _ => format!("{least} to {most} states"),
        };
        let named = |names: &[String], noun| match names.len() {
            1..=8 => format!(
                "{} ({})",
                counted(names.len(), noun),
                Vec::from_iter(names.iter().map(|name| format!("`{name}`"))).join(", ")
            ),
            count => counted(count, noun),
        };
        let step = subject.step.map_or(String::new(), |step| format!(" A step is {} s.", significant(step, 6)));
        let (inputs, outputs) = (named(subject.inputs, "input"), named(subject.outputs, "output"));
        self.page
            .say(&format!("The system has period $T = {}$, {inputs}, {outputs}, and {states}.{step}", plant.period()));
    }

    /// `λ`, the variable of a whole period, as a power of `z`.
    fn lambda(&self) -> String {
        match self.analysis.plant.period() {
            1 => "z".into(),
            period => format!("z^{period}"),
        }
    }

    fn polynomial(&mut self, name: &str, p: &Poly) {
        if (2..=ROOTS + 1).contains(&p.row().cols()) {
            let period = self.analysis.plant.period();
            self.page.equation(name, "z", |notation| notation.polynomial(&p.spread(period, 0)));
        }
    }

    pub fn section_2(&mut self) {
        let (analysis, tau) = (self.analysis, self.phase(0));
        self.page.heading(2, "Multipliers and transfer operator (Section II)");
        if let Some((monodromy, core)) = &analysis.monodromy {
            self.page.matrix(&format!("Ψ({tau})"), monodromy);
            self.polynomial("core(z)", core);
        }
        let multipliers = analysis.multipliers();
        let spectrum = match multipliers.len() {
            0 => "The core spectrum is empty.".into(),
            count => format!(
                "The {} {}.",
                agreeing(count, "multiplier (the core spectrum) is", "multipliers (the core spectrum) are"),
                listed(&multipliers)
            ),
        };
        let stability = match (analysis.is_stable(), analysis.survey.stabilisable) {
            (Some(true), _) => "The system is stable.",
            (Some(false), Some(true)) => "The system is not stable, but it is stabilisable.",
            (None, Some(true)) => "The system is stabilisable.",
            (_, Some(false)) => "The system is not stable, and no feedback stabilises it.",
            (_, None) => "Whether it is stabilisable was not settled.",
        };
        self.page.say(&format!("{spectrum} {stability}"));
        if analysis.plant.period() <= PHASES && analysis.transfer.is_some() {
            self.operator();
        }
    }

    fn operator(&mut self) {
        let (analysis, plant) = (self.analysis, &self.analysis.plant);
        self.page.say("The first Markov parameters (2):");
        for t in 0..plant.period() {
            (0..3).for_each(|i| self.page.matrix(&format!("M_{i}({})", self.phase(t)), &markov(plant, i, t)));
            self.page.end_row();
        }
        let (Some(transfer), Some(operator), 2..) = (&analysis.transfer, &analysis.operator, plant.period()) else {
            return;
        };
        self.page.say("The sampled transfer functions (3), and the periodic transfer operator (4):");
        for t in 0..plant.period() {
            for i in 0..plant.period() {
                self.page.cyclic(&format!("H_{i}({}, {})", self.lambda(), self.phase(t)), "z", &transfer.sampled(i, t));
            }
            self.page.end_row();
        }
        (0..plant.period()).for_each(|t| self.page.cyclic(&format!("P(ζ, {})", self.phase(t)), "ζ", &operator[t]));
    }

    pub fn section_3(&mut self) {
        let (analysis, plant) = (self.analysis, &self.analysis.plant);
        self.page.heading(2, "Cyclic representation and zeros (Section III)");
        if let Some(transfer) = &analysis.transfer {
            if plant.period() > 1 {
                self.page.say(&format!("The cyclic representation (5) at $τ = {}$:", self.phase(0)));
                let (x, y, u) = (
                    transfer.states.row_phases(),
                    transfer.outputs.row_phases(),
                    &transfer.outputs.column_phases()[..],
                );
                let shapes = [("A\u{304}", [x, x]), ("B̄", [x, u]), ("C̄", [y, x]), ("D̄", [y, u])];
                for ((name, phases), matrix) in shapes.into_iter().zip(cyclic_representation(plant)) {
                    self.page.blocks(name, &matrix, phases.map(<[usize]>::to_vec));
                }
            }
            self.page.say("The transfer functions from the inputs to the states (10) and to the outputs (6):");
            self.page.cyclic("S̄(z)", "z", &transfer.states);
            self.page.cyclic("W̄(z)", "z", &transfer.outputs);
        }
        let rank = match (analysis.survey.rank, analysis.full_rank()) {
            (Some(rank), full) if rank == full => format!("full row rank, {rank}"),
            (Some(rank), full) => format!("rank {rank}, which is below $pT = {full}$"),
            (None, _) => "a rank that was not settled".into(),
        };
        self.page.say(&format!("$W̄(z)$ has {rank}. {} {}", self.finite_zeros(), self.infinite_zeros()));
        if let Some(zeros) = &analysis.zeros {
            self.polynomial("zeros(z)", &zeros.finite);
        }
    }

    fn finite_zeros(&self) -> String {
        let Some(zeros) = self.analysis.finite_zeros() else { return "Its finite zeros were not computed.".into() };
        if zeros.is_empty() {
            return "The system has no finite zeros.".into();
        }
        let unstable = match self.analysis.zeros.as_ref().map(|exact| zeros.len() - exact.finite.roots_inside()) {
            None => String::new(),
            Some(0) => format!(" {} inside the unit circle.", agreeing(zeros.len(), "It lies", "They all lie")),
            Some(_) if zeros.len() == 1 => " It is unstable.".into(),
            Some(count) => format!(" Of these, {count} {} unstable.", agreeing(count, "is", "are")),
        };
        let place = agreeing(zeros.len(), "a finite zero", "finite zeros");
        format!("The system has {place} where ${}$ is {}.{unstable}", self.lambda(), listed(&zeros))
    }

    fn infinite_zeros(&self) -> String {
        let Some(zeros) = &self.analysis.zeros else { return self.delays() };
        let runs = zeros.infinite.chunk_by(|a, b| a == b).map(|run| format!("{} of order {}", run.len(), run[0]));
        match zeros.infinite.len() {
            0 => "It has no zeros at infinity.".into(),
            count if zeros.infinite[0] == zeros.infinite[count - 1] => {
                format!("It has {} at infinity, of order {}.", counted(count, "zero"), zeros.infinite[0])
            }
            count => format!("It has {} at infinity: {}.", counted(count, "zero"), joined(runs)),
        }
    }

    /// What is known of the structure at infinity when its zeros were left out.
    fn delays(&self) -> String {
        let delay = |(name, steps): (&String, &Vec<usize>)| match (steps.iter().min(), steps.iter().max()) {
            (Some(least), Some(most)) if least < most => format!("{least} to {most} for `{name}`"),
            (_, most) => format!("{} for `{name}`", most.unwrap_or(&0)),
        };
        let all =
            |delays| format!("The delay in steps is {}.", joined(self.subject.outputs.iter().zip(delays).map(delay)));
        self.analysis.survey.relative_degrees.as_ref().map_or(String::new(), all)
    }
}
