//! The claims of a goal. The LQR's weights and the cap on memory only steer a design, and are left out.

use pdsc_control::{Goal, Memory, Placement, Pole, Precision, Sensors, Target, Tuning};
use pdsc_exact::integer;
use serde::{Deserialize, Serialize};

use super::numbers::rational;
use crate::banner::precision_name;

/// A claim that is not understood must not pass as checked, so unknown keys are refused.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Claims {
    blocks: Option<Vec<Vec<usize>>>,
    deadbeat: bool,
    within: Option<String>,
    placed: Vec<Placed>,
    track: bool,
    integral: bool,
    precision: String,
    crosstalk: Option<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Placed {
    output: usize,
    /// Real and imaginary parts.
    poles: Vec<[String; 2]>,
}

impl Claims {
    pub fn of(goal: &Goal) -> Self {
        let placed = |placed: &Placement| Placed {
            output: placed.output,
            poles: placed.poles.iter().map(|pole| [pole.re.to_string(), pole.im.to_string()]).collect(),
        };
        let pdsc_control::Claims { blocks, deadbeat, within, placed: placements, track, integral, crosstalk } =
            &goal.claims;
        Claims {
            blocks: blocks.clone(),
            deadbeat: *deadbeat,
            within: within.as_ref().map(ToString::to_string),
            placed: placements.iter().map(placed).collect(),
            track: *track,
            integral: *integral,
            precision: precision_name(goal.target.precision).to_owned(),
            crosstalk: crosstalk.as_ref().map(ToString::to_string),
        }
    }

    /// The goal for a plant with this many outputs and a loop with this many states, with every
    /// value in the range that [`Goal`] states.
    pub fn goal(&self, outputs: usize, states: usize, observer: Option<Sensors>) -> Result<Goal, String> {
        let mut listed = self.blocks.iter().flatten().flatten().copied().collect::<Vec<_>>();
        listed.sort_unstable();
        let partition =
            |blocks: &Vec<Vec<_>>| listed.iter().copied().eq(0..outputs) && blocks.iter().all(|b| !b.is_empty());
        if !self.blocks.as_ref().is_none_or(partition) {
            return Err("`goal.blocks` must hold each output once".into());
        }
        let within = self.within.as_deref().map(rational).transpose()?;
        if within.as_ref().is_some_and(|rate| *rate <= integer(0) || *rate > integer(1)) {
            return Err("`goal.within` must be above 0 and at most 1".into());
        }
        if self.placed.len() > outputs
            || self.placed.iter().any(|placed| placed.output >= outputs || placed.poles.len() > states)
        {
            return Err("`goal.placed` names more outputs or poles than the loop has".into());
        }
        let precision = [Precision::F32, Precision::F64].into_iter().find(|&p| precision_name(p) == self.precision);
        let claims = pdsc_control::Claims {
            blocks: self.blocks.clone(),
            deadbeat: self.deadbeat,
            within,
            placed: self.placed.iter().map(Placed::placement).collect::<Result<_, _>>()?,
            track: self.track,
            integral: self.integral,
            crosstalk: self.crosstalk.as_deref().map(rational).transpose()?,
        };
        let precision = precision.ok_or("`goal.precision` must be \"f32\" or \"f64\"")?;
        Ok(Goal {
            claims,
            tuning: Tuning { memory: Memory::Auto, ..Tuning::default() },
            target: Target { observer, precision },
        })
    }
}

impl Placed {
    fn placement(&self) -> Result<Placement, String> {
        let pole = |[re, im]: &[String; 2]| match (rational(re)?, rational(im)?) {
            (_, im) if im < integer(0) => Err("a pole in `goal.placed` has a negative imaginary part".to_owned()),
            (re, im) => Ok(Pole { re, im }),
        };
        Ok(Placement { output: self.output, poles: self.poles.iter().map(pole).collect::<Result<_, _>>()? })
    }
}
