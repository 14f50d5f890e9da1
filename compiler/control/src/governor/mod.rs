//! The tables of a [`Governor`], fitted to the reference model. The checker then proves them right.

mod bounds;
mod points;
mod ripple;

use nalgebra::DMatrix;
use pdsc_check::{GovernedModel, Prediction};
use pdsc_system::{Governor, Signal};

use crate::certify::fading;
use crate::floats::{approximate, growth};

/// A slow remainder is bounded by this power of the slowest mode's decay, which leaves room for repeated modes.
const SLOW: f64 = 0.7;
/// The powers of that decay among which the quick remainder's is chosen.
const QUICK: [f64; 5] = [2.0, 4.0, 10.0, 30.0, 100.0];

/// The governor of the `model`'s step, and its witness; `None` if the model is not seen to be stable.
pub(crate) fn design(model: &GovernedModel) -> Option<(Governor, Prediction)> {
    let (precision, q) = (model.step.precision(), model.step.most(Signal::Governed));
    let covered = bounds::constraints(model.step).into_iter().map(|constraint| ripple::covered(model, constraint));
    let (mut constraints, ripples): (Vec<_>, Vec<_>) =
        covered.collect::<Option<Vec<_>>>()?.into_iter().flatten().unzip();
    let growths = Vec::from_iter(model.columns[..q].iter().map(|column| growth(&approximate(column.system.a()), 30)));
    let slowest = Some(growths.iter().copied().fold(0.0, f64::max)).filter(|&slowest| slowest < 1.0)?;
    let lag = points::fit(model, &mut constraints, &ripples, slowest);
    let slow = Vec::from_iter(growths.iter().map(|growth| precision.round(libm::pow(growth.max(lag), SLOW).max(0.5))));
    let longest = (0..q).map(|j| precision.round(bounds::longest_move(model, &constraints, j))).collect();
    let mut governor = Governor { constraints, lag, decays: [slow.clone(), slow], longest };

    let (mut remainders, least) = (Vec::new(), 2.0 * precision.range()[0]);
    for j in 0..q {
        let (witness, envelope) = fading(&model.remainder(&governor, &ripples, j)?)?;
        let rows = Vec::from_iter(envelope.iter().map(|bounds| GovernedModel::by_constraint(&governor, bounds)));
        let envelopes = DMatrix::from_fn(rows.len(), governor.constraints.len(), |k, i| rows[k][i]);
        let slow = governor.decays[1][j];
        let split_at = |power: f64| {
            let quick = precision.round(libm::pow(slow, power));
            let splits =
                Vec::from_iter(envelopes.column_iter().map(|envelope| split(envelope.as_slice(), [quick, slow])));
            let shares = splits.iter().zip(&governor.constraints).map(|(split, constraint)| split.1 / constraint.bound);
            (shares.sum::<f64>(), quick, splits)
        };
        let (_, quick, splits) = QUICK.map(split_at).into_iter().min_by(|a, b| a.0.total_cmp(&b.0))?;
        governor.decays[0][j] = quick;
        for (constraint, (weights, _)) in governor.constraints.iter_mut().zip(splits) {
            // A negligible quick weight joins the slow one, which spares the step its products.
            let [quick, slow] = weights;
            let weights = if quick <= 0.01 * slow { [0.0, slow + quick] } else { [quick.max(least), slow] };
            constraint.remainder[0][j] = precision.round(weights[0] * 1.001);
            constraint.remainder[1][j] = precision.round(weights[1].max(least) * 1.001);
        }
        remainders.push(witness);
    }
    Some((governor, Prediction { ripples, remainders }))
}

/// The weights of two `decays` whose sum covers the falling `envelope`, which is over the powers of the second and
/// whose last entry holds for ever; and the room that they take in a unit ramp, which they make least.
fn split(envelope: &[f64], [quick, slow]: [f64; 2]) -> ([f64; 2], f64) {
    let candidate = |from: usize| {
        let powers =
            std::iter::successors(Some(1.0f64), |power| Some(power * quick / slow).filter(|&next| next > 1e-90));
        let needed = envelope[..from].iter().zip(powers.chain(std::iter::repeat(0.0)));
        let weight = needed.map(|(bound, power)| (bound - envelope[from]) / power).fold(0.0, f64::max);
        ([weight, envelope[from]], weight / (1.0 - quick) + envelope[from] / (1.0 - slow))
    };
    let places =
        std::iter::successors(Some(0), |from| Some(from + from / 4 + 1)).take_while(|&from| from < envelope.len());
    places.map(candidate).min_by(|a, b| a.1.total_cmp(&b.1)).expect("an envelope is never empty")
}
