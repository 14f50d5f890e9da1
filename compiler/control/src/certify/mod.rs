//! The search for the witnesses that [`pdsc_check`] asks for. A mistake here can only make a proof fail.

mod channels;
mod margin;
mod peaks;
mod start;

use std::sync::{Mutex, OnceLock};

use pdsc_check::{
    Arithmetic, Balls, BoundedReal, Certificate, Covariance, Envelope, Finder, GovernedModel, Job, Loop, Peaks,
    Prediction, Rounding, Settling, Stability, check,
};
use pdsc_exact::Rational;
use pdsc_system::{Floats, Governor, Start};

pub(crate) use peaks::fading;

use crate::stability::preconditioner::Preconditioned;
use crate::stability::{Decay, decay, lyapunov};
use crate::watch::{side_by_side, watched};
use crate::{Blocks, Law, Margin, Matrices, Plant, Proved, Response, Specification, Step, Violation, Watch};

/// No goal asks for the margin at the sensors. With more sensors than this, it is sought only within so many
/// products, since it would take several times as long as all the rest.
const MANY_SENSORS: usize = 32;
const SENSOR_WORK: usize = 30_000_000;

/// Finds every witness that is asked for.
#[derive(Default)]
struct Search<'a> {
    /// The scales for which the margin was designed.
    scales: Option<&'a [f64]>,
    /// Whether those are the ones to state, since a bandwidth was designed in them.
    keeps_scales: bool,
    /// Whether the bounds on rounding are made as tight as can be, however small they are already.
    thorough: bool,
    /// The states of the plant, which are the only ones that a message can name.
    states: usize,
    response: OnceLock<Response>,
}

impl Finder for Search<'_> {
    fn channel(&self, exact: &Loop, outputs: &[usize], fewest: bool) -> Result<Matrices, Violation> {
        channels::rows(exact, outputs, fewest)
    }

    fn stability(&self, a: &Matrices, rate: &Rational) -> Result<Stability, Violation> {
        match decay(a, rate, &()) {
            Decay::Stable(witness) => Ok(witness),
            Decay::Unstable(mut modes) => {
                modes.iter_mut().for_each(|mode| mode.states.retain(|&state| state < self.states));
                Err(Violation::Unstable { modes })
            }
            Decay::Unknown => Err(Violation::Inconclusive),
        }
    }

    fn margin(&self, sensitivities: &[Plant], degrees: Option<f64>) -> Option<(Margin, Vec<BoundedReal>)> {
        Some(margin::best(sensitivities, degrees.map(crate::margin::disk_for), self.scales, self.keeps_scales))
    }

    fn sensor_margin(&self, sensitivity: &[Plant]) -> Option<(Margin, Vec<BoundedReal>)> {
        let (s, sensors) = (&sensitivity[0], sensitivity[0].inputs());
        if sensors > MANY_SENSORS && s.period() * (s.most_states() + sensors).pow(3) > SENSOR_WORK {
            return Some((Margin { disk: 0.0, scales: vec![1.0; sensors] }, Vec::new()));
        }
        Some(margin::best(sensitivity, None, None, false))
    }

    fn covariance(&self, s: &Plant) -> Option<Covariance> {
        Preconditioned::new(s.clone()).first(|s| {
            let x = lyapunov::certificate(&s.enclosed.a, Some(&s.enclosed.b), &())?;
            Some(Covariance { x, basis: s.basis.clone() })
        })
    }

    fn bounded_real(&self, sensitivity: &Plant, margin: &Margin) -> Option<BoundedReal> {
        margin::stated(sensitivity, margin)
    }

    fn peaks(&self, s: &Plant, tight: bool) -> Option<Peaks> {
        peaks::of_unit_inputs(s, tight)
    }

    fn rounding(&self, arithmetic: &Arithmetic) -> Option<Rounding> {
        peaks::rounding(arithmetic, self.thorough)
    }

    fn settling(&self, realisations: &[Plant], output: usize, envelope: Envelope) -> Result<Settling, Violation> {
        peaks::settling(realisations, output, envelope)
    }

    fn common_lyapunov(&self, middle: &Floats, corners: &[Balls]) -> Option<(Floats, usize)> {
        Unstored.common_lyapunov(middle, corners)
    }

    fn governor(&self, model: &GovernedModel) -> Option<(Governor, Prediction)> {
        crate::governor::design(model)
    }

    fn start(&self, exact: &Loop) -> Option<Start> {
        Some(start::of(exact, self.response.get_or_init(|| crate::response::of(exact))))
    }

    fn run(&self, large: bool, jobs: Vec<Job>) -> Result<(), Violation> {
        Unstored.run(large, jobs)
    }
}

/// Finds only the witnesses that no certificate holds.
pub(crate) struct Unstored;

impl Finder for Unstored {
    fn common_lyapunov(&self, middle: &Floats, corners: &[Balls]) -> Option<(Floats, usize)> {
        crate::ranges::common_lyapunov(middle, corners)
    }

    fn run(&self, large: bool, jobs: Vec<Job>) -> Result<(), Violation> {
        if !large {
            return ().run(large, jobs);
        }
        let jobs = Vec::from_iter(jobs.into_iter().map(|job| Mutex::new(Some(job))));
        let run = |k: usize, _: &dyn Watch| {
            let job = jobs[k].lock().ok().and_then(|mut job| job.take());
            job.map_or(Err(Violation::Inconclusive), |job| job())
        };
        side_by_side(true, &(), jobs.len(), run).into_iter().collect()
    }
}

impl Search<'_> {
    /// The proof of `step` from `certificate` and what this finds beyond it, with its response measured.
    fn prove(
        mut self,
        plant: &Plant,
        specification: &Specification,
        step: Step,
        certificate: Certificate,
    ) -> Result<Proved, Violation> {
        self.states = plant.states(0);
        check(plant, specification, step, certificate, &self).map(|proved| measured(proved, self.response.take()))
    }
}

/// `proved` with its `response`, which is simulated unless it is known.
pub(crate) fn measured(mut proved: Proved, response: Option<Response>) -> Proved {
    let response = response.or_else(|| crate::scheduled::response(&proved));
    let simulated = || crate::response::of(&Loop::new(proved.plant(), proved.specification(), proved.step()));
    proved.response = response.unwrap_or_else(simulated);
    proved
}

/// Proves that `law` makes `plant` stable, that it meets `specification`,
/// and that the loop stays stable once the gains are rounded.
pub fn verify(plant: &Plant, law: &Law, specification: &Specification) -> Result<Proved, Violation> {
    verify_watched(plant, law, specification, &())
}

/// [`verify`], with progress and cancellation.
pub fn verify_watched(
    plant: &Plant,
    law: &Law,
    specification: &Specification,
    watch: &dyn Watch,
) -> Result<Proved, Violation> {
    let attempt = |law: &Law| {
        let step = crate::windup::protected(plant, specification, Step::of(plant, law, specification)?, watch);
        verify_step(plant, step, specification, None, watch)
    };
    match attempt(law) {
        // An observer's gains round differently once they are multiplied out.
        Err(Violation::RoundedUnstable | Violation::Overflow | Violation::Underflow | Violation::Crosstalk { .. })
            if law.blocks.estimate =>
        {
            attempt(&Law { blocks: Blocks { estimate: false, ..law.blocks }, ..law.clone() })
        }
        result => result,
    }
}

/// The proof of `step`, whose margin may have been designed for these `scales`.
pub(crate) fn verify_step(
    plant: &Plant,
    step: Step,
    specification: &Specification,
    scales: Option<&[f64]>,
    watch: &dyn Watch,
) -> Result<Proved, Violation> {
    let prove = |watch: &dyn Watch| {
        watch.stage("proof");
        Search { scales, keeps_scales: specification.claims.bandwidth.is_some(), ..Search::default() }.prove(
            plant,
            specification,
            step,
            Certificate::default(),
        )
    };
    watched(watch, prove).unwrap_or(Err(Violation::Inconclusive))
}

/// The proof of a stored `step` by its `certificate`. If that `is_whole`, this only checks; one of an earlier release
/// has its missing witnesses found first.
pub fn recheck(
    plant: &Plant,
    specification: &Specification,
    step: Step,
    certificate: Certificate,
    is_whole: bool,
) -> Result<Proved, Violation> {
    let prove = |_: &dyn Watch| {
        let checked = match is_whole {
            true => {
                check(plant, specification, step.clone(), certificate, &Unstored).map(|proved| measured(proved, None))
            }
            false => {
                Search { thorough: true, ..Search::default() }.prove(plant, specification, step.clone(), certificate)
            }
        };
        // The file is refused either way. A fault of the law itself makes the more helpful message.
        checked.map_err(|violation| match violation {
            Violation::Evidence if step.schedule().is_none() => {
                let mut step = step;
                step.governor = None;
                Search::default().prove(plant, specification, step, Certificate::default()).err().unwrap_or(violation)
            }
            violation => violation,
        })
    };
    watched(&(), prove).unwrap_or(Err(Violation::Inconclusive))
}

/// A bound on the cross-talk of `proved`, were the step's own arithmetic exact; it may be infinite.
pub fn crosstalk_of_gains(proved: &Proved) -> f64 {
    let bound = || pdsc_check::crosstalk_of_gains(proved.plant(), proved.step(), &mut [None, None], &Search::default());
    if proved.rounded().crosstalk == 0.0 { 0.0 } else { bound().unwrap_or(f64::INFINITY) }
}
