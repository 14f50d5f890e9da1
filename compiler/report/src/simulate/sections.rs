//! The sections of the page: each figure, with the words that say how to read it.

use pdsc_control::DETUNING;
use pdsc_emit::Status;

use super::figures::SHOWN;
use super::page::escaped;
use super::trials::ERROR;
use super::{Played, Simulation, Trials, radius};
use crate::numbers::{joined, percent, root, significant};

pub(super) fn section(title: &str, svg: Option<String>, caption: &str) -> String {
    let figure = svg.map(|svg| format!("<figure role=\"img\" aria-label=\"{title}\">{svg}</figure>\n"));
    format!("<section>\n<h2>{title}</h2>\n<p>{caption}</p>\n{}</section>\n", figure.unwrap_or_default())
}

pub(super) fn when(condition: bool, sentence: &str) -> &str {
    if condition { sentence } else { "" }
}

fn outcome(trials: &Trials) -> String {
    let stable = match trials.count - trials.stable {
        0 => "The loop is stable with all of them".into(),
        lost => format!("<strong>The loop is unstable with {lost} of them</strong>"),
    };
    format!("{stable}; the largest multiplier is {}.", root(trials.radius.into()))
}

impl Simulation<'_> {
    pub(super) fn sections(&self) -> Vec<String> {
        let mut sections = Vec::from_iter(self.played.as_ref().map(|played| self.story(played)));
        sections.extend(self.responses());
        sections.extend(self.between_samples().map(|svg| {
            let caption = "The continuous model's outputs during the first steps. Decoupling is proved at the samples, \
                           which are marked; between them an output may move. Each plot has its own scale.";
            section("Between the samples", Some(svg), caption)
        }));
        sections.extend([self.recovery(), self.over_frequency(), self.sensor_noise()]);
        sections.extend([self.gains_off(), self.entries_off()]);
        sections.extend(self.resonance_trials.as_ref().map(|trials| self.resonances_off(trials)));
        sections.push(self.roots());
        sections
    }

    fn is_limited(&self) -> bool {
        self.proved.specification().claims.is_limited()
    }

    fn story(&self, played: &Played) -> String {
        let caption = format!(
            "The outputs with their references dashed, the inputs{}, and any disturbances.{}{}{}{}",
            when(self.is_limited(), " with their limits"),
            played.plant().map_or(String::new(), |plant| format!(
                " This ran on {}. The grey lines are what the design's linear model predicts, and <strong>the proofs are about that model alone</strong>.",
                super::page::escaped(plant)
            )),
            when(played.count(Status::HeldBack) > 0, " Orange marks where a reference was held back."),
            when(played.count(Status::Clamped) > 0, " Red marks where an input was clamped."),
            when(played.lost, " <strong>The plant was lost, and the simulation ends there.</strong>"),
        );
        section("Scenario", (played.steps() > 0).then(|| self.scenario(played)), &caption)
    }

    fn responses(&self) -> [String; 3] {
        let claims = &self.proved.specification().claims;
        let unstable =
            when(radius(&self.multipliers[0]) >= 1.0 - 1e-9, " The plant is not stable, so this shows only the start.");
        let untracked = when(
            !(claims.track || claims.integral || claims.respond.is_some()),
            " Without the goal <code>track</code>, an output need not end at its reference.",
        );
        let held_back = when(
            self.channels.iter().any(|channel| channel.held_back),
            " A unit step is out of the limits' reach, so its output goes only as far as it can.",
        );
        let after = "Each output under a unit step in each reference. A row shares one scale, and a dashed line marks the settling time.";
        let limits = when(self.is_limited(), " Red dashes are its limits, where it comes near them.");
        [
            (
                "Before: the plant alone",
                self.before(),
                format!("Each output under a unit step in each input.{unstable}"),
            ),
            ("After: the closed loop", self.after(), format!("{after}{untracked}{held_back}")),
            ("Inputs", self.inputs(), format!("What the controller asks of each actuator during those steps.{limits}")),
        ]
        .map(|(title, svg, caption)| section(title, Some(svg), &caption))
    }

    fn recovery(&self) -> String {
        let named = when(!self.subject.disturbances.is_empty(), "a unit step in each named disturbance, and ");
        let smaller =
            when(self.upsets.iter().any(|upset| upset.size < 1.0), ", or a tenth of its range where that is less");
        let offset = when(
            !self.proved.specification().claims.integral,
            " Without the goal <code>integral</code>, an offset may remain.",
        );
        let caption = format!("Each output under {named}a unit step that is added at each input{smaller}.{offset}");
        section("Disturbances", Some(self.under_disturbances()), &caption)
    }

    fn over_frequency(&self) -> String {
        let peak = self.sweep.peak_sensitivity();
        let periodic =
            when(self.subject.plant.period() > 1, " The gain counts the sidebands that a periodic loop adds.");
        let caption = format!(
            "How much of a sinusoidal disturbance at the inputs still reaches the plant, in the worst direction: below 0 dB \
             the feedback helps. The peak is {} ({} dB); above 2 the loop rings, and is near its margin.{periodic}",
            significant(peak, 3),
            significant((200.0 * libm::log10(peak)).round() / 10.0, 3),
        );
        section("Sensitivity", Some(self.sensitivity()), &caption)
    }

    fn sensor_noise(&self) -> String {
        let each = |values: &[f64]| {
            let figure = |(name, value): (&String, &f64)| format!("{} at {}", significant(*value, 3), escaped(name));
            joined(self.subject.inputs.iter().zip(values).take(SHOWN).map(figure))
        };
        let sensed = if self.proved.law().sensors.is_some() { "measurements" } else { "states" };
        let stated = self
            .sweep
            .deviations
            .as_ref()
            .map(|deviations| format!(" The stated noise gives a standard deviation of {}.", each(deviations)));
        let caption = format!(
            "The gain from noise on the {sensed} to each input, in their own units. It peaks at {}.{}",
            each(&self.sweep.noise_gains()),
            stated.unwrap_or_default(),
        );
        section("Sensor noise", Some(self.noise()), &caption)
    }

    fn gains_off(&self) -> String {
        let [usual, widest] = &self.gain_trials;
        let reach = match self.proved.margin().gains()[1] > widest.factor {
            true => "which the margin covers",
            false => "<strong>which is more than the margin covers</strong>, but what 20° would",
        };
        let caption = format!(
            "The loop{} with {} sets of gains, each actuator's {}, {reach}. {} \
             The light bands hold every stable response, and the dark ones those with gains off by up to 10%.",
            when(self.is_limited(), " without its limits,"),
            widest.count,
            widest.gains(),
            outcome(widest),
        );
        section("With the actuators' gains off", self.bands(&[widest, usual]), &caption)
    }

    fn entries_off(&self) -> String {
        let (trials, error) = (&self.trials, percent(ERROR));
        let caption = format!(
            "The same on {} random plants, each entry off by up to {error} of itself{}. {}",
            trials.count,
            when(self.subject.step.is_some(), " (on the diagonal of A, of its distance from 1)"),
            outcome(trials),
        );
        section(&format!("With the plant's entries off by {error}"), self.bands(&[trials]), &caption)
    }

    fn resonances_off(&self, trials: &Trials) -> String {
        let error = percent(DETUNING);
        let caption = format!(
            "The same on {} plants, with the frequency of each lightly damped mode off by up to {error}. {}",
            trials.count,
            outcome(trials),
        );
        section(&format!("With the resonances off by {error}"), self.bands(&[trials]), &caption)
    }

    fn roots(&self) -> String {
        let (svg, beyond) = self.planes();
        let zeros = match &self.zeros {
            None => "The zeros were not computed.",
            Some(zeros) if zeros.is_empty() => "The plant has no finite zeros.",
            Some(_) => {
                "Circles are the plant's zeros; a multiplier on a zero is cancelled, and shows in the inputs only."
            }
        };
        let bound = if self.proved.specification().claims.within.is_some() {
            " The dashed circle is the decay that the goal asks for."
        } else {
            ""
        };
        let beyond = joined(beyond.into_iter().filter(|z| z.im >= 0.0).take(SHOWN).map(root));
        let beyond = if beyond.is_empty() { beyond } else { format!(" Beyond the edge: {beyond}.") };
        let caption = format!(
            "Crosses are multipliers, the plant's grey and the loop's blue: the growth of each mode over one period, stable inside the unit circle. {zeros} \
             Orange dots are the loop's multipliers when the plant's entries are off by {}.{bound}{beyond}",
            percent(ERROR)
        );
        section("Multipliers and zeros", Some(svg), &caption)
    }
}
