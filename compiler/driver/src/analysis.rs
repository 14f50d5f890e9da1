//! The paper's analysis of a system.

use pdsc_front::{Declared, System};
use pdsc_report::{Explanation, Subject};

use crate::designed::step_seconds;
use crate::project::Project;

pub(crate) fn subject<'a>(name: &'a str, system: &'a System) -> Subject<'a> {
    let System { plant, inputs, outputs, .. } = system;
    Subject { name, plant, inputs, outputs, disturbances: &[], step: step_seconds(system) }
}

impl Project {
    /// The names of the systems to [`explain`](Self::explain): each file's own, and then those from
    /// elsewhere that its controllers are for.
    pub fn system_names(&self) -> Vec<&str> {
        self.systems().into_iter().map(|(name, _)| name).collect()
    }

    /// The analysis of each system, or of the one with this `name`, with the cyclic representation from phase `tau`.
    pub fn explain<'a>(&'a self, name: Option<&'a str>, tau: usize) -> impl Iterator<Item = Explanation<'a>> {
        let wanted = self.systems().into_iter().filter(move |system| name.is_none_or(|name| name == system.0));
        wanted.map(move |(name, system)| match system.continuous {
            true => Explanation::continuous(subject(name, system)),
            false if system.rotation.is_some() => Explanation::rotating(subject(name, system)),
            false => Explanation::new(subject(name, system), tau),
        })
    }

    pub(crate) fn systems(&self) -> Vec<(&str, &System)> {
        let mut all: Vec<(&str, &System)> = Vec::new();
        for checked in self.files.iter().map(|&file| self.db.check(file)) {
            all.extend(checked.systems.iter().map(|Declared { name, value, .. }| (name.as_str(), &**value)));
            for controller in checked.controllers.iter().map(|declared| &declared.value) {
                if all.iter().all(|known| known.0 != controller.system_name) {
                    all.push((&controller.system_name, &controller.system));
                }
            }
        }
        all
    }
}
