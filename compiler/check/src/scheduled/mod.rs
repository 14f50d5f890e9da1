//! The claims of a scheduled step, at every angle and every value of its parameter.
//!
//! Each rests on one matrix inequality between series, which [`SeriesBall::is_positive`] decides on the continuum.

mod closed;

use nalgebra::DMatrix;
use num_traits::{One, ToPrimitive, Zero};
use pdsc_exact::Rational;
use pdsc_system::{Claims, Decoupling, Memory, Plant, Response, Series, Specification, Step, Wiring};

pub use closed::{ScheduledLoop, Sources};

use crate::{AtLimits, BAND, Bound, Certificate, Finder, Job, Margin, Proved, Rounded, SeriesBall, Violation, limits};

/// `x(next) = a x + b w`, `z = c x + d w`, where the angle moves on by `advance` in a step.
#[derive(Clone)]
#[allow(missing_docs)]
pub struct Varying {
    pub a: SeriesBall,
    pub b: SeriesBall,
    pub c: SeriesBall,
    pub d: SeriesBall,
    pub advance: Option<Series>,
}

impl Varying {
    /// `factor W s W⁻¹`, for the diagonal `W` of these `scales`.
    fn weighed(self, factor: f64, scales: &[f64]) -> Varying {
        let (ones, inverse) = (vec![1.0; self.a.shape().0], Vec::from_iter(scales.iter().map(|scale| scale.recip())));
        let (c, d) = (self.c.scaled(scales, &ones).times(factor), self.d.scaled(scales, &inverse).times(factor));
        Varying { b: self.b.scaled(&ones, &inverse), c, d, ..self }
    }

    /// The same with no outputs.
    pub fn unseen(&self) -> Varying {
        let none = |m: &SeriesBall| m.part(0..0, 0..m.shape().1);
        Varying { c: none(&self.c), d: none(&self.d), ..self.clone() }
    }

    /// Whether `diag(X(next), I) > M diag(X, I) M'` for `M = [A B; C D]`, with `X > 0`, while the scaled parameter moves by
    /// at most `reach` in a step. By the bounded-real lemma the system is then stable with a gain below 1, and `X`
    /// bounds the covariance under unit white noise.
    pub fn is_bounded_by(&self, x: &Series, reach: f64) -> bool {
        let ((outputs, inputs), n) = (self.d.shape(), self.a.shape().0);
        let sizes = x.mean().diagonal();
        if x.shape() != (n, n) || *x != x.transpose() || !x.is_finite() || !sizes.iter().all(|&size| size > 1e-200) {
            return false;
        }
        // Powers of two give each state a size near 1.
        let exponents = Vec::from_iter(sizes.iter().map(|&size| libm::ilogb(size) / 2));
        let powers = |sign: i32, ones: usize| {
            Vec::from_iter(exponents.iter().map(|exponent| libm::scalbn(1.0, sign * exponent)).chain(vec![1.0; ones]))
        };
        let m = SeriesBall::blocks(&[&[&self.a, &self.b], &[&self.c, &self.d]])
            .scaled(&powers(-1, outputs), &powers(1, inputs));
        let scaled = |x: &SeriesBall| x.scaled(&powers(-1, 0), &powers(-1, 0));
        let (changes, x) = (SeriesBall::changes_within(x, reach), scaled(&x.clone().into()));
        let beside = |x: &SeriesBall, count: usize, diagonal: f64| {
            let (corner, rest) = (Series::zeros(count, n).into(), (DMatrix::identity(count, count) * diagonal).into());
            SeriesBall::blocks(&[&[x], &[&corner, &rest]])
        };
        let reached = m.congruence(&beside(&x, inputs, 1.0));
        let room = beside(&x.next(self.advance.as_ref()), outputs, 1.0) - &reached;
        let bears = |change: &SeriesBall| {
            (beside(&scaled(change).next(self.advance.as_ref()), outputs, 0.0) + &room).is_positive()
        };
        x.is_positive() && changes.iter().all(bears)
    }
}

/// An ellipsoid `e' X⁻¹ e <= 1` that the distance `e` from a motion never leaves, at any constant parameter:
/// `X(next) > stretch² A X A' + diag(drive)²` (Abedor, Nagpal and Poolla, 1996).
#[derive(Clone, Debug, PartialEq)]
pub struct Tracking {
    /// The plant's state over the lags, the references and the measured disturbances.
    pub motion: Series,
    pub x: Series,
    pub stretch: f64,
    pub drive: Vec<f64>,
}

/// The witnesses for a scheduled step: each an `X` for [`Varying::is_bounded_by`].
#[derive(Clone, Debug, PartialEq)]
pub struct OverRange {
    /// The most that the parameter may change in a step. It is at least any rate that is claimed.
    pub rate: f64,
    /// The margin, and with it stability, for every history of the parameter within that rate.
    pub margin: Series,
    pub tracking: Option<Tracking>,
    pub decay: Option<Series>,
    pub covariance: Option<Series>,
    pub bandwidth: Option<Series>,
    pub stuck: Option<Series>,
}

/// What a [`Tracking`] shows, on the target and at any constant parameter.
#[derive(Clone, Debug, PartialEq)]
pub struct Following {
    /// The most that an output moves, while the other channels' references stay within ±1.
    pub crosstalk: f64,
    /// For each output, how far it can be from the exact response of its lags, while its reference stays within ±1.
    pub errors: Vec<f64>,
    /// For each measured disturbance, the most error that a unit step in it leaves in the end.
    pub lasting: Vec<f64>,
}

impl ScheduledLoop<'_> {
    /// The system whose inequality `tracking` must meet.
    pub fn driven(&self, stretch: f64, drive: &[f64]) -> Varying {
        let free = self.discounted(&Rational::one());
        let b = DMatrix::from_diagonal(&nalgebra::DVector::from_column_slice(drive)).into();
        Varying { a: free.a.times(stretch), b, d: Series::zeros(0, drive.len()).into(), ..free }
    }

    /// What `tracking` shows if its inequality holds, given the [`ScheduledLoop::residuals`] of its motion.
    pub fn following(&self, tracking: &Tracking, [moved, shown]: &[Bound; 2]) -> Result<Following, Violation> {
        let (Tracking { x, stretch, drive, .. }, Sources { state, lags, references, measured, .. }) =
            (tracking, &self.sources);
        let (law, p) = (&self.step.schedule().ok_or(Violation::Shape)?.law, references.len());
        let room = (1.0 - (1.0 + 1e-15) / (stretch * stretch)).next_down();
        if drive.len() != state.len()
            || x.shape() != (drive.len(), drive.len())
            || !(room > 1e-12 && drive.iter().all(|&d| d > 0.0))
        {
            return Err(Violation::Evidence);
        }
        // Each lag is a mean of earlier values, but for a few roundings in a step and that of the reference's offset.
        let roundoff = self.step.precision().roundoff();
        let offset =
            self.step.offset(pdsc_system::Signal::Reference).iter().fold(0.0, |most: f64, x| most.max(x.abs()));
        let drift = roundoff * (12.0 * law.lags as f64 / (1.0 - law.pole) + 5.0 * offset + 70.0);
        let drift = if drift < 0.05 { drift } else { f64::INFINITY };
        let c = self.outputs.part(0..p, state.clone());
        let squares = (&(&c * &x.clone().into()) * &c.map(DMatrix::transpose)).magnitude();
        let extents = Bound::column(squares.diagonal().iter().copied()).sqrt();
        // The outputs' distance from their lags, while these columns are within ±1 and the others are zero.
        let distance = |is_active: &dyn Fn(usize) -> bool| {
            let active = Bound::column((0..moved.ncols()).map(|j| f64::from(is_active(j) || j + 1 == moved.ncols())))
                .times(1.0 + drift);
            let parts = (moved * &active).entrywise(&Bound::column(drive.iter().map(|d| d.recip())).times(1.0));
            extents.times(parts.transposed_times(&parts).times(room.recip()).times(1.0).sqrt()[0]) + &(shown * &active)
        };
        let of_references = |is_active: &dyn Fn(usize) -> bool| {
            distance(&|j| {
                if j < lags.len() { is_active(j / law.lags) } else { j < lags.len() + p && is_active(j - lags.len()) }
            })
        };
        let channels = self.specification.channels(p);
        let leak = |outputs: &Vec<usize>| {
            let moved = of_references(&|j| !outputs.contains(&j)) + &Bound::column(vec![roundoff * 5.0 * offset; p]);
            outputs.iter().map(|&i| moved[i]).fold(0.0, f64::max)
        };
        Ok(Following {
            crosstalk: channels.iter().filter(|_| channels.len() > 1).map(leak).fold(0.0, f64::max),
            errors: (0..p).map(|i| (of_references(&|j| j == i) + &Bound::column(vec![drift; p]))[i]).collect(),
            lasting: (0..measured.len()).map(|k| distance(&|j| j == lags.len() + p + k).amax()).collect(),
        })
    }

    /// That `following` meets the claims on cross-talk and on the response.
    pub fn responds(&self, following: &Following) -> Result<(), Violation> {
        let Claims { decoupling: Decoupling::Within(bound), crosstalk, respond, overshoot, .. } =
            &self.specification.claims
        else {
            return Err(Violation::Inexact);
        };
        let exceeds = |found: f64, most: &Rational| Rational::from_float(found).is_none_or(|found| found > *most);
        if [bound].into_iter().chain(crosstalk).any(|most| exceeds(following.crosstalk, most)) {
            return Err(Violation::Crosstalk { bound: following.crosstalk });
        }
        // The lags never pass their reference, and what they lack of it only falls.
        let law = &self.step.schedule().ok_or(Violation::Shape)?.law;
        let entry = |i: usize, j: usize| law.pole * f64::from(i == j) + (1.0 - law.pole) * f64::from(i == j + 1);
        let (mut power, mut lacking) =
            (Bound::of(DMatrix::from_fn(law.lags, law.lags, entry)), Bound::column(vec![1.0; law.lags]));
        for bit in 0..usize::BITS {
            lacking = if respond.unwrap_or(0) >> bit & 1 == 1 { &power * &lacking } else { lacking };
            power = &power * &power;
        }
        for (output, &error) in following.errors.iter().enumerate() {
            let failures = [
                (self.specification.tracks() && (exceeds(error, bound) || error >= BAND), Violation::Short { output }),
                (
                    respond.is_some() && (Bound::column([error]) + &lacking.part(law.lags - 1, 1))[0] >= BAND,
                    Violation::Late { output },
                ),
                (overshoot.as_ref().is_some_and(|most| exceeds(error, most)), Violation::Overshoot { output }),
            ];
            failures.into_iter().try_for_each(|(fails, violation)| if fails { Err(violation) } else { Ok(()) })?;
        }
        Ok(())
    }

    /// That `x` bounds the covariance, and keeps each of the `bounded` inputs within its deviation.
    fn is_quiet(&self, x: &Series, bounded: &[(usize, Rational)]) -> Result<(), Violation> {
        let s = self.noisy();
        s.unseen().is_bounded_by(x, 0.0).then_some(()).ok_or(Violation::Evidence)?;
        bounded.iter().try_for_each(|(input, most)| {
            let factor = most.to_f64().map_or(f64::INFINITY, |most| (1.0 + 1e-15) / most);
            let [c, d] = [&s.c, &s.d].map(|m| m.part(*input..input + 1, 0..m.shape().1).times(factor));
            let variance = &(&c * &x.clone().into()) * &c.map(DMatrix::transpose) + &(&d * &d.map(DMatrix::transpose));
            let is_within = (SeriesBall::from(DMatrix::identity(1, 1)) - &variance).is_positive();
            is_within.then_some(()).ok_or(Violation::Noisy { input: *input, times: variance.magnitude()[0].sqrt() })
        })
    }

    /// How far the scaled parameter moves in a step at this `rate`. It never leaves its range.
    pub fn reach(&self, rate: f64) -> f64 {
        let half = &self.schedule.parameter().middle_and_half()[1];
        let reach = Rational::from_float(rate).filter(|_| !half.is_zero()).and_then(|rate| (rate / half).to_f64());
        reach.map_or(2.0, |reach| if reach == 0.0 && rate == 0.0 { 0.0 } else { reach.next_up().min(2.0) })
    }
}

/// [`check`](crate::check) for a specification with a schedule.
///
/// Integral action and the harmonics that are rejected or ignored need no witness. [`Step::scheduled`] wires their sums,
/// which stay bounded in a stable loop only while the error, or the innovation, has no such part.
pub(crate) fn check(
    plant: &Plant,
    specification: &Specification,
    step: Step,
    certificate: Certificate,
    finder: &dyn Finder,
) -> Result<Proved, Violation> {
    let Claims {
        decoupling,
        blocks: _,
        deadbeat,
        within,
        placed,
        track,
        integral,
        memory,
        crosstalk,
        margin,
        respond,
        overshoot,
        bandwidth,
        noise,
        tolerate,
        ranges,
        schedule: _,
        ignore: _,
        reject: _,
        feedforward,
        limits,
        circles,
    } = &specification.claims;
    let is_regulator = *decoupling == Decoupling::Unclaimed;
    let has_response = crosstalk.is_some() || respond.is_some() || overshoot.is_some() || *track && !*integral;
    if *deadbeat
        || !placed.is_empty()
        || !tolerate.is_empty()
        || ranges.is_some()
        || *memory != Memory::Auto
        || is_regulator && has_response
    {
        return Err(Violation::Inexact);
    }
    let closed = &ScheduledLoop::new(plant, specification, &step)?;
    let (Some(witness), Some(found)) = (&certificate.over_range, &certificate.margin) else {
        return Err(Violation::Evidence);
    };
    let fits = found.disk > 0.0
        && found.scales.len() == plant.inputs()
        && found.scales.iter().all(|&scale| scale > 0.0 && scale.is_normal());
    let rate = Rational::from_float(witness.rate).filter(|_| fits && witness.rate >= 0.0).ok_or(Violation::Evidence)?;
    if closed.schedule.rate.as_ref().is_some_and(|claimed| *claimed > rate) {
        return Err(Violation::Rate);
    }
    found.meets(margin.as_ref())?;
    if within
        .as_ref()
        .zip(step.schedule())
        .is_some_and(|(rate, own)| Rational::from_float(own.law.pole).is_none_or(|pole| pole >= *rate))
    {
        return Err(Violation::Unstable { modes: Vec::new() });
    }
    limits::are_clamped(specification, &step, (limits, circles))?;

    let holds = |s: Varying, x: Option<&Series>, reach: f64| {
        x.is_some_and(|x| s.is_bounded_by(x, reach)).then_some(()).ok_or(Violation::Evidence)
    };
    let mut following = None;
    let tracks = || {
        let tracking = witness.tracking.as_ref().ok_or(Violation::Evidence)?;
        let shown = following.insert(closed.following(tracking, &closed.residuals(&tracking.motion)?)?);
        (!is_regulator).then(|| closed.responds(shown)).transpose()?;
        holds(closed.driven(tracking.stretch, &tracking.drive), Some(&tracking.x), 0.0)
    };
    let sensitivity = || closed.sensitivity(&closed.sources.pushes, &closed.inputs, found);
    let mut jobs: Vec<Job> = vec![Box::new(|| holds(sensitivity(), Some(&witness.margin), closed.reach(witness.rate)))];
    jobs.extend((!is_regulator || !feedforward.is_empty()).then(|| Box::new(tracks) as Job));
    jobs.extend(
        within.iter().map(|rate| Box::new(|| holds(closed.discounted(rate), witness.decay.as_ref(), 0.0)) as Job),
    );
    let cycles = bandwidth.as_ref().map(|cycles| cycles.to_f64().map_or(0.0, f64::next_down));
    jobs.extend(cycles.map(|cycles| {
        Box::new(move || holds(closed.differenced(cycles, found), witness.bandwidth.as_ref(), 0.0)) as Job
    }));
    let is_quiet = || closed.is_quiet(witness.covariance.as_ref().ok_or(Violation::Evidence)?, noise);
    jobs.extend((!noise.is_empty()).then(|| Box::new(is_quiet) as Job));
    let unwinds = specification.claims.is_limited();
    jobs.extend(unwinds.then(|| Box::new(|| holds(closed.stuck(), witness.stuck.as_ref(), 0.0)) as Job));
    finder.run(true, jobs)?;

    let law = step.compose(Wiring::AsRun).law();
    Ok(Proved {
        rounded_law: [&law.f, &law.g].map(|gains| gains.map(|gain| step.precision().nearest(gain))),
        rounded: Rounded {
            error: f64::INFINITY,
            crosstalk: following
                .as_ref()
                .filter(|_| !is_regulator)
                .map_or(f64::INFINITY, |shown: &Following| shown.crosstalk),
        },
        margin: found.clone(),
        sensor_margin: Margin { disk: 0.0, scales: Vec::new() },
        cancels: vec![false; feedforward.len()],
        at_limits: AtLimits { stays_inside: false, unwinds },
        response: Response::default(),
        plant: plant.clone(),
        specification: specification.clone(),
        following,
        step,
        certificate,
        law,
    })
}
