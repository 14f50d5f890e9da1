//! What is claimed of a controller, in words: for the top of each file, for summaries and for the editor.

use num_traits::ToPrimitive;
use pdsc_check::{AtLimits, BAND, Margin, Proved};
use pdsc_exact::Rational;
use pdsc_prose::{counted, figure, listed};
use pdsc_system::program::{Cost, Program};
use pdsc_system::{Circle, Claims, Decoupling, Limit, Parameter, Rejection, Specification};

use crate::names::Names;

/// A proved `bound`, raised to three digits; `None` if it is infinite.
pub fn stated(bound: f64) -> Option<f64> {
    let short = |value: f64| format!("{value:.2e}").parse().unwrap_or(value);
    let mut raised = (0..20).map(|k| short(bound * (1.0 + f64::from(k) / 1000.0)));
    raised.find(|&stated| stated >= bound && stated.is_finite())
}

fn decimal(value: &Rational) -> f64 {
    value.to_f64().unwrap_or(f64::NAN)
}

/// A time of this many `steps`, in seconds where those are known.
fn duration(steps: usize, names: &Names) -> String {
    names.step.map_or(counted(steps, "step"), |step| format!("{} s", figure(steps as f64 * step, 4)))
}

/// A frequency of this many `cycles` a step to so many `digits`, in hertz where the step is known.
pub fn frequency(cycles: f64, digits: usize, names: &Names) -> String {
    let (value, unit) = names.step.map_or((cycles, "cycles a step"), |step| (cycles / step, "Hz"));
    format!("{} {unit}", figure(value, digits))
}

fn rejected(rejection: &Rejection, names: &Names) -> String {
    match rejection {
        Rejection::Periodic => "periodic disturbances".to_owned(),
        Rejection::Harmonic(harmonic) => format!("harmonic {harmonic}"),
        Rejection::Frequency(cycles) => frequency(decimal(cycles), 6, names),
    }
}

fn range(parameter: &Parameter) -> String {
    match parameter.ends().map(|end| figure(end, 6)) {
        [low, high] if low == high => format!("{} of {low}", parameter.name),
        [low, high] => format!("{} from {low} to {high}", parameter.name),
    }
}

/// The verdict on a step that meets `specification`, in a word.
pub fn verdict(specification: &Specification) -> &'static str {
    if specification.claims.decoupling == Decoupling::Unclaimed { "regulated" } else { "decoupled" }
}

/// The operations in a step of `program`, and the bytes of its tables and its state.
pub fn cost_in_words(program: &Program) -> String {
    let Cost { operations, table_bytes, further_bytes, state_bytes } = program.cost();
    let further = (further_bytes > 0).then(|| format!(" ({further_bytes} more for start and applied)"));
    format!(
        "{} a step, {table_bytes} bytes of tables{}, {state_bytes} bytes of state",
        counted(operations, "operation"),
        further.unwrap_or_default()
    )
}

/// What the checker has proved: a phrase for the exact gains, and one for the step as the target runs it.
/// Under a schedule both are of the target: one for every history of the parameter, and one for every constant value.
pub fn guarantees(proved: &Proved, names: &Names) -> [String; 2] {
    let Claims {
        decoupling,
        blocks,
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
        schedule,
        ignore,
        reject,
        feedforward,
        limits,
        circles,
    } = &proved.specification().claims;
    // These three are stated as they were proved, which is at least what was asked for.
    let _stated_elsewhere = (memory, crosstalk, margin);
    let (outputs, mut claims) = (&names.outputs, vec!["stable".to_owned()]);
    let channels = match blocks {
        None => "decoupled".to_owned(),
        Some(blocks) => {
            let block = |block: &Vec<usize>| block.iter().map(|&i| outputs[i].as_str()).collect::<Vec<_>>().join(", ");
            format!("decoupled in blocks [{}]", blocks.iter().map(block).collect::<Vec<_>>().join("], ["))
        }
    };
    let tracks = *track || *integral || respond.is_some() || overshoot.is_some();
    let (channels, tracking) = match decoupling {
        Decoupling::Exact => (Some(channels), "tracks constant references".to_owned()),
        Decoupling::Within(bound) => (
            Some(format!("{channels} within {}", figure(decimal(bound), 6))),
            format!("tracks a unit reference to within {}", figure(decimal(bound).min(BAND), 6)),
        ),
        Decoupling::Unclaimed => {
            (None, format!("no lasting error in the mean{}", if schedule.is_some() { "" } else { " over a period" }))
        }
    };
    claims.extend(channels);
    claims.extend(deadbeat.then(|| "deadbeat".to_owned()));
    claims.extend(within.iter().map(|rate| format!("poles within {}", decimal(rate))));
    claims.extend(placed.iter().map(|placed| format!("poles of {} as given", outputs[placed.output])));
    claims.extend((tracks && (*integral || *decoupling != Decoupling::Unclaimed)).then_some(tracking));
    claims.extend(respond.map(|steps| format!("within 2% after {}", duration(steps, names))));
    claims.extend(overshoot.iter().map(|most| format!("overshoot at most {}%", figure(100.0 * decimal(most), 6))));
    claims.extend(bandwidth.iter().map(|cycles| format!("bandwidth at most {}", frequency(decimal(cycles), 6, names))));
    let bounds = noise.iter().map(|(input, most)| format!("{} at {}", figure(decimal(most), 6), names.inputs[*input]));
    claims.extend((!noise.is_empty()).then(|| format!("noise at most {}", listed(bounds))));
    claims.extend(
        (!reject.is_empty())
            .then(|| format!("rejects {}", listed(reject.iter().map(|rejection| rejected(rejection, names))))),
    );
    let harmonics = listed(ignore.iter().map(ToString::to_string));
    claims.extend(
        (!ignore.is_empty()).then(|| format!("harmonic {harmonics} of the measurements leaves no lasting input")),
    );
    let lasting = |k: usize| Some(stated(*proved.following()?.lasting.get(k)?).unwrap_or(f64::INFINITY));
    claims.extend(feedforward.iter().zip(proved.cancels()).enumerate().map(|(k, (&j, &exactly))| match exactly {
        _ if let Some(most) = lasting(k) => {
            format!("a unit step in {} leaves an error of at most {most:e}", names.disturbances[j])
        }
        true => format!("{} moves no output", names.disturbances[j]),
        false => format!("a step in {} leaves no lasting error", names.disturbances[j]),
    }));
    let limited = limits.iter().map(|Limit { input, .. }| names.inputs[*input].clone());
    let circle = |Circle { inputs, .. }: &Circle| {
        format!("norm({})", Vec::from_iter(inputs.iter().map(|&j| names.inputs[j].as_str())).join(", "))
    };
    let limited = Vec::from_iter(limited.chain(circles.iter().map(circle)));
    let at_limits = match proved.at_limits() {
        AtLimits { stays_inside: true, .. } => ", no reference drives an input into them",
        AtLimits { unwinds: true, .. } => ", does not wind up there",
        AtLimits { .. } => " (it may wind up there)",
    };
    let unclamped = if limited.is_empty() { "" } else { " while no input is clamped" };
    claims.extend((!limited.is_empty()).then(|| format!("never breaks the limits of {}{at_limits}", listed(limited))));
    let between = if tolerate.len() > 1 { "them" } else { "the two" };
    claims.extend((!tolerate.is_empty()).then(|| {
        format!("stable on {} too (nothing is proved between {between})", listed(names.tolerated.iter().cloned()))
    }));
    claims.extend(
        ranges.iter().map(|family| format!("stable for every {}", listed(family.parameters.iter().map(range)))),
    );
    if let Some((schedule, witness)) = schedule.as_ref().zip(proved.certificate().over_range.as_ref()) {
        let (parameter, [low, high]) = (schedule.parameter(), schedule.parameter().ends());
        let rate = schedule.rate.as_ref().map_or(witness.rate, decimal);
        let rate = names
            .step
            .map_or(format!("{} a step", figure(rate, 6)), |step| format!("{} a second", figure(rate / step, 6)));
        let rate = if low < high { format!(" that changes by at most {rate}") } else { String::new() };
        let angle = if schedule.advance.is_some() { "every angle and " } else { "" };
        let bound = stated(proved.rounded().crosstalk).filter(|&bound| bound > 0.0);
        claims.extend(bound.map(|bound| format!("cross-talk at most {bound:e}{unclamped}")));
        return [
            format!("for {angle}every {}{rate}: stable, with the margin", range(parameter)),
            format!("at every constant {}: {}", parameter.name, claims[usize::from(claims.len() > 1)..].join(", ")),
        ];
    }
    let crosstalk = if *decoupling == Decoupling::Unclaimed { 0.0 } else { proved.rounded().crosstalk };
    let rounded = match (stated(proved.rounded().error), stated(crosstalk)) {
        (None, _) | (_, None) => {
            "stable with its gains rounded, but with no proved bound on cross-talk or on the arithmetic".to_owned()
        }
        (Some(error), Some(0.0)) => format!("stable, rounding moves an output by at most {error:e}{unclamped}"),
        (_, Some(bound)) => format!("stable, cross-talk at most {bound:e}{unclamped}"),
    };
    [claims.join(", "), rounded]
}

/// A proved disk margin, as a phase and as gains. Each figure is rounded towards less margin.
pub fn margin_in_words(margin: &Margin) -> String {
    if margin.disk == 0.0 {
        return "none could be proved".to_owned();
    }
    let ([least, most], degrees) = (margin.gains(), margin.degrees());
    let scale = if degrees < 0.1 {
        1e6
    } else if degrees < 10.0 {
        1e3
    } else {
        1e2
    };
    let degrees = if degrees < 0.1 { degrees } else { (degrees * 10.0 + 1e-9).floor() / 10.0 };
    format!(
        "{degrees}° of phase, or gains from {} to {}",
        (least * scale).ceil() / scale,
        (most * scale).floor() / scale
    )
}

/// The settling time, any marked undershoot or overshoot, and the largest input that were simulated.
pub fn response_in_words(proved: &Proved, names: &Names) -> String {
    let response = &proved.response;
    let settles = response
        .settling_steps()
        .map_or("takes over 10^9 steps to settle".to_owned(), |steps| format!("settles in {}", duration(steps, names)));
    let unlimited = if proved.specification().claims.is_limited() { " before any limit" } else { "" };
    let marked = |parts: &[f64], name: &str| {
        let most = 100.0 * parts.iter().copied().fold(0.0, f64::max);
        (most >= 5.0).then(|| format!("{}% {name}", figure(most.round(), 3)))
    };
    let strays = [marked(&response.undershoot, "undershoot"), marked(&response.overshoot, "overshoot")];
    let strays = Vec::from_iter(strays.into_iter().flatten());
    let after = if strays.is_empty() { String::new() } else { format!(" after {}", strays.join(" and ")) };
    format!("{settles}{after}, with inputs up to {}{unlimited}", figure(response.peak_input(), 3))
}
