//! Scheduled steps in closed loop with their machines' own differential equations.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector, Rotation2, dmatrix, dvector};

use crate::rig::{Rig, with_line};
use crate::sandbox::Sandbox;

pub const MOTOR: &str = "use std::machines::RotatingMotor
system Plant(speed = 0) = sample(RotatingMotor(speed), step = 2e-4)
controller Law for Plant {
    schedule speed = [-900, 900] rate 9000
    decouple within 0.01; respond 20 steps; integral; margin 30; feedforward emf; precision f32
}";

const ROTOR: &str = "use std::machines::RotatingRotor
system Plant(speed = 0) = sample(RotatingRotor(speed), step = 1e-3)
controller Law for Plant {
    schedule speed = [60, 200] rate 50
    regulate; integral; observer; margin 25
}";

const BAD_SAMPLE: u8 = 1;
const HELD_BACK: u8 = 8;
const OUT_OF_RANGE: u8 = 32;

/// `dx/dt` at an angle, for these inputs.
type Equations = fn(&DVector<f64>, &DVector<f64>, f64, f64) -> DVector<f64>;

fn turn(angle: f64) -> DMatrix<f64> {
    DMatrix::from_column_slice(2, 2, Rotation2::new(angle).matrix().as_slice())
}

/// The magnets' flux, which gives 18 V at full speed.
const FLUX: f64 = 0.02;

/// The state is the two currents.
fn motor(i: &DVector<f64>, u: &DVector<f64>, angle: f64, speed: f64) -> DVector<f64> {
    let v = turn(-angle) * u - 0.5 * i;
    dvector![(v[0] + speed * 0.01 * i[1]) / 0.03, (v[1] - speed * (0.03 * i[0] + FLUX)) / 0.01]
}

fn rotor(x: &DVector<f64>, u: &DVector<f64>, angle: f64, _: f64) -> DVector<f64> {
    let force =
        u - turn(angle) * dmatrix![24000.0, 0.0; 0.0, 16000.0] * turn(-angle) * x.rows(0, 2) - 8.0 * x.rows(2, 2);
    dvector![x[2], x[3], force[0] / 2.0, force[1] / 2.0]
}

struct Machine {
    rig: Rig,
    equations: Equations,
    x: DVector<f64>,
    angle: f64,
    seconds: f64,
    /// The factor on each actuator.
    gains: DVector<f64>,
}

impl Machine {
    fn motor(source: &str) -> Self {
        let (x, gains) = (DVector::zeros(2), dvector![1.0, 1.0]);
        Machine { rig: Rig::new(source), equations: motor, x, angle: 0.7, seconds: 2e-4, gains }
    }

    fn rotor(source: &str) -> Self {
        Machine { equations: rotor, x: DVector::zeros(4), seconds: 1e-3, ..Self::motor(source) }
    }

    /// One step in which the controller is given `sensed`, and `push` joins its inputs. It gives them and the status.
    fn step(&mut self, sensed: &[f64], speed: f64, references: [f64; 2], push: &DVector<f64>) -> (DVector<f64>, u8) {
        let sample = self.rig.step_with(sensed, &references);
        let (u, h) = (sample.u.component_mul(&self.gains) + push, self.seconds / 4.0);
        for _ in 0..4 {
            let slope = |x: &DVector<f64>, part: f64| (self.equations)(x, &u, self.angle + part * h * speed, speed) * h;
            let first = slope(&self.x, 0.0);
            let second = slope(&(&self.x + &first / 2.0), 0.5);
            let third = slope(&(&self.x + &second / 2.0), 0.5);
            let fourth = slope(&(&self.x + &third), 1.0);
            self.x += (first + 2.0 * (second + third) + fourth) / 6.0;
            self.angle = (self.angle + h * speed) % TAU;
        }
        (sample.u, sample.status)
    }

    /// A motor's step. Without an observer, the controller is given the flux.
    fn drive(&mut self, speed: f64, references: [f64; 2]) -> (DVector<f64>, u8) {
        let [d, q] = if self.rig.proved.specification().target.observer.is_some() { [1.0; 2] } else { [0.03, 0.01] };
        self.step(
            &[d * self.x[0], q * self.x[1], FLUX * speed, self.angle, speed],
            speed,
            references,
            &DVector::zeros(2),
        )
    }

    fn hold(&mut self, steps: usize, speed: f64, references: [f64; 2]) -> Vec<DVector<f64>> {
        let step = |_| {
            self.drive(speed, references);
            self.x.clone()
        };
        (0..steps).map(step).collect()
    }
}

fn peak(run: &[DVector<f64>], entry: usize, target: f64) -> f64 {
    run.iter().map(|x| (x[entry] - target).abs()).fold(0.0, f64::max)
}

#[test]
fn a_motor_is_decoupled_through_standstill_and_reverse() {
    for source in [MOTOR.to_owned(), with_line(MOTOR, "observer")] {
        let mut machine = Machine::motor(&source);
        let bound = machine.rig.proved.rounded().crosstalk;
        for speed in [-900.0, -333.0, 0.0, 41.0, 900.0] {
            machine.hold(300, speed, [0.0; 2]);
            let run = machine.hold(60, speed, [1.0, 0.0]);
            assert!(peak(&run, 1, 0.0) <= bound && peak(&run[19..], 0, 1.0) < 0.02, "at {speed}");
        }
        for k in 0..1000 {
            machine.drive(900.0 - 1.8 * f64::from(k), [f64::from(k / 50 % 2), 0.0]);
            assert!(machine.x[1].abs() < 0.01, "step {k} of the reversal");
        }
        machine.rig.assert_same_when_compiled();
    }
}

#[test]
fn the_margin_holds_while_the_speed_changes_at_its_rate() {
    let mut machine = Machine::motor(&with_line(MOTOR, "observer"));
    for gains in [[0.59, 0.59], [1.72, 0.59], [1.72, 1.72]] {
        machine.gains = DVector::from_column_slice(&gains);
        machine.x = dvector![1.0, -1.0];
        for k in 0..2000 {
            machine.drive(1.8 * f64::from(i32::abs(k - 1000) - 500), [0.0; 2]);
        }
        machine.hold(400, 0.0, [0.0; 2]);
        assert!(machine.x.norm() < 1e-4, "{gains:?}");
    }
}

#[test]
fn a_circle_holds_one_current_back_at_any_speed() {
    let mut machine =
        Machine::motor(&with_line(&with_line(MOTOR, "observer"), "limit norm(voltage_alpha, voltage_beta) = 60"));
    for speed in [850.0, -400.0] {
        machine.hold(400, speed, [0.0; 2]);
        let run = machine.hold(400, speed, [0.0, 100.0]);
        let (u, status) = machine.drive(speed, [0.0, 100.0]);
        assert!(peak(&run, 0, 0.0) < 0.02 && u.norm() > 57.0 && status == HELD_BACK, "at {speed}: {u} {status}");
        assert!(peak(&machine.hold(300, speed, [0.0; 2])[200..], 1, 0.0) < 0.01);
    }
    machine.rig.assert_within_limits();
    machine.rig.assert_same_when_compiled();
}

#[test]
fn a_bad_angle_or_speed_is_flagged_and_passed_over() {
    let mut machine = Machine::motor(&with_line(MOTOR, "observer"));
    for (angle, speed, bit) in
        [(f64::NAN, 900.0, BAD_SAMPLE), (0.0, f64::INFINITY, BAD_SAMPLE), (0.0, 1e6, OUT_OF_RANGE)]
    {
        machine.hold(300, 900.0, [1.0, 1.0]);
        let sensed = [machine.x[0], machine.x[1], FLUX * 900.0, machine.angle + angle, speed];
        assert_eq!(machine.step(&sensed, 900.0, [1.0, 1.0], &DVector::zeros(2)).1, bit);
        assert!(peak(&machine.hold(30, 900.0, [1.0, 1.0]), 0, 1.0) < 1e-3, "{angle}, {speed}");
    }
    machine.rig.assert_same_when_compiled();
}

#[test]
fn a_start_gives_its_inputs_at_speed() {
    let mut machine = Machine::motor(&with_line(MOTOR, "observer"));
    machine.x = dvector![1.0, 2.0];
    let u = turn(machine.angle + 0.06) * dvector![0.5 - 600.0 * 0.02, 1.0 + 600.0 * (0.03 + FLUX)];
    machine.rig.controller.start(&[1.0, 2.0, FLUX * 600.0, machine.angle, 600.0], u.as_slice());
    assert!((machine.drive(600.0, [1.0, 2.0]).0 - u).norm() < 1e-4);
    let run = machine.hold(100, 600.0, [1.0, 2.0]);
    assert!(peak(&run, 0, 1.0) + peak(&run, 1, 2.0) < 0.02);
}

#[test]
fn a_harmonic_is_rejected_or_ignored_at_every_speed() {
    // The first harmonic of a position and of a force in the end, under an unbalance and a runout of these sizes.
    let lasting = |machine: &mut Machine, speed: f64, [unbalance, runout]: [f64; 2]| {
        let step = |k: i32| {
            let along = dvector![machine.angle.cos(), machine.angle.sin()];
            let sensed = [machine.x[0] + runout * along[0], machine.x[1] + runout * along[1], machine.angle, speed];
            let signals = dvector![machine.x[0], machine.step(&sensed, speed, [0.0; 2], &(&along * unbalance)).0[0]];
            let window = 1.0 - (TAU * f64::from((k - 1500).max(0)) / 1000.0).cos();
            signals * along.transpose() * window
        };
        let sums = (0..2500).map(step).reduce(|sum, term| sum + term).unwrap();
        [0, 1].map(|row| sums.row(row).norm())
    };
    let fast = ROTOR.replace("[60, 200]", "[150, 250]");
    let mut machines = [ROTOR, &with_line(ROTOR, "reject harmonics 1"), &fast, &with_line(&fast, "ignore harmonics 1")]
        .map(Machine::rotor);
    for speed in [60.0, 100.0, 187.0] {
        let [plain, rejecting] = [0, 1].map(|k| lasting(&mut machines[k], speed, [1.0, 0.0])[0]);
        assert!(rejecting < 1e-3 * plain, "at {speed}: {rejecting} beside {plain}");
    }
    for speed in [150.0, 233.0] {
        let [plain, ignoring] = [2, 3].map(|k| lasting(&mut machines[k], speed, [1.0, 1e-4])[1]);
        assert!(ignoring < 1e-3 * plain, "at {speed}: {ignoring} beside {plain}");
    }
    machines[3].rig.assert_same_when_compiled();
}

#[test]
fn a_plant_with_no_angle_is_scheduled_too() {
    let mut rig = Rig::new(
        "system Plant(load = 1) { step 0.1; A = [0.9, 0.1 * load; 0, 0.7 + 0.1 * load]; B = [1 / load, 0; 0.3, 1]; C = eye(2) }
        controller Law for Plant { decouple within 0.01; respond 2; integral; schedule load = [1, 4] }",
    );
    for load in [1.0, 2.7, 4.0] {
        let mut x = dvector![0.0, 0.0];
        for k in 0..260 {
            let u = rig.step_with(&[x[0], x[1], load], &[0.0, f64::from(k >= 200)]).u;
            x = dmatrix![0.9, 0.1 * load; 0.0, 0.7 + 0.1 * load] * x + dmatrix![1.0 / load, 0.0; 0.3, 1.0] * u;
            assert!(k < 200 || x[0].abs() < 0.01, "at {load}");
        }
        assert!((x[1] - 1.0).abs() < 1e-3);
    }
    rig.assert_same_when_compiled();
}

#[test]
fn snapshots_rotate() {
    let snapshots = ROTOR.replace(
        "system Plant(speed = 0) = sample(RotatingRotor(speed), step = 1e-3)",
        "fn at(a) = [zeros(2), eye(2); -10000 * eye(2) - 2000 * [cos(2 * a), sin(2 * a); sin(2 * a), -cos(2 * a)], -4 * eye(2)]
        continuous system Surveyed {
            cycle 0.05; period 5
            A(0) = at(0); A(1) = at(0.4 * pi); A(2) = at(0.8 * pi); A(3) = at(1.2 * pi); A(4) = at(1.6 * pi)
            B = [zeros(2); eye(2) / 2]; C = eye(2, 4)
        }
        system Plant(speed = 0) = sample(rotating(Surveyed, speed), step = 1e-3)",
    );
    let runs = [ROTOR, &snapshots].map(|source| {
        let mut machine = Machine::rotor(source);
        for _ in 0..25 {
            machine.step(&[machine.x[0], machine.x[1], machine.angle, 99.0], 99.0, [1.0, 0.0], &DVector::zeros(2));
        }
        machine.x
    });
    assert!(runs[0][0] > 0.1 && (&runs[0] - &runs[1]).norm() < 1e-4 * runs[0].norm(), "{runs:?}");
}

#[test]
fn a_scenario_takes_the_speed() {
    let sandbox = Sandbox::with(MOTOR);
    sandbox.write("run.csv", "time,speed,current_q\n0,0,1\n0.1,800,1\n");
    sandbox.pdsc("simulate plant.pds --scenario run.csv").ends(0).says("501 steps");
    let table = sandbox.read("simulation/law-scenario.csv");
    let cell = |row: usize, name: &str| {
        let column = table.lines().next().unwrap().split(',').position(|head| head == name).unwrap();
        table.lines().nth(row + 1).unwrap().split(',').nth(column).unwrap().parse::<f64>().unwrap()
    };
    assert!((cell(250, "speed") - 400.0).abs() < 1e-9 && (cell(500, "current_q") - 1.0).abs() < 0.01);
}

#[test]
fn the_steps_own_sines_and_polynomials_are_within_their_proved_error() {
    let mut rig = Rig::new(&with_line(&ROTOR.replace("integral; observer; ", ""), "precision f32"));
    let scheduled = rig.proved.step().schedule().unwrap().clone();
    let (gain, precision) = (&scheduled.law.on_state, rig.proved.step().precision());
    let error = |term| pdsc_system::term_error(term, &scheduled.schedule, precision) + 4.0 * precision.roundoff();
    let bound = gain.terms().iter().map(|(&term, m)| error(term) * m[(0, 1)].abs()).sum::<f64>();
    assert!(gain.harmonics() > 0 && bound < 1e-4 * gain.size()[(0, 1)]);
    for k in 0..=4000 {
        let (angle, point) = (TAU * (f64::from(k) / 1000.0 - 2.0), f64::from(k % 41) / 20.0 - 1.0);
        let u = rig.controller.step(&[0.0, 1.0, 0.0, 0.0, angle, 130.0 + 70.0 * point], &[0.0; 2])[0];
        assert!((u - gain.at(angle, &[point])[(0, 1)]).abs() <= bound, "at {angle} and {point}");
    }
}

#[test]
fn a_loop_that_is_unstable_with_one_input_stuck_is_warned_of_at_its_value() {
    let a = dmatrix![-0.1, 0.6, -0.2; -0.5, -0.6, -0.5; -0.2, -0.7, 0.5];
    let b = dmatrix![-1.3, 1.1; -0.5, -0.5; -1.7, 0.3];
    for (stuck, is_lost) in [(0, true), (1, false)] {
        let source = format!(
            "system Plant(k = 1) {{ step 1; A = k * [-0.1, 0.6, -0.2; -0.5, -0.6, -0.5; -0.2, -0.7, 0.5]
                 B = [-1.3, 1.1; -0.5, -0.5; -1.7, 0.3]; C = [0.7, 0.1, -0.1; -0.2, 0, -0.5] }}
             controller Law for Plant {{ schedule k = [0.9, 1]; regulate; integral; limit u{} = [-1, 1] }}",
            stuck + 1
        );
        let said = Sandbox::with(&source).pdsc("check plant.pds").ends(0).stderr;
        assert_eq!(said.contains(&format!("at `k = 1`, while `u{}` is at its limit", stuck + 1)), is_lost, "{said}");
        let (mut rig, mut x) = (Rig::new(&source), DVector::zeros(3));
        for _ in 0..5000 {
            let mut u = rig.step_with(&[x[0], x[1], x[2], 1.0], &[0.0; 2]).u;
            u[stuck] += 2.0;
            x = &a * x + &b * u;
        }
        assert_eq!(x.amax() > 1e3, is_lost, "{x}");
    }
}
