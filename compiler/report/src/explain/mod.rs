//! The paper's analysis of a system, told in its order and notation.

mod analysis;
mod decide;
mod describe;
mod json;
mod notation;
mod page;

use pdsc_control::Plant;
use pdsc_paper::starting_at;
use serde_json::{Value, json};

use crate::Subject;
use analysis::Analysis;
use page::Page;

/// The analysis of one system.
pub struct Explanation<'a> {
    subject: Subject<'a>,
    tau: usize,
    /// `None` for a continuous system.
    analysis: Option<Analysis>,
    rotates: bool,
}

/// An explanation that is being written.
struct Story<'a> {
    subject: &'a Subject<'a>,
    analysis: &'a Analysis,
    tau: usize,
    page: &'a mut Page,
}

impl Story<'_> {
    /// The system's own number for the phase that comes `t` steps after `τ`.
    fn phase(&self, t: usize) -> usize {
        (t + self.tau) % self.analysis.plant.period()
    }
}

impl<'a> Explanation<'a> {
    /// Analyses a discrete system with the cyclic objects taken at the phase `tau`.
    ///
    /// The symbolic work has a budget; the explanation says what that did not cover.
    pub fn new(subject: Subject<'a>, tau: usize) -> Self {
        let plant: &Plant = subject.plant;
        let tau = tau % plant.period();
        Explanation { analysis: Some(Analysis::of(starting_at(plant, tau))), subject, tau, rotates: false }
    }

    /// The explanation of a continuous system, which only says to sample it.
    pub fn continuous(subject: Subject<'a>) -> Self {
        Explanation { subject, tau: 0, analysis: None, rotates: false }
    }

    /// That of a discrete system that rotates, which has no period to analyse.
    pub fn rotating(subject: Subject<'a>) -> Self {
        Explanation { rotates: true, ..Self::continuous(subject) }
    }

    /// The story, for a terminal.
    pub fn text(&self) -> String {
        self.write(Page::new(false))
    }

    /// The story as Markdown, with formulas in LaTeX.
    pub fn markdown(&self) -> String {
        self.write(Page::new(true))
    }

    /// The facts, with `null` for what does not apply or was left out.
    pub fn json(&self) -> Value {
        let Subject { name, inputs, outputs, .. } = self.subject;
        let head = json!({"name": name, "continuous": self.analysis.is_none() && !self.rotates, "inputs": inputs, "outputs": outputs, "tau": self.tau});
        json::merged(head, self.analysis.as_ref().map_or(json!({"theorem1": null}), json::analysis))
    }

    fn write(&self, mut page: Page) -> String {
        let name = self.subject.name;
        page.heading(1, &format!("System `{name}`"));
        if self.rotates {
            page.say("The system rotates and is stepped by a timer, so it has no period, and the paper's theory needs one. To analyse it at one speed, sample it with `phases` in place of `step`.");
            return page.finish();
        }
        let Some(analysis) = &self.analysis else {
            page.say(&format!("The system is continuous, and the paper's theory is for discrete time. Its samples can be analysed: `sample({name}, ...)`."));
            return page.finish();
        };
        let mut story = Story { subject: &self.subject, analysis, tau: self.tau, page: &mut page };
        story.sizes();
        story.section_2();
        story.section_3();
        if let Some(forms) = &analysis.forms {
            story.section_4(forms);
            story.section_6(forms);
            if let Some(found) = analysis.theorem2() {
                story.section_7(forms, found);
            }
        }
        story.conclusion();
        page.finish()
    }
}
