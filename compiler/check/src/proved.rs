//! A step that has passed the checker, and what is proved of it.

use pdsc_system::{Floats, Law, Plant, Response, Specification, Step};

use crate::{AtLimits, Certificate, Following, Margin, Rounded};

/// A step with its proof. Only the checker builds one, and emitters take nothing else.
#[derive(Clone, Debug, PartialEq)]
pub struct Proved {
    pub(crate) plant: Plant,
    pub(crate) specification: Specification,
    pub(crate) step: Step,
    pub(crate) certificate: Certificate,
    pub(crate) law: Law,
    pub(crate) rounded_law: [Floats; 2],
    pub(crate) rounded: Rounded,
    pub(crate) margin: Margin,
    pub(crate) sensor_margin: Margin,
    pub(crate) cancels: Vec<bool>,
    pub(crate) at_limits: AtLimits,
    pub(crate) following: Option<Following>,
    /// What was measured of the response to references. It is no claim, and is empty until a caller fills it in.
    pub response: Response,
}

impl Proved {
    /// The plant, without the controller's memory. Under a schedule, only its sizes count.
    pub fn plant(&self) -> &Plant {
        &self.plant
    }

    /// What the step meets.
    pub fn specification(&self) -> &Specification {
        &self.specification
    }

    /// The step that the target runs, with its exact gains, its start and any governor.
    pub fn step(&self) -> &Step {
        &self.step
    }

    /// The witnesses.
    pub fn certificate(&self) -> &Certificate {
        &self.certificate
    }

    /// The exact linear law that the step makes up inside its limits, as it is [shown](Step::shown). Under
    /// a schedule, only its sizes count.
    pub fn law(&self) -> &Law {
        &self.law
    }

    /// That law's `F` and `G`, as numbers of the target's type.
    pub fn rounded_law(&self) -> &[Floats; 2] {
        &self.rounded_law
    }

    /// What is proved of the step's arithmetic.
    pub fn rounded(&self) -> &Rounded {
        &self.rounded
    }

    /// The disk margin at the inputs. Under a claim, it holds of the rounded gains too.
    pub fn margin(&self) -> &Margin {
        &self.margin
    }

    /// The disk margin at the sensors, of the exact gains.
    pub fn sensor_margin(&self) -> &Margin {
        &self.sensor_margin
    }

    /// For each measured disturbance, whether it moves no output at all. If not, a step leaves no lasting error.
    pub fn cancels(&self) -> &[bool] {
        &self.cancels
    }

    /// How a scheduled step follows its references, and cancels its measured disturbances, where it has either.
    pub fn following(&self) -> Option<&Following> {
        self.following.as_ref()
    }

    /// What holds at the limits, if there are any.
    pub fn at_limits(&self) -> AtLimits {
        self.at_limits
    }
}
