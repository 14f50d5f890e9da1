//! Each controller's verdict in brief: for people, and as JSON.

use pdsc_control::{CALM, Harshness, Precision, Profile, Proved, Signal};
use pdsc_emit::Names;
use pdsc_front::{Diagnostic, Severity};
use pdsc_prose::{counted, figure, listed};
use serde::Serialize;

use crate::designed::Designed;

/// One row of a summary.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fact {
    /// A word or two, such as `proved`.
    pub label: &'static str,
    /// A phrase.
    pub text: String,
}

/// `4 states`, or `2 to 4 states` where the count varies with the phase.
pub fn state_count(counts: impl Iterator<Item = usize>) -> String {
    let (least, most) = counts.fold((usize::MAX, 0), |(least, most), n| (least.min(n), most.max(n)));
    match least {
        _ if least == most => counted(most, "state"),
        0 => format!("up to {}", counted(most, "state")),
        _ => format!("{least} to {most} states"),
    }
}

/// Whether the feedback stands apart from any reference model, so that the step is more than one law.
fn has_parts(proved: &Proved) -> bool {
    proved.step().most(Signal::Deviation) > 0 || proved.step().schedule().is_some() || proved.step().has_model()
}

/// The largest entry of `F` and `G`. A reference model's states have no units, so with one, only the gains
/// from the sensors and the references to the inputs count.
fn largest_gain(proved: &Proved) -> f64 {
    let ([f, g], step, m) = (proved.rounded_law(), proved.step(), proved.plant().inputs());
    let largest = |t: usize| match has_parts(proved) {
        false => f[t].amax().max(g[t].amax()),
        true => f[t].view((0, 0), (m, step.size(Signal::Sensed, t))).amax().max(g[t].rows(0, m).amax()),
    };
    (0..step.period()).map(largest).fold(0.0, f64::max)
}

/// What a controller with a reference model spends its states on, in brackets.
fn shares(proved: &Proved) -> String {
    let step = proved.step();
    let count = |wanted: fn(Signal) -> bool| {
        step.states().into_iter().filter(|&state| wanted(state)).map(|state| step.most(state)).sum::<usize>()
    };
    let ignored = step.schedule().map_or(0, |_| step.most(Signal::Memory));
    let parts = [
        (count(|state| matches!(state, Signal::Model(_) | Signal::Memory)) - ignored, "reference model"),
        (ignored, "ignored harmonics"),
        (count(|state| state == Signal::Estimate), "estimate"),
        (count(|state| state == Signal::Integrators), "integrators"),
        (count(|state| state == Signal::Resonators), "resonators"),
        (count(|state| state == Signal::Stored), "past inputs"),
    ];
    let parts: Vec<_> =
        parts.iter().filter(|part| part.0 > 0).map(|(states, name)| format!("{name} {states}")).collect();
    if has_parts(proved) && !parts.is_empty() { format!(" ({})", parts.join(", ")) } else { String::new() }
}

/// The bandwidth, and what noise on the sensors does to the inputs.
fn harshness(proved: &Proved, names: &Names) -> String {
    let (Harshness { noise_gain, deviations, bandwidth }, claims) =
        (Harshness::of(proved), &proved.specification().claims);
    let is_default = has_parts(proved) && claims.noise.is_empty() && claims.bandwidth.is_none();
    let stated = deviations.map(|deviations| {
        let each = deviations.iter().zip(&names.inputs).map(|(size, name)| format!("{} at {name}", figure(*size, 2)));
        format!("; the stated noise gives {}", listed(each))
    });
    format!(
        "bandwidth {}, noise gain {} times the response's{}{}",
        pdsc_emit::frequency(bandwidth, 2, names),
        figure(noise_gain, 2),
        if is_default && noise_gain > CALM { ", since no calmer loop was found that meets the goals" } else { "" },
        stated.unwrap_or_default(),
    )
}

/// The rows that describe a proved controller.
pub(crate) fn facts(proved: &Proved, names: &Names) -> Vec<Fact> {
    let (plant, law) = (proved.plant(), proved.law());
    let sizes = [
        state_count((0..plant.period()).map(|t| plant.states(t))),
        counted(plant.inputs(), "input"),
        counted(plant.outputs(), "output"),
        match proved.step().schedule() {
            Some(scheduled) => format!("given its {}", scheduled.schedule.measured().join(" and ")),
            None => format!("period {}", plant.period()),
        },
    ];
    let feedback = match &law.sensors {
        Some(sensors) => format!("observer on {}", counted(sensors.c[0].rows(), "measurement")),
        None => "state feedback".to_owned(),
    };
    let remembers = law.memory.iter().any(|&count| count > 0);
    let memory = if remembers {
        format!("memory of {}{}", state_count(law.memory.iter().copied()), shares(proved))
    } else {
        "no memory".to_owned()
    };
    let largest: f64 = format!("{:.2e}", largest_gain(proved)).parse().unwrap_or(f64::MAX);
    let largest = if (1e-3..1e6).contains(&largest) { format!("{largest}") } else { format!("{largest:e}") };
    let [exact, rounded] = pdsc_emit::guarantees(proved, names);
    let at_sensors = match proved.sensor_margin().disk > 0.0 {
        true => pdsc_emit::margin_in_words(proved.sensor_margin()),
        false => "no margin is proved; the loop is too large or too ill-conditioned".to_owned(),
    };
    let row = |label, text: &str| Fact { label, text: text.into() };
    let precision = if proved.specification().target.precision == Precision::F32 { "in f32" } else { "in f64" };
    if let Some(profile) = Profile::of(proved) {
        let coefficients =
            proved.step().sums().flat_map(|sum| &sum.varying).flat_map(|term| term.1.terms().values().flatten());
        let coefficients = counted(coefficients.filter(|x| ![0.0, 1.0].contains(&x.abs())).count(), "coefficient");
        let sampled = "measured at the ends and the middle of the range";
        return vec![
            row("plant", &sizes.join(", ")),
            row("law", &format!("{feedback}, {memory}, {coefficients}")),
            row("proved", &format!("{precision}, {exact}")),
            row("and", &rounded),
            row("margin", &pdsc_emit::margin_in_words(proved.margin())),
            row("sensors", &format!("{}° of phase, {sampled}", figure(profile.sensor_margin(), 2))),
            row("feedback", &harshness(proved, names)),
            row("response", &pdsc_emit::response_in_words(proved, names)),
            row("cost", &pdsc_emit::cost_in_words(&pdsc_emit::Program::new(proved.step(), "x"))),
        ];
    }
    vec![
        row("plant", &sizes.join(", ")),
        row("law", &format!("{feedback}, {memory}, largest gain {largest}")),
        row("proved", &exact),
        row(precision, &rounded),
        row("margin", &pdsc_emit::margin_in_words(proved.margin())),
        row("sensors", &at_sensors),
        row("feedback", &harshness(proved, names)),
        row("response", &pdsc_emit::response_in_words(proved, names)),
        row("cost", &pdsc_emit::cost_in_words(&pdsc_emit::Program::new(proved.step(), "x"))),
    ]
}

/// The last line after diagnostics: how many, and where to read more.
pub fn tally(diagnostics: &[Diagnostic]) -> Option<String> {
    let count = |severity| diagnostics.iter().filter(|diagnostic| diagnostic.severity == severity).count();
    let counts = [(count(Severity::Error), "error"), (count(Severity::Warning), "warning")];
    let counts: Vec<_> = counts.into_iter().filter(|&(n, _)| n > 0).map(|(n, noun)| counted(n, noun)).collect();
    let first = diagnostics.iter().min_by_key(|diagnostic| diagnostic.severity != Severity::Error)?;
    Some(format!("{}; `pdsc explain {}` says more.\n", counts.join(", "), first.code.name()))
}

impl Designed {
    /// The rows that describe it; none unless it is proved.
    pub fn facts(&self) -> Vec<Fact> {
        let hint = |bound: &pdsc_exact::Rational| {
            let bound = pdsc_exact::Matrix::from_entries(1, 1, [bound]).to_floats()[0];
            let text = format!("the exact numbers made this design slow; `decouple within {bound}` is proved too");
            Fact { label: "hint", text }
        };
        let hints = self.design.outcome.bound_cure.iter().map(hint);
        let reduced = self.declared.value.system.reductions().into_iter().map(|text| Fact { label: "reduced", text });
        let all = |proved| facts(proved, &self.names).into_iter().chain(reduced).chain(hints).collect();
        self.proved().map(all).unwrap_or_default()
    }

    /// Its entry in a JSON report; `with_matrices`, a proved one has its plant and gains too.
    pub fn report(&self, with_matrices: bool) -> impl Serialize + '_ {
        #[derive(Serialize)]
        struct Entry<'a, T> {
            name: &'a str,
            system: &'a str,
            verdict: &'a str,
            reason: Option<&'a str>,
            period: usize,
            memory: Option<Vec<usize>>,
            #[serde(flatten)]
            matrices: Option<T>,
        }
        let (verdict, reason) = self.verdict();
        let memory = |proved: &Proved| proved.law().on_state(proved.plant()).memory.iter().copied().collect();
        Entry {
            name: &self.names.controller,
            system: &self.names.system,
            verdict,
            reason,
            period: self.declared.value.system.plant.period(),
            memory: self.proved().map(memory),
            matrices: with_matrices.then(|| self.document()).flatten().map(|document| document.matrices()),
        }
    }
}
