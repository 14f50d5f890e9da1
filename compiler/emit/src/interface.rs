//! What a generated controller shows its caller, alike in every language: its arrays and their constants.

use pdsc_check::Proved;
use pdsc_exact::Matrix;
use pdsc_system::Signal;

use crate::names::{Names, comment, constants};
use crate::printer::WIDTH;
use pdsc_system::program::{Id, Program, Status, Uses};

/// One of the step's vectors, with a constant for the index of each entry.
pub(crate) struct Vector {
    /// The parameter's name.
    pub letter: char,
    /// The name of the constant that holds its length.
    pub length: &'static str,
    /// What its entries are.
    pub meaning: String,
    /// For each entry, its constant and a remark that is safe in a comment.
    pub entries: Vec<(String, String)>,
    /// The engineer's name for each entry.
    pub names: Vec<String>,
}

/// All that a file is printed from.
pub(crate) struct Interface<'a> {
    pub proved: &'a Proved,
    pub program: Program,
    /// The states or an observer's measurements, and then the measured disturbances.
    pub sensed: Vector,
    pub references: Vector,
    pub inputs: Vector,
    /// What its functions refer to.
    pub uses: Uses,
}

impl<'a> Interface<'a> {
    pub fn new(proved: &'a Proved, names: &Names) -> Self {
        let (sensed, holds) = (sensed(proved, names), proved.step().holds());
        let held = |j| if holds.iter().any(|hold| hold.input == j) { ": repeated between its updates" } else { "" };
        let inputs = Vector::new('u', "INPUTS", "inputs to apply to the plant", &names.inputs, held);
        let program = Program::new(proved.step(), &sensed.letter.to_string());
        let uses = Uses::of(program.start.iter().chain(&program.step).chain(&program.told));
        Interface { proved, program, sensed, references: references(proved, names), inputs, uses }
    }

    pub fn vectors(&self) -> [&Vector; 3] {
        [&self.sensed, &self.references, &self.inputs]
    }

    /// For each of its [`vectors`](Self::vectors), the values at the operating point.
    pub fn at_rest(&self) -> [Vec<f64>; 3] {
        let step = self.proved.step();
        let mut sensed = [Signal::Sensed, Signal::Disturbance].map(|signal| step.offset_at(signal, 0)).concat();
        sensed.resize(self.sensed.entries.len(), 0.0);
        if let Some((last, scheduled)) = sensed.last_mut().zip(step.schedule()) {
            let [low, high] = scheduled.schedule.parameter().ends();
            *last = last.clamp(low, high);
        }
        let mut references = step.offset_at(Signal::Reference, 0).to_vec();
        references.resize(self.references.entries.len(), 0.0);
        [sensed, references, step.at_rest()]
    }

    pub fn period(&self) -> usize {
        self.program.group_of.len()
    }

    /// The bits that its status can have.
    pub fn statuses(&self) -> impl Iterator<Item = Status> {
        Status::ALL.into_iter().filter(|bit| match bit {
            Status::HeldBack => self.proved.step().is_governed(),
            Status::Clamped => self.proved.specification().claims.is_limited(),
            Status::OutOfRange => self.proved.step().schedule().is_some(),
            Status::BadSample | Status::BadReference | Status::Overflow => true,
        })
    }

    /// Whether `array` is one of the step's tables that vary with the phase. Those are kept together, by group.
    pub fn is_grouped(&self, array: Id) -> bool {
        self.program.arrays[array].varying().is_some() && self.program.in_step.has(array)
    }

    /// The tables that are used, and that are or are not `grouped`.
    pub fn tables(&self, grouped: bool) -> Vec<(Id, &[nalgebra::DMatrix<f64>])> {
        let used = self.uses.read.iter().map(|&id| (id, &self.program.arrays[id].home));
        let tables = used.filter_map(|(id, home)| {
            if let pdsc_system::program::Home::Table(phases) = home { Some((id, &phases[..])) } else { None }
        });
        tables.filter(|table| grouped == self.is_grouped(table.0)).collect()
    }

    /// Whether a list must say which group of tables each phase uses.
    pub fn is_indexed(&self) -> bool {
        1 < self.program.groups.len() && self.program.groups.len() < self.period()
    }

    /// Whether `uses` needs the tables of the present phase.
    pub fn needs_phase(&self, uses: &Uses) -> bool {
        uses.read.iter().any(|&id| self.is_grouped(id))
    }

    /// Comment lines with the exact gains of phase `t`, where they are short.
    pub fn exact_gains(&self, t: usize) -> Vec<String> {
        let exact = |(letter, matrix): (char, &Matrix)| {
            let small = matrix.bits() <= 64 && (1..WIDTH / 3).contains(&(matrix.rows() * matrix.cols()));
            small.then(|| format!("{letter}({t}) = {matrix}")).filter(|line| line.len() < WIDTH - 10)
        };
        let Some(law) = Some(self.proved.law()).filter(|_| self.proved.step().schedule().is_none()) else {
            return Vec::new();
        };
        [('F', &law.f[t]), ('G', &law.g[t])].map(exact).into_iter().collect::<Option<_>>().unwrap_or_default()
    }

    /// Comment lines for the tables of these `phases`.
    pub fn caption(&self, phases: &[usize]) -> Vec<String> {
        let shown: Vec<_> = phases.iter().take(12).map(usize::to_string).collect();
        let (plural, more) = (if shown.len() > 1 { "s" } else { "" }, if phases.len() > 12 { ", ..." } else { "" });
        [vec![format!("Phase{plural} {}{more}", shown.join(", "))], self.exact_gains(phases[0])].concat()
    }
}

impl Vector {
    fn new<R: AsRef<str>>(
        letter: char,
        length: &'static str,
        meaning: &str,
        names: &[String],
        remark: impl Fn(usize) -> R,
    ) -> Self {
        let remarks = names.iter().enumerate().map(|(i, name)| format!("`{}`{}", comment(name), remark(i).as_ref()));
        Vector {
            letter,
            length,
            meaning: meaning.to_owned(),
            entries: constants(letter, names).into_iter().zip(remarks).collect(),
            names: names.to_vec(),
        }
    }
}

fn sensed(proved: &Proved, names: &Names) -> Vector {
    let (plant, step) = (proved.plant(), proved.step());
    let count = step.most(Signal::Sensed);
    let with_disturbances = |own: &[String]| {
        Vec::from_iter(
            own.iter()
                .chain(proved.specification().claims.feedforward.iter().map(|&j| &names.disturbances[j]))
                .cloned()
                .chain(step.schedule().into_iter().flat_map(|scheduled| scheduled.schedule.measured())),
        )
    };
    let measured = |i: usize| match (i - count).checked_sub(step.most(Signal::Disturbance)) {
        None => ": a measured disturbance, now",
        Some(0) if step.schedule().is_some_and(|scheduled| scheduled.schedule.advance.is_some()) => ": in radians, now",
        Some(_) => ": the scheduled parameter, now",
    };
    let Some(sensors) = &proved.law().sensors else {
        let fewest = (0..plant.period()).map(|t| plant.states(t)).min().unwrap_or(0);
        let remark = |i| match i {
            _ if i >= count => measured(i),
            _ if step.stored().contains(&i) => ": not read; the controller remembers it",
            _ if i >= fewest => ": not read at the phases that lack it",
            _ => "",
        };
        return Vector::new('x', "STATES", "states of the plant, now", &with_disturbances(&names.states), remark);
    };
    let missing =
        |i| (0..plant.period()).any(|t| [&sensors.c[t], &sensors.d[t]].iter().all(|m| m.select_rows([i]).is_zero()));
    let remark = |i| match i {
        _ if i >= count => measured(i),
        _ if missing(i) && step.schedule().is_none() => ": not read at the phases without a sample",
        _ => "",
    };
    let meaning = match (sensors.delayed(), &proved.specification().target.operating_point) {
        (true, None) => "measurements of the step before; zeros at first",
        (true, Some(_)) => "measurements of the step before; the operating point at first",
        (false, _) => "measurements, now",
    };
    Vector::new('y', "MEASUREMENTS", meaning, &with_disturbances(&names.measurements), remark)
}

fn references(proved: &Proved, names: &Names) -> Vector {
    let law = proved.law();
    let outputs: Vec<_> = law.references.iter().map(|&i| names.outputs[i].clone()).collect();
    let remark = |j: usize| {
        let further = if j >= names.outputs.len() { ", an offset on a later sample that is normally 0" } else { "" };
        let idle =
            proved.step().schedule().is_none() && law.g.iter().any(|g| (0..g.rows()).all(|i| g.is_zero_at(i, j)));
        format!("{further}{}", if idle { ": acts at some phases only" } else { "" })
    };
    Vector::new('v', "REFERENCES", "references", &outputs, remark)
}
