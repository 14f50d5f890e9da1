//! The reference model: exact motions of the plant in which each reference moves its own outputs alone.
//!
//! Each channel has its own copy of `R*_i`, the controllability subspace that the other outputs do not see
//! (Morse and Wonham, *Decoupling and pole assignment by dynamic compensation*, 1970). Any feedback inside
//! a copy keeps the others at rest, so an LQR on the plant's real inputs can shape its response freely.

use nalgebra::{DMatrix, DVector};
use num_traits::ToPrimitive;
use pdsc_exact::{Matrix, Rational, ratio};

use super::INPUT_SAVING;
use super::block::{Block, Entry};
use super::chain::Chain;
use super::francis::Equations;
use super::rounding::{exact, tidied};
use super::shaping::{Shape, Trial, least_input, prefilter_poles, prefiltered};
use crate::design::{OutputNulling, Task};
use crate::equations::lqr::{regulator, whitening};
use crate::floats::{Floats, Scales, approximate, growth, rescaled, stacked};
use crate::geometry::{Annihilator, reachable_subspace};
use crate::stability::{Decay, decay};
use crate::state_space::{StateSpace, beside, row_peaks};
use crate::tuning::reference::{SteadyState, steady_state};
use crate::tuning::units::{all_conditioned, binary, or_one};
use crate::{Disturbances, Matrices, Memory, Periodic, Plant, Signal, UndecidedReason};

/// The largest gain that a response may take, from a state to an input of their usual sizes.
pub(super) const LARGEST_GAIN: f64 = 1e5;
/// An input counts as left out of a steady state once it has fallen to one part in this many.
const LEFT_OUT: i64 = 64;

/// A mode lingers if it fades by less than this over the horizon of the plant's responses.
const LINGERING: f64 = 1e-3;
/// The bits in a basis of `R*` past which a shorter one is sought.
const LONG: usize = 1000;

/// How a steady state is found. The digits of an exact one grow with the period, and its cost with the cube of that.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Steady {
    Exact,
    Rounded,
}

/// Some motions of the plant, with the free inputs `w` and the constants `r` that drive them.
struct Subsystem<'a> {
    task: &'a Task<'a>,
    /// From `[w; r]` to the errors that must fade.
    plant: Plant,
    /// The plant's state for each of this one's.
    state: Matrices,
    /// The plant's input, over the state and over `[w; r]`.
    input: [Matrices; 2],
    /// The entries of `w`, and how many of them, from the first, move the errors.
    free: Periodic<usize>,
    effective: Periodic<usize>,
    /// The usual sizes of the states, and the weights of the errors and of the plant's inputs.
    sizes: Scales,
    on_errors: DVector<f64>,
    on_inputs: DVector<f64>,
    /// A chain's highest difference, over `[z; w]`. The other signals may all share a zero at -1, up to rounding, and an
    /// LQR would put a pole on it unless this had a price.
    difference: Option<DMatrix<f64>>,
}

/// The square root of each signal's weight, over its size.
pub(super) fn weights(sizes: &DVector<f64>, factors: &[(usize, pdsc_exact::Rational)]) -> DVector<f64> {
    let factor = |i: usize| factors.iter().find(|factor| factor.0 == i).and_then(|factor| factor.1.to_f64());
    sizes.map_with_location(|i, _, size| factor(i).unwrap_or(1.0).sqrt() / size)
}

/// The weights of the plant's inputs. Those that have limits share the work in proportion to them.
pub(super) fn input_weights(task: &Task) -> DVector<f64> {
    let range =
        |limit: &crate::Limit| Some((limit.input, limit.range.as_ref().and_then(|[low, high]| (high - low).to_f64())?));
    let (mut ranges, mut sizes): (Vec<_>, _) =
        (task.goal.claims.limits.iter().filter_map(range).collect(), task.units.inputs.clone());
    for crate::Circle { inputs, radius } in &task.goal.claims.circles {
        let free = Vec::from_iter(inputs.iter().filter(|&&j| ranges.iter().all(|range| range.0 != j)));
        ranges.extend(free.into_iter().filter_map(|&j| Some((j, 2.0 * radius.to_f64()?))));
    }
    let mean = ranges.iter().map(|&(j, range)| libm::log(sizes[j] / range)).sum::<f64>() / ranges.len().max(1) as f64;
    ranges.iter().for_each(|&(j, range)| sizes[j] = or_one(range * libm::exp(mean)));
    weights(&sizes, &task.goal.tuning.input_weights)
}

impl<'a> Subsystem<'a> {
    /// The plant on the kernel of `rows`, under `u = friend x + directions w + direct r`. The constants also
    /// enter its state and its `outputs` through `forcing`.
    fn new(
        task: &'a Task<'a>,
        outputs: &[usize],
        rows: &Annihilator,
        [friend, directions, direct]: [&Matrices; 3],
        forcing: [&Matrices; 2],
        effective: Periodic<usize>,
    ) -> Self {
        let (s, rows) = (task.plant, all_conditioned(rows, &task.units.states));
        let state = rows.map(|rows| rows.kernel());
        let input = [s.each(|t| &friend[t] * &state[t]), s.each(|t| Matrix::hcat([&directions[t], &direct[t]]))];
        let forced = |m: &Matrix, t: usize| Matrix::hcat([&Matrix::zeros(m.rows(), directions[t].cols()), m]);
        let plant = Plant {
            a: s.each(|t| (&s.a[t] * &state[t] + &s.b[t] * &input[0][t]).select_rows(rows[t + 1].free())),
            b: s.each(|t| (&s.b[t] * &input[1][t] + forced(&forcing[0][t], t)).select_rows(rows[t + 1].free())),
            c: s.each(|t| (&s.c[t] * &state[t] + &s.d[t] * &input[0][t]).select_rows(outputs.to_vec())),
            d: s.each(|t| (&s.d[t] * &input[1][t] + forced(&forcing[1][t], t)).select_rows(outputs.to_vec())),
            unsampled: Vec::new(),
        };
        Subsystem {
            sizes: binary(&s.each(|t| task.units.states[t].select_rows(&rows[t].free()))),
            on_errors: weights(&task.units.outputs, &task.goal.tuning.output_weights).select_rows(outputs),
            on_inputs: input_weights(task),
            free: directions.map(Matrix::cols),
            difference: None,
            task,
            plant,
            state,
            input,
            effective,
        }
    }

    /// The motions of `chain`, with the references of `outputs` for constants.
    fn chained(task: &'a Task<'a>, outputs: &[usize], chain: Chain) -> Self {
        let Chain { a, b, state, on_state, on_input, sizes, difference } = chain;
        let (s, count, once) = (task.plant, outputs.len(), |m: Matrix| Periodic::new(vec![m]));
        let [c, d] = [&s.c, &s.d].map(|m| m[0].select_rows(outputs.to_vec()));
        let plant = Plant {
            b: once(b.padded(a.rows(), 1 + count)),
            a: once(a),
            c: once(c * &state + &d * &on_state),
            d: once(Matrix::hcat([&(d * &on_input), &-Matrix::identity(count)])),
            unsampled: Vec::new(),
        };
        Subsystem {
            sizes: binary(&Periodic::new(vec![sizes])),
            on_errors: weights(&task.units.outputs, &task.goal.tuning.output_weights).select_rows(outputs),
            on_inputs: input_weights(task),
            difference: Some(difference.to_floats()).filter(|_| !difference.is_zero()),
            free: s.each(|_| 1),
            effective: s.each(|_| 1),
            task,
            plant,
            state: once(state),
            input: [on_state, on_input.padded(s.inputs(), 1 + count)].map(once),
        }
    }

    fn constants(&self) -> usize {
        self.plant.inputs_at(0) - self.free[0]
    }

    /// From `[w; r]` to the errors and then the plant's inputs, in scaled states.
    fn floats(&self) -> StateSpace {
        let (s, [on_state, on_input]) = (StateSpace::of(&self.plant), self.input.each_ref().map(approximate));
        StateSpace {
            a: s.each(|t| rescaled(&s.a[t], Some(&self.sizes[t + 1]), Some(&self.sizes[t]))),
            b: s.each(|t| rescaled(&s.b[t], Some(&self.sizes[t + 1]), None)),
            c: s.each(|t| rescaled(&stacked(&s.c[t], &on_state[t]), None, Some(&self.sizes[t]))),
            d: s.each(|t| stacked(&s.d[t], &on_input[t])),
        }
    }

    /// The LQR's gain from the scaled state of `s` to `w`. If `forced`, the gain on `r` follows it.
    fn gain(&self, s: &StateSpace, shape: Shape, on_inputs: &DVector<f64>, forced: bool) -> Option<Floats> {
        let count = if forced { self.constants() } else { 0 };
        let factors = DMatrix::from_diagonal(&DVector::from_iterator(
            s.c[0].nrows(),
            self.on_errors.iter().copied().chain(on_inputs.iter().map(|x| x * shape.effort)),
        ));
        let (on_free, on_constants) = (
            |m: &Floats, t: usize| m[t].columns(0, self.free[t]).into_owned(),
            |m: &Floats, t: usize| m[t].columns(self.free[t], count).into_owned(),
        );
        // The constants join the state, and fade just enough for their cost to be finite.
        let lasting = |t: usize| {
            DMatrix::from_fn(
                count,
                s.a[t].ncols() + count,
                |i, j| if j == s.a[t].ncols() + i { 1.0 - 1e-7 } else { 0.0 },
            )
        };
        let mut priced = StateSpace {
            a: s.each(|t| stacked(&beside(&[&s.a[t], &on_constants(&s.b, t)]), &lasting(t))),
            b: s.each(|t| stacked(&on_free(&s.b, t), &DMatrix::zeros(count, self.free[t]))),
            c: s.each(|t| &factors * beside(&[&s.c[t], &on_constants(&s.d, t)])),
            d: s.each(|t| &factors * on_free(&s.d, t)),
        };
        if let Some(row) = &self.difference {
            let price = priced.d[0].rows(self.on_errors.len(), on_inputs.len()).norm();
            let on_state = rescaled(&row.columns(0, row.ncols() - 1).into_owned(), None, Some(&self.sizes[0]));
            priced.c[0] = stacked(&priced.c[0], &(on_state.resize_horizontally(priced.c[0].ncols(), 0.0) * price));
            priced.d[0] = stacked(&priced.d[0], &DMatrix::repeat(1, 1, price));
        }
        regulator(priced.matrices(), shape.rate, self.task.watch)
    }

    /// `gain` over the scaled state, and any further columns, as an exact gain over the state.
    fn unscaled(&self, gain: &Floats) -> Option<Matrices> {
        let sizes = |t: usize| self.sizes[t].map(f64::recip).resize_vertically(gain[t].ncols(), 1.0);
        let gain = tidied(gain);
        exact(&self.plant.each(|t| rescaled(&gain[t], None, Some(&sizes(t)))), 44)
    }

    /// The steady state of `s`, which has this one's states, with these `levels` at its outputs; in doubles.
    fn rounded_steady(&self, s: &Plant, levels: &Matrix) -> Option<SteadyState> {
        let (s, sizes) = (StateSpace::of(s), &self.sizes);
        let a = s.each(|t| rescaled(&s.a[t], Some(&sizes[t + 1]), Some(&sizes[t])));
        let b = s.each(|t| rescaled(&s.b[t], Some(&sizes[t + 1]), None));
        // An exact friend may be huge along the free inputs. This feedback takes that part out again.
        let undone = s.each(|t| {
            let white = whitening(&b[t]);
            -&white * (&b[t] * &white).tr_mul(&a[t])
        });
        let c = s.each(|t| rescaled(&s.c[t], None, Some(&sizes[t])) + &s.d[t] * &undone[t]);
        let inputs = s.each(|t| row_peaks(&b[t].transpose()).map(|peak| or_one(peak).recip()));
        let outputs = s.each(|t| row_peaks(&beside(&[&c[t], &rescaled(&s.d[t], None, Some(&inputs[t]))])).map(or_one));
        let scaled = StateSpace {
            a: s.each(|t| &a[t] + &b[t] * &undone[t]),
            b: s.each(|t| rescaled(&b[t], None, Some(&inputs[t]))),
            c: s.each(|t| rescaled(&c[t], Some(&outputs[t]), None)),
            d: s.each(|t| rescaled(&s.d[t], Some(&outputs[t]), Some(&inputs[t]))),
        };
        let unforced = s.a.map(|a| DMatrix::zeros(a.nrows(), levels.cols()));
        let levels = s.each(|t| rescaled(&levels.to_floats(), Some(&outputs[t]), None));
        let [x, u] = Equations::new(&scaled, 1.0)?.solve(&unforced, &levels)?;
        let u = s.each(|t| DMatrix::from_diagonal(&inputs[t]) * &u[t] + &undone[t] * &x[t]);
        Some(SteadyState { x: exact(&s.each(|t| DMatrix::from_diagonal(&sizes[t]) * &x[t]), 53)?, u: exact(&u, 53)? })
    }

    /// The steady state and `w` with no error for a unit `r`, and little input by these weights.
    fn steady(&self, on_inputs: &DVector<f64>, how: Steady) -> Result<Option<SteadyState>, UndecidedReason> {
        let (s, count) = (&self.plant, self.constants());
        // The LQR chooses among the spare inputs, and the effective ones then cancel its small error exactly.
        let mut chosen = s.each(|t| Matrix::zeros(self.free[t], s.states(t) + count));
        if self.free != self.effective {
            // Inputs of very unequal weights need more effort for the Riccati equation to converge.
            let (floats, most) = (self.floats(), self.on_inputs.component_mul(&self.task.units.inputs).max());
            let gain = [2e-3, 2e-2, 0.2, 2.0]
                .into_iter()
                .find_map(|effort| self.gain(&floats, Shape { effort: effort / most, rate: 1.0 }, on_inputs, true));
            chosen = gain.and_then(|gain| self.unscaled(&gain)).ok_or(UndecidedReason::IllConditioned)?;
        }
        let f = s.each(|t| chosen[t].select_cols(0..s.states(t)).padded(s.inputs_at(t), s.states(t)));
        let g = s.each(|t| {
            let on_constants = chosen[t].select_cols(s.states(t)..chosen[t].cols());
            let corrected = Matrix::identity(self.effective[t]).padded(s.inputs_at(t), self.effective[t]);
            Matrix::hcat([&corrected, &Matrix::vcat([&on_constants, &Matrix::identity(count)])])
        });
        let closed = s.feedback(&f, &g);
        let with_constants = Plant {
            c: closed.c.map(|c| c.padded(c.rows() + count, c.cols())),
            d: s.each(|t| Matrix::vcat([&closed.d[t], &g[t].select_rows(self.free[t]..s.inputs_at(t))])),
            ..closed
        };
        let levels = Matrix::vcat([&Matrix::zeros(s.outputs(), count), &Matrix::identity(count)]);
        let free = |held: SteadyState| SteadyState {
            u: s.each(|t| (&f[t] * &held.x[t] + &g[t] * &held.u[t]).select_rows(0..self.free[t])),
            x: held.x,
        };
        // Only exact arithmetic can tell that there is none.
        let rounded = (how == Steady::Rounded).then(|| self.rounded_steady(&with_constants, &levels)).flatten();
        Ok(rounded.map_or_else(|| steady_state(&with_constants, &levels), |held| Ok(Some(held)))?.map(free))
    }

    /// The plant's input in a steady state.
    fn steady_input(&self, held: &SteadyState) -> Floats {
        let whole = |t: usize| Matrix::vcat([&held.u[t], &Matrix::identity(self.constants())]);
        self.plant.each(|t| (&self.input[0][t] * &held.x[t] + &self.input[1][t] * whole(t)).to_floats())
    }

    /// The gain that settles into `held` as the goal asks with the least input, and how that went. The reference
    /// first passes a `prefilter` with this pole, if there is one.
    fn shaped(&self, held: &SteadyState, band: f64, prefilter: Option<f64>) -> Option<(Matrices, Trial)> {
        let steps = self.task.goal.claims.respond;
        let (s, levels) = (self.floats(), self.steady_input(held));
        let starts = s.each(|t| -rescaled(&held.x[t].to_floats(), Some(&self.sizes[t]), None));
        let attempt = |shape: Shape| {
            let gain = self.gain(&s, shape, &self.on_inputs, false)?;
            let closed =
                |m: &Floats, on_free: &Floats| s.each(|t| &m[t] + on_free[t].columns(0, self.free[t]) * &gain[t]);
            let (a, c) = (closed(&s.a, &s.b), closed(&s.c, &s.d));
            // A bound on the decay that no goal asks for must not chase a mode that the inputs barely reach.
            let largest = |c: &DMatrix<f64>| {
                (DMatrix::from_diagonal(&self.on_inputs) * c.rows(self.on_errors.len(), self.on_inputs.len())).amax()
            };
            let is_sound = shape.rate == Shape::usual(self.task).rate || c.iter().all(|c| largest(c) < LARGEST_GAIN);
            if !is_sound {
                return None;
            }
            let free = [a, c, starts.clone()];
            let [a, c, starts] = match prefilter {
                Some(pole) => prefiltered(free, &levels, pole),
                None => free,
            };
            Some((gain, Trial::of(&a, &c, &starts, &levels, &self.on_inputs, steps, band)))
        };
        let (gain, trial) = least_input(self.task, steps, s.period() * s.most_states().pow(3), attempt)?;
        Some((self.unscaled(&gain)?, trial))
    }

    /// The block under `w = gain z + feedforward r`, where `constants` maps its inputs to `r`.
    fn block(
        &self,
        gain: &Matrices,
        feedforward: &Matrices,
        constants: &Matrix,
        driver: Signal,
        entries: Vec<Entry>,
    ) -> Block {
        let s = &self.plant;
        let f = s.each(|t| gain[t].padded(s.inputs_at(t), s.states(t)));
        let g = s.each(|t| Matrix::vcat([&feedforward[t], constants]));
        let Plant { a, b, .. } = s.feedback(&f, &g);
        let [on_state, on_input] = &self.input;
        Block {
            on_state: s.each(|t| &on_state[t] + &on_input[t] * &f[t]),
            on_input: s.each(|t| &on_input[t] * &g[t]),
            state: self.state.clone(),
            offset: None,
            a,
            b,
            driver,
            entries,
        }
    }
}

/// The gain on the constants that holds the steady state `held` under the feedback `gain`.
fn feedforward(held: &SteadyState, gain: &Matrices) -> Matrices {
    Matrices::from_fn(gain.period(), |t| &held.u[t] - &gain[t] * &held.x[t])
}

/// The copy for the channel of `outputs`; `None` where it cannot track one reference a step by itself.
/// `all` is the motions that no output sees.
pub(super) fn channel(
    task: &Task,
    all: &OutputNulling,
    outputs: &[usize],
    band: f64,
    how: Steady,
) -> Result<Option<(Block, Trial)>, UndecidedReason> {
    // Zeros that lie close together, or a long delay, leave a copy barely controllable in the plant's coordinates. In
    // those of a chain of delays it never is.
    let unstable = match task.goal.claims.respond {
        Some(_) => UndecidedReason::Late { output: outputs[0], steps: None, zero: None },
        None => UndecidedReason::IllConditioned,
    };
    let stable = |as_chain: bool| match channel_in(task, all, outputs, band, how, as_chain)? {
        Some((block, _)) if matches!(decay(&block.a, &ratio(1, 1), task.watch), Decay::Unstable(_)) => {
            Err(unstable.clone())
        }
        found => Ok(found),
    };
    let first = stable(false);
    // A mode that the inputs reach only by rounding stays where it is, which may be on the unit circle.
    let is_sound = |found: &Result<Option<(Block, Trial)>, UndecidedReason>| match found {
        Ok(Some((block, _))) => growth(&approximate(&block.a), 40) < 1.0 - LINGERING / task.units.horizon,
        Ok(None) => true,
        Err(why) => ![&unstable, &UndecidedReason::IllConditioned].contains(&why),
    };
    if task.plant.period() > 1 || is_sound(&first) {
        return first;
    }
    let second = stable(true);
    if first.is_err() || second.is_ok() && is_sound(&second) { second } else { first }
}

fn channel_in(
    task: &Task,
    all: &OutputNulling,
    outputs: &[usize],
    band: f64,
    how: Steady,
    as_chain: bool,
) -> Result<Option<(Block, Trial)>, UndecidedReason> {
    let (s, count) = (task.plant, outputs.len());
    let others: Vec<_> = (0..s.outputs()).filter(|i| !outputs.contains(i)).collect();
    let delay = all.v_star[0].rank() / s.outputs();
    let has_one_input = s.period() == 1 && count == 1 && all.spare[0].cols() == 0;
    let chained = || {
        let chain = has_one_input.then(|| Chain::of(s, &others, delay, &task.units.states[0])).flatten();
        chain.map(|chain| Subsystem::chained(task, outputs, chain))
    };
    // Where `R*` is sure to have long numbers, it is not even computed.
    let is_long = as_chain || delay * s.a[0].bits() > LONG;
    let copy = match is_long.then(chained).flatten() {
        Some(copy) => copy,
        None => {
            let own = OutputNulling::of(s, &others)?;
            let effective = s.each(|t| all.spare[t].complement_in(&own.spare[t]));
            if task.is_scalar(outputs) && effective.iter().any(|inputs| inputs.cols() != 1) {
                return Ok(None);
            }
            (!is_long && own.r_star[0].rows.bits() > LONG).then(chained).flatten().unwrap_or_else(|| {
                let directions = s.each(|t| Matrix::hcat([&effective[t], &all.spare[t]]));
                let (unforced, direct) =
                    (s.b.map(|b| Matrix::zeros(b.rows(), count)), s.each(|_| Matrix::zeros(s.inputs(), count)));
                let targets = s.each(|t| -s.sampling(t).select_cols(outputs.to_vec()));
                let (gains, forcing) = ([&own.f, &directions, &direct], [&unforced, &targets]);
                Subsystem::new(task, outputs, &own.r_star, gains, forcing, effective.map(Matrix::cols))
            })
        }
    };
    let Some(held) = copy.steady(&copy.on_inputs, how)? else { return Ok(None) };
    let further = copy.effective.iter().copied().fold(count, usize::max) - count;
    let limited = task.goal.claims.limits.iter().filter(|limit| limit.range.is_some() && copy.free != copy.effective);
    let plain = copy.shaped(&held, band, None).ok_or(UndecidedReason::IllConditioned)?;
    let is_single = task.is_scalar(outputs) && further == 0 && limited.clone().next().is_none();
    let (claims, mut poles) = (&task.goal.claims, prefilter_poles(task, &plain.1, band));
    poles.retain(|_| is_single && claims.memory == Memory::Auto);
    let filtered = poles.into_iter().filter_map(|pole| Some((pole, copy.shaped(&held, band, Some(pole))?)));
    let is_better = |trial: &Trial| !plain.1.meets(claims) || INPUT_SAVING * trial.cost() < plain.1.cost();
    let filtered = filtered.filter(|(_, (_, trial))| trial.meets(claims) && is_better(trial));
    let (pole, (gain, trial)) = match filtered.min_by(|a, b| a.1.1.cost().total_cmp(&b.1.1.cost())) {
        Some((pole, filtered)) => (Rational::from_float(pole), filtered),
        None => (None, plain),
    };

    let tracking = feedforward(&held, &gain);
    let mut columns = s.each(|t| {
        let rest = tracking[t].select_rows(0..copy.effective[t]).complement_in(&Matrix::identity(copy.effective[t]));
        Matrix::hcat([&tracking[t], &rest.select_cols(0..rest.cols().min(further)).padded(copy.free[t], further)])
    });
    let mut entries: Vec<_> =
        outputs.iter().map(|&i| Entry::Own(i)).chain(vec![Entry::Further(outputs[0]); further]).collect();
    let used = copy.steady_input(&held);
    for input in limited.map(|limit| limit.input) {
        let mut costly = copy.on_inputs.clone();
        costly[input] = 1e3 * costly.component_mul(&task.units.inputs).max() / task.units.inputs[input];
        let Ok(Some(other)) = copy.steady(&costly, how) else { continue };
        let (spared, gain) = (copy.steady_input(&other), feedforward(&other, &gain));
        // Going a little further turns what is left of that input's use round, so that it never adds to the load.
        let gain = s.each(|t| &gain[t] + (&gain[t] - &tracking[t]).scaled(&ratio(2, LEFT_OUT)));
        let peak = |u: &Floats, j: usize| u.iter().map(|u| u[(input, j)].abs()).fold(0.0, f64::max);
        for j in (0..count).filter(|&j| peak(&spared, j) * (LEFT_OUT as f64) < peak(&used, j)) {
            columns = s.each(|t| Matrix::hcat([&columns[t], &gain[t].select_cols([j])]));
            entries.push(Entry::Allocation(outputs[j]));
        }
    }
    let constants = Matrix::zeros(count, entries.len());
    let block = copy.block(&gain, &columns, &constants, Signal::Reference, entries);
    Ok(Some((pole.map(|pole| block.prefiltered(&pole)).unwrap_or(block), trial)))
}

/// The block for measured disturbance `index`, which enters through `entry`. It keeps every output at rest
/// if a stable law can (Wonham, *Linear Multivariable Control*, chapter 4), and else brings them back to rest.
pub(super) fn disturbance(
    task: &Task,
    all: &OutputNulling,
    index: usize,
    entry: &Disturbances,
) -> Result<Block, UndecidedReason> {
    let (s, one) = (task.plant, Matrix::identity(1));
    let (outputs, forcing, entries) = (s.all_outputs(), [&entry.b, &entry.d], vec![Entry::Own(index)]);
    let reached =
        |a: &Matrices, b: &dyn Fn(usize) -> [Matrix; 2]| reachable_subspace(a, &s.each(|t| Matrix::hcat(&b(t))));
    let cancelling = Matrices::try_from_fn(s.period(), |t| {
        let stack = |now: &Matrices, next: &Matrices| Matrix::vcat([&now[t], &(&all.v_star[t + 1].rows * &next[t])]);
        stack(&s.d, &s.b).solve(&-stack(&entry.d, &entry.b))
    });
    if let Some(direct) = cancelling {
        let rows = reached(&all.a, &|t| [&s.b[t] * &all.spare[t], &s.b[t] * &direct[t] + &entry.b[t]])?;
        let hidden = Subsystem::new(task, &outputs, &rows, [&all.f, &all.spare, &direct], forcing, s.each(|_| 0));
        let gain = hidden
            .gain(&hidden.floats(), Shape::usual(task), &hidden.on_inputs, false)
            .and_then(|gain| hidden.unscaled(&gain));
        let block = gain.map(|gain| {
            hidden.block(
                &gain,
                &hidden.free.map(|&free| Matrix::zeros(free, 1)),
                &one,
                Signal::Disturbance,
                entries.clone(),
            )
        });
        if let Some(block) = block.filter(|block| decay(&block.a, &task.goal.rate(), task.watch).is_stable()) {
            return Ok(block);
        }
    }
    let effective = all.spare.map(|spare| spare.complement_in(&Matrix::identity(s.inputs())));
    let directions = s.each(|t| Matrix::hcat([&effective[t], &all.spare[t]]));
    let (friend, direct) =
        (s.each(|t| Matrix::zeros(s.inputs(), s.states(t))), s.each(|_| Matrix::zeros(s.inputs(), 1)));
    let rows = reached(s.a(), &|t| [s.b[t].clone(), entry.b[t].clone()])?;
    let whole =
        Subsystem::new(task, &outputs, &rows, [&friend, &directions, &direct], forcing, effective.map(Matrix::cols));
    let held =
        whole.steady(&whole.on_inputs, Steady::Exact)?.ok_or(UndecidedReason::Uncancelled { disturbance: index })?;
    // A disturbance is met with a tenth of the usual weight on the inputs.
    let shape = Shape { effort: Shape::usual(task).effort / 10.0, ..Shape::usual(task) };
    let gain = whole.gain(&whole.floats(), shape, &whole.on_inputs, false).and_then(|gain| whole.unscaled(&gain));
    let block = gain.map(|gain| whole.block(&gain, &feedforward(&held, &gain), &one, Signal::Disturbance, entries));
    block.filter(|block| growth(&approximate(&block.a), 30) < 1.0).ok_or(UndecidedReason::IllConditioned)
}
