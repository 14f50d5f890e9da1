//! A scheduled controller over its range: what is measured at constant values, and a run-up.

use nalgebra::DVector;
use pdsc_control::{AtValue, Decoupling, Profile, Schedule, Signal};
use pdsc_emit::{Status, guarantees, margin_in_words};
use rayon::prelude::*;

use super::Setup;
use super::figures::SHOWN;
use super::page::{FRAGILE, card, escaped};
use super::plot::{Axis, BLUE, Cell, GREEN, GREY, Grid, RED, Style};
use super::run::{Drive, Run};
use super::sections::{section, when};
use super::table::{csv, number};
use crate::numbers::{counted, joined, significant};

/// How the table over the range starts.
pub const RANGE_HEAD: &str = "margin_degrees,crosstalk,";
/// The values at which the loop is measured, and those at which the plant's own growth is.
const VALUES: usize = 21;
const FINE: usize = 161;
/// The most steps of a run-up, and the response times that it should last at least.
const LONGEST: usize = 60_000;
const RESPONSES: usize = 24;

/// What is simulated of a scheduled controller.
pub struct OverRange<'a> {
    setup: Setup<'a>,
    schedule: &'a Schedule,
    /// Some values of the parameter, each with the margin in degrees and the responses there.
    pub values: Vec<(f64, f64, AtValue)>,
    /// The plant's own growth in a step, at more values.
    growth: Vec<(f64, f64)>,
    pub run_up: Run,
    /// The user's scenario, if there is one.
    pub played: Option<Run>,
}

impl<'a> OverRange<'a> {
    /// `None` unless the controller is scheduled.
    pub fn new(setup: Setup<'a>) -> Option<Self> {
        let (proved, profile) = (setup.proved, Profile::of(setup.proved)?);
        let schedule = proved.specification().claims.schedule.as_ref()?;
        let (parameter, [low, high]) = (schedule.parameter(), schedule.parameter().ends());
        let points = |count: usize| {
            if low < high { (0..count).map(|k| 2.0 * k as f64 / (count - 1) as f64 - 1.0).collect() } else { vec![0.0] }
        };
        let values = points(VALUES)
            .into_par_iter()
            .map(|point| (parameter.value(point), profile.margin(point), profile.at(point)))
            .collect();
        let growth =
            points(FINE).into_par_iter().map(|point| (parameter.value(point), profile.growth(point))).collect();

        // The run-up is as quick as is proved, unless that leaves too few responses to see.
        let (step, rate) = (proved.step(), proved.certificate().over_range.as_ref()?.rate);
        let response = proved.response.settling_steps().unwrap_or(LONGEST).clamp(4, LONGEST / RESPONSES);
        let steps = (((high - low) / rate).ceil() as usize).clamp(RESPONSES * response, LONGEST);
        let (slope, hold, p) =
            (((high - low) / steps as f64).min(rate), (steps / 12).max(2 * response), setup.subject.outputs.len());
        let (m, is_regulator) =
            (setup.subject.inputs.len(), proved.specification().claims.decoupling == Decoupling::Unclaimed);
        // A step in a reference takes at most a third of any limit.
        let room = |j: usize| step.range(j).map_or(f64::INFINITY, |[low, high]| (high - low) / 6.0);
        let size = (0..m).map(|j| room(j) / proved.response.peaks[j]).fold(1.0, f64::min);
        let run_up = Run::new(proved, schedule, steps, &super::Faults::default(), |t, angle| {
            let is_on = |k: usize, count: usize| t / hold % 2 == 1 && t / hold / 2 % count == k;
            let push = |j: usize| match schedule.advance {
                _ if !is_regulator || j >= m => 0.0,
                Some(_) => room(j).min(1.0) * libm::cos(angle - j as f64 * std::f64::consts::FRAC_PI_2),
                None => room(j).min(1.0) * f64::from(is_on(j, m)),
            };
            let reference =
                |i: usize| step.offset(Signal::Reference)[i] + size * f64::from(!is_regulator && is_on(i, p));
            let disturbances = DVector::from_fn(m + setup.subject.disturbances.len(), |j, _| push(j));
            Drive { parameter: low + slope * t as f64, references: (0..p).map(reference).collect(), disturbances }
        });
        let played = setup.scenario.map(|scenario| Run::of(scenario, proved, schedule));
        Some(OverRange { setup, schedule, values, growth, run_up, played })
    }

    /// The stretches of the range in which the plant is unstable by itself.
    pub fn unstable_bands(&self) -> Vec<[f64; 2]> {
        let is_unstable = |point: &(f64, f64)| point.1 > 1.0;
        let runs = self.growth.chunk_by(|a, b| is_unstable(a) == is_unstable(b)).filter(|run| is_unstable(&run[0]));
        runs.map(|run| [run[0].0, run[run.len() - 1].0]).collect()
    }

    /// Those in words.
    pub fn instability(&self) -> String {
        let band = |[low, high]: [f64; 2]| {
            if low < high {
                format!("from {} to {}", significant(low, 3), significant(high, 3))
            } else {
                format!("at {}", significant(low, 3))
            }
        };
        match self.unstable_bands() {
            bands if bands.is_empty() => "at no value".to_owned(),
            bands => joined(bands.into_iter().map(band)),
        }
    }

    /// The figures at each value.
    pub fn range_csv(&self) -> Vec<u8> {
        let first = RANGE_HEAD.split_terminator(',').chain(["settling_steps"]).map(String::from);
        let head = first.chain(self.setup.subject.inputs.iter().map(|name| format!("{name}_peak"))).chain([self
            .schedule
            .parameter()
            .name
            .clone()]);
        let line = |(value, margin, at): &(f64, f64, AtValue)| {
            let settling = at.response.settling_steps().map_or(String::new(), |steps| steps.to_string());
            [number(*margin), number(at.crosstalk), settling]
                .into_iter()
                .chain(at.response.peaks.iter().chain([value]).map(|&x| number(x)))
                .collect()
        };
        csv([head.collect()].into_iter().chain(self.values.iter().map(line)))
    }

    /// Every signal of one of its runs.
    pub fn run_csv(&self, run: &Run) -> Vec<u8> {
        run.csv(self.setup.subject, &self.schedule.parameter().name)
    }

    fn range_svg(&self) -> String {
        let (subject, proved, [low, high]) = (self.setup.subject, self.setup.proved, self.schedule.parameter().ends());
        let width = (high - low) / (FINE - 1) as f64 / 2.0;
        let spans = Vec::from_iter(
            self.unstable_bands().into_iter().map(|[from, to]| ((from - width).max(low)..(to + width).min(high), RED)),
        );
        let cell = |colour, limits: Vec<f64>, of: &dyn Fn(f64, &AtValue) -> f64| Cell {
            line: self.values.iter().map(|(value, margin, at)| (*value, of(*margin, at))).collect(),
            includes: [&limits[..], &[0.0]].concat(),
            spans: spans.clone(),
            colour,
            limits,
            ..Cell::default()
        };
        let rate = |growth: f64| libm::log(growth.max(1e-3)) / subject.step.unwrap_or(1.0);
        let line = self.growth.iter().map(|&(value, growth)| (value, rate(growth))).collect();
        let mut rows = vec![
            ("margin (°)".to_owned(), cell(BLUE, vec![proved.margin().degrees()], &|margin, _| margin)),
            ("cross-talk (%)".to_owned(), cell(BLUE, Vec::new(), &|_, at| 100.0 * at.crosstalk)),
        ];
        rows.extend(
            subject
                .inputs
                .iter()
                .take(SHOWN)
                .enumerate()
                .map(|(j, name)| (format!("peak of {name}"), cell(GREEN, Vec::new(), &|_, at| at.response.peaks[j]))),
        );
        let growth = format!("plant's growth ({})", if subject.step.is_some() { "1/s" } else { "a step" });
        rows.push((growth, Cell { line, style: Style::Curve(Vec::new()), ..cell(GREY, Vec::new(), &|_, _| 0.0) }));
        let (rows, cells) = rows.into_iter().unzip();
        Grid {
            rows,
            columns: vec![self.schedule.parameter().name.clone()],
            label: "",
            axis: Axis::linear(low..high),
            cells,
        }
        .svg()
    }

    /// Its part of the page. `names` are those that the claims are stated in.
    pub fn article(&self, names: &pdsc_emit::Names) -> String {
        let (Setup { name, docs, subject, proved, .. }, parameter) = (self.setup, &self.schedule.parameter().name);
        let docs = if docs.is_empty() { String::new() } else { format!("<p class=\"docs\">{}</p>\n", escaped(docs)) };
        let ([always, constant], words) =
            (guarantees(proved, names).map(|claim| escaped(&claim)), margin_in_words(proved.margin()));
        let (degrees, gains) = words.split_once(", ").unwrap_or_default();
        let time = |steps: usize| {
            subject.step.map_or(counted(steps, "step"), |step| format!("{} s", significant(steps as f64 * step, 4)))
        };
        let slowest = self.values.iter().try_fold(0, |most, value| Some(value.2.response.settling_steps()?.max(most)));
        let bound = pdsc_emit::stated(proved.rounded().crosstalk)
            .map_or("no claim on cross-talk".to_owned(), |bound| format!("cross-talk ≤ {bound:e}"));
        let bands = self.unstable_bands().len();
        let cards = [
            card("Proved", &format!("{}, stable", pdsc_emit::verdict(proved.specification())), &bound, false),
            card("Proved disk margin", degrees, gains, proved.margin().degrees() < FRAGILE),
            card(
                "Settling time",
                &slowest.map_or("very long".to_owned(), time),
                "slowest over the range, to 2%",
                slowest.is_none(),
            ),
            card(
                "The plant alone",
                &if bands == 0 { "stable".to_owned() } else { format!("unstable in {}", counted(bands, "band")) },
                "over the range",
                false,
            ),
        ];
        let run = |title: &str, run: &Run, what: &str| {
            let caption = format!(
                "{what} The outputs have their references dashed.{}{}{}{}",
                when(run.count(Status::HeldBack) > 0, " Orange marks where a reference was held back."),
                when(run.count(Status::Clamped) > 0, " Red marks where an input was clamped."),
                when(
                    run.count(Status::OutOfRange) > 0,
                    " <strong>The parameter leaves its range, and the plant is taken at the end there.</strong>"
                ),
                when(run.lost, " <strong>The plant was lost, and the simulation ends there.</strong>"),
            );
            section(title, (run.steps() > 0).then(|| run.svg(subject, proved, parameter, SHOWN)), &caption)
        };
        let stimulus = match (&proved.specification().claims.decoupling, &self.schedule.advance) {
            (Decoupling::Unclaimed, Some(_)) => {
                "a disturbance at the inputs turns with the angle, as an unbalance does"
            }
            (Decoupling::Unclaimed, None) => "steps are added at each input in turn",
            _ => "each reference steps in turn",
        };
        let over_range = format!(
            "Measured at constant values, for a unit step in each reference before any limit. The dashed line is the proved margin. \
             The plant alone is unstable {}{}.",
            self.instability(),
            when(bands > 0, ", which is shaded"),
        );
        let sections = [
            self.played.as_ref().map(|played| run("Scenario", played, "The generated step on the model.")),
            Some(run(
                "A run-up",
                &self.run_up,
                &format!("The generated step on the model, while {} rises and {stimulus}.", escaped(parameter)),
            )),
            (self.values.len() > 1).then(|| section("Over the range", Some(self.range_svg()), &over_range)),
        ];
        format!(
            "<article id=\"{0}\">\n<h1>{0} <small>for {1}</small></h1>\n{docs}<p>Proved {always}.</p>\n<p>Proved {constant}.</p>\n<dl>\n{2}</dl>\n{3}</article>\n",
            escaped(name),
            escaped(subject.name),
            cards.concat(),
            String::from_iter(sections.into_iter().flatten()),
        )
    }
}
