//! The generated step, run here. It gives the numbers of the C and the Rust, bit for bit.

use pdsc_check::Proved;
use pdsc_system::Precision;

use pdsc_system::program::{Condition, Expr, Function, Home, Index, Operator, Place, Program, Statement, Status};

/// A controller with its state, as its generated code would run. All signals are absolute.
pub struct Simulator {
    program: Program,
    state: State,
}

#[derive(Clone)]
struct State {
    values: Vec<Vec<f64>>,
    counters: [usize; 3],
    phase: usize,
    status: u8,
    resuming: bool,
}

impl Simulator {
    /// The controller at rest, at phase 0.
    pub fn new(proved: &Proved) -> Self {
        let program = Program::new(proved.step(), "x");
        let state = State::at_rest(&program);
        Simulator { program, state }
    }

    /// Puts it at rest again, at phase 0.
    pub fn reset(&mut self) {
        self.state = State::at_rest(&self.program);
    }

    /// The lengths of what is sensed, with any measured disturbances, of the references and of the inputs.
    pub fn lengths(&self) -> [usize; 3] {
        self.program.arguments.map(|argument| self.program.arrays[argument].len)
    }

    /// The inputs for this step. The arrays must have their [`Simulator::lengths`].
    pub fn step(&mut self, sensed: &[f64], references: &[f64]) -> &[f64] {
        self.state.status = 0;
        self.state.call(&self.program, &self.program.step, &[(0, sensed), (1, references)]);
        self.set_phase(self.state.phase + 1);
        &self.state.values[self.program.applied]
    }

    /// Takes over from manual control, so that the next step gives these `inputs`.
    pub fn start(&mut self, sensed: &[f64], inputs: &[f64]) {
        self.state.status = 0;
        self.state.call(&self.program, &self.program.start, &[(0, sensed), (2, inputs)]);
    }

    /// After a step, tells it the `inputs` that really acted.
    pub fn applied(&mut self, inputs: &[f64]) {
        self.state.call(&self.program, &self.program.told, &[(2, inputs)]);
    }

    /// The phase of the next step.
    pub fn phase(&self) -> usize {
        self.state.phase
    }

    /// Sets the phase of the next step, modulo the period.
    pub fn set_phase(&mut self, phase: usize) {
        self.state.phase = phase % self.program.group_of.len();
    }

    /// Sets the phase nearest to `angle`, of which one period has 2π.
    pub fn set_angle(&mut self, angle: f64) {
        for setter in self.program.phase_setters.iter().filter(|setter| setter.name == "set_angle") {
            self.state.invoke(&self.program, setter, &[rounded(&self.program, angle)]);
        }
    }

    /// The bits of [`Status`] that the last step or start has raised.
    pub fn status(&self) -> u8 {
        self.state.status
    }

    /// Whether `bit` is among those.
    pub fn has(&self, bit: Status) -> bool {
        self.state.status & bit as u8 != 0
    }

    /// With limits, the step's governed references, less the operating point.
    pub fn governed(&self) -> Option<&[f64]> {
        self.program.governed.map(|governed| &self.state.values[governed][..])
    }
}

fn rounded(program: &Program, value: f64) -> f64 {
    if program.precision == Precision::F32 { f64::from(value as f32) } else { value }
}

impl State {
    fn at_rest(program: &Program) -> Self {
        let values = program
            .arrays
            .iter()
            .map(|array| if let Home::Field(first, _) = &array.home { first.clone() } else { vec![0.0; array.len] });
        State { values: values.collect(), counters: [0; 3], phase: 0, status: 0, resuming: false }
    }

    fn call(&mut self, program: &Program, body: &[Statement], arguments: &[(usize, &[f64])]) {
        for &(argument, given) in arguments {
            let values = &mut self.values[program.arguments[argument]];
            assert_eq!(values.len(), given.len(), "an array has the wrong length");
            values.iter_mut().zip(given).for_each(|(value, &given)| *value = rounded(program, given));
        }
        self.run(program, body);
    }

    fn index(&self, index: &Index) -> usize {
        index
            .strides
            .iter()
            .fold(index.offset, |sum, &(counter, stride)| sum + stride * self.counters[counter as usize])
    }

    fn load(&self, program: &Program, Place { array, row, column }: &Place) -> f64 {
        match &program.arrays[*array].home {
            Home::Table(phases) => {
                phases[self.phase % phases.len()]
                    [(self.index(row), column.as_ref().map_or(0, |column| self.index(column)))]
            }
            _ => self.values[*array][self.index(row)],
        }
    }

    fn value(&mut self, program: &Program, expr: &Expr) -> f64 {
        let mut value = |inner: &Expr| self.value(program, inner);
        match expr {
            Expr::Number(number) => *number,
            Expr::Whole(number) => *number as f64,
            Expr::At(place) => self.load(program, place),
            Expr::Negated(inner) => -value(inner),
            Expr::Sum(both) => rounded(program, value(&both[0]) + value(&both[1])),
            Expr::Difference(both) => rounded(program, value(&both[0]) - value(&both[1])),
            Expr::Product(both) => rounded(program, value(&both[0]) * value(&both[1])),
            Expr::Quotient(both) => rounded(program, value(&both[0]) / value(&both[1])),
            Expr::Magnitude(inner) => value(inner).abs(),
            Expr::Counted(Operator::Plus, both) => value(&both[0]) + value(&both[1]),
            Expr::Counted(Operator::Minus, both) => value(&both[0]) - value(&both[1]),
            Expr::Counted(Operator::Remainder, both) => value(&both[0]) % value(&both[1]),
            Expr::Truncated(inner) => value(inner).trunc(),
            Expr::Real(inner) => rounded(program, value(inner)),
            Expr::Call(helper, arguments) => {
                let mut given = [0.0; 3];
                given.iter_mut().zip(arguments).for_each(|(given, argument)| *given = value(argument));
                self.invoke(program, program.helper(*helper), &given)
            }
        }
    }

    fn invoke(&mut self, program: &Program, function: &Function, arguments: &[f64]) -> f64 {
        function.parameters.iter().zip(arguments).for_each(|(&id, &argument)| self.values[id][0] = argument);
        self.run(program, &function.body);
        function.result.as_ref().map_or(0.0, |result| self.value(program, result))
    }

    fn holds(&mut self, program: &Program, condition: &Condition) -> bool {
        match condition {
            Condition::Greater(a, b) => self.value(program, a) > self.value(program, b),
            Condition::Less(a, b) => self.value(program, a) < self.value(program, b),
            Condition::Finite(value) => self.value(program, value).is_finite(),
            Condition::Lacks(bit) => self.status & *bit as u8 == 0,
            Condition::Resuming => self.resuming,
        }
    }

    fn store(&mut self, place: &Place, value: f64) {
        let row = self.index(&place.row);
        self.values[place.array][row] = value;
    }

    fn run(&mut self, program: &Program, statements: &[Statement]) {
        for statement in statements {
            match statement {
                Statement::Comment(_) => {}
                Statement::Let(scalar, value) => self.values[*scalar][0] = self.value(program, value),
                Statement::Set(place, value) => {
                    let value = self.value(program, value);
                    self.store(place, value)
                }
                Statement::Add(place, value) => {
                    let value = self.value(program, value);
                    self.store(place, rounded(program, self.load(program, place) + value))
                }
                Statement::For(counter, count, body) => {
                    for value in 0..*count {
                        self.counters[*counter as usize] = value;
                        self.run(program, body);
                    }
                }
                Statement::If(condition, then, otherwise) => {
                    let branch = if self.holds(program, condition) { then } else { otherwise };
                    self.run(program, branch)
                }
                Statement::Raise(bit) => self.status |= *bit as u8,
                Statement::SetResuming(resuming) => self.resuming = *resuming,
                Statement::SetPhase(phase) => self.phase = self.value(program, phase) as usize,
                Statement::Clear => self.run(program, &program.clear),
            }
        }
    }
}
