//! The certificate. The checker tests every size, so here the tables only need to be rectangular.

use pdsc_check as check;
use pdsc_system::Periodic;
use serde::{Deserialize, Serialize};

use super::numbers::Reader;
use super::table::{Exact, Floats, exact, floats};

#[derive(Serialize, Deserialize)]
pub(super) struct Evidence {
    channels: Vec<Exact>,
    stability: String,
    #[serde(rename = "X", skip_serializing_if = "Option::is_none")]
    x: Option<Floats>,
    #[serde(default, rename = "margin_X", skip_serializing_if = "Option::is_none")]
    margin: Option<Floats>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    margin_basis: Option<Exact>,
    /// Earlier releases stored only the keys above.
    #[serde(default)]
    witnesses: Option<Witnesses>,
}

/// The fields of [`check::Certificate`] that have no key of their own.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Witnesses {
    stability: [Option<Stability>; 2],
    rounded_margin: Option<BoundedReal>,
    sensor_margin: Option<BoundedReal>,
    bandwidth: [Option<BoundedReal>; 2],
    covariance: [Option<BoundedReal>; 2],
    rounding: Option<Rounding>,
    rounded_gains: [Option<Peaks>; 2],
    leaks: Vec<Option<Peaks>>,
    responses: Vec<[Option<Settling>; 2]>,
    tolerated: Vec<[Option<Stability>; 2]>,
    prediction: Option<Prediction>,
    stuck: Option<Stability>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Stability {
    Lyapunov(Floats),
    Powers(usize),
    Polynomial,
    Blocks(Vec<Stability>),
}

#[derive(Serialize, Deserialize)]
struct BoundedReal {
    #[serde(rename = "X")]
    x: Floats,
    basis: Option<Exact>,
}

#[derive(Serialize, Deserialize)]
struct Ellipsoids {
    stretch: f64,
    gain: f64,
    summed: bool,
    #[serde(rename = "X")]
    x: Floats,
}

#[derive(Serialize, Deserialize)]
struct Peaks {
    basis: Option<Exact>,
    ellipsoids: Ellipsoids,
}

#[derive(Serialize, Deserialize)]
struct Rounding {
    assumed: Vec<Vec<f64>>,
    peaks: [Peaks; 2],
}

#[derive(Serialize, Deserialize)]
struct Fading {
    drift: Ellipsoids,
    tail: Option<Floats>,
}

#[derive(Serialize, Deserialize)]
struct Settling {
    realisation: usize,
    basis: Option<Exact>,
    steady: Vec<Vec<f64>>,
    fading: Fading,
}

#[derive(Serialize, Deserialize)]
struct Prediction {
    ripples: Vec<Floats>,
    remainders: Vec<Fading>,
}

/// The form in which a `T` is stored.
trait Stored<T>: Sized {
    fn of(witness: &T) -> Self;
    fn read(&self, reader: &mut Reader) -> Result<T, String>;
}

impl<T, S: Stored<T>> Stored<Option<T>> for Option<S> {
    fn of(witness: &Option<T>) -> Self {
        witness.as_ref().map(S::of)
    }

    fn read(&self, reader: &mut Reader) -> Result<Option<T>, String> {
        self.as_ref().map(|stored| stored.read(reader)).transpose()
    }
}

impl<T, S: Stored<T>> Stored<[T; 2]> for [S; 2] {
    fn of(witnesses: &[T; 2]) -> Self {
        witnesses.each_ref().map(S::of)
    }

    fn read(&self, reader: &mut Reader) -> Result<[T; 2], String> {
        Ok([self[0].read(reader)?, self[1].read(reader)?])
    }
}

impl<T, S: Stored<T>> Stored<Vec<T>> for Vec<S> {
    fn of(witnesses: &Vec<T>) -> Self {
        witnesses.iter().map(S::of).collect()
    }

    fn read(&self, reader: &mut Reader) -> Result<Vec<T>, String> {
        self.iter().map(|stored| stored.read(reader)).collect()
    }
}

impl Stored<pdsc_system::Floats> for Floats {
    fn of(matrices: &pdsc_system::Floats) -> Self {
        floats(matrices)
    }

    fn read(&self, reader: &mut Reader) -> Result<pdsc_system::Floats, String> {
        reader.floats("certificate", self, |t| (self[t].rows, self[t].cols))
    }
}

/// A column for each phase.
impl Stored<pdsc_system::Floats> for Vec<Vec<f64>> {
    fn of(columns: &pdsc_system::Floats) -> Self {
        columns.iter().map(|column| column.as_slice().to_vec()).collect()
    }

    fn read(&self, _: &mut Reader) -> Result<pdsc_system::Floats, String> {
        let columns =
            Vec::from_iter(self.iter().map(|column| nalgebra::DMatrix::from_column_slice(column.len(), 1, column)));
        (!columns.is_empty())
            .then(|| Periodic::new(columns))
            .ok_or_else(|| "a list in `certificate` has no phase".into())
    }
}

/// Only the old state over the new is stored.
impl Stored<check::Basis> for Exact {
    fn of(basis: &check::Basis) -> Self {
        exact(&basis.from)
    }

    fn read(&self, reader: &mut Reader) -> Result<check::Basis, String> {
        let from = reader.exact("certificate", self, |t| (self[t].rows, self[t].rows))?;
        // The checker refuses a singular one.
        Ok(check::Basis { to: from.map(|from| from.right_inverse().unwrap_or_else(|| from.clone())), from })
    }
}

/// Stores a struct field by field. Those after the semicolon are plain numbers.
macro_rules! by_field {
    ($($name:ident { $($field:ident),* ; $($plain:ident),* })*) => {$(
        impl Stored<check::$name> for $name {
            fn of(check::$name { $($field,)* $($plain,)* }: &check::$name) -> Self {
                $name { $($field: Stored::of($field),)* $($plain: *$plain,)* }
            }

            fn read(&self, reader: &mut Reader) -> Result<check::$name, String> {
                Ok(check::$name { $($field: self.$field.read(reader)?,)* $($plain: self.$plain,)* })
            }
        }
    )*};
}

by_field! {
    BoundedReal { x, basis; }
    Ellipsoids { x; stretch, gain, summed }
    Peaks { basis, ellipsoids; }
    Rounding { assumed, peaks; }
    Fading { drift, tail; }
    Settling { basis, steady, fading; realisation }
    Prediction { ripples, remainders; }
}

impl Stored<check::Stability> for Stability {
    fn of(witness: &check::Stability) -> Self {
        match witness {
            check::Stability::Lyapunov(x) => Stability::Lyapunov(floats(x)),
            check::Stability::Powers(bits) => Stability::Powers(*bits),
            check::Stability::Polynomial => Stability::Polynomial,
            check::Stability::Blocks(blocks) => Stability::Blocks(Stored::of(blocks)),
        }
    }

    fn read(&self, reader: &mut Reader) -> Result<check::Stability, String> {
        Ok(match self {
            Stability::Lyapunov(x) => check::Stability::Lyapunov(x.read(reader)?),
            Stability::Powers(bits) => check::Stability::Powers(*bits),
            Stability::Polynomial => check::Stability::Polynomial,
            Stability::Blocks(blocks) => check::Stability::Blocks(blocks.read(reader)?),
        })
    }
}

impl Evidence {
    pub fn of(certificate: &check::Certificate) -> Self {
        // The margins themselves have a key at the top of the document.
        let check::Certificate {
            channels,
            stability: [stability, rounded_stability],
            margin: _,
            bounded_real: [margin, rounded_margin],
            sensor_margin: _,
            sensor_bounded_real: [sensor_margin],
            bandwidth,
            covariance,
            rounding,
            rounded_gains,
            leaks,
            responses,
            tolerated,
            prediction,
            stuck,
            over_range: _,
        } = certificate;
        let x = if let Some(check::Stability::Lyapunov(x)) = stability { Some(floats(x)) } else { None };
        let witnesses = Witnesses {
            stability: [stability.as_ref().filter(|_| x.is_none()).map(Stored::of), Stored::of(rounded_stability)],
            rounded_margin: Stored::of(rounded_margin),
            sensor_margin: Stored::of(sensor_margin),
            bandwidth: Stored::of(bandwidth),
            covariance: Stored::of(covariance),
            rounding: Stored::of(rounding),
            rounded_gains: Stored::of(rounded_gains),
            leaks: Stored::of(leaks),
            responses: Stored::of(responses),
            tolerated: Stored::of(tolerated),
            prediction: Stored::of(prediction),
            stuck: Stored::of(stuck),
        };
        Evidence {
            channels: channels.iter().flatten().map(exact).collect(),
            stability: if x.is_some() { "lyapunov" } else { "monodromy" }.into(),
            x,
            margin: margin.as_ref().map(|margin| floats(&margin.x)),
            margin_basis: margin.as_ref().and_then(|margin| Stored::of(&margin.basis)),
            witnesses: Some(witnesses),
        }
    }

    /// Whether it has every witness, as those of earlier releases do not.
    pub fn is_whole(&self) -> bool {
        self.witnesses.is_some()
    }

    /// The certificate of a loop with this many `states` at each phase, and this many `channels`.
    pub fn read(
        &self,
        reader: &mut Reader,
        states: &Periodic<usize>,
        channels: usize,
    ) -> Result<check::Certificate, String> {
        let mut certificate = check::Certificate::default();
        if let Some(Witnesses {
            stability,
            rounded_margin,
            sensor_margin,
            bandwidth,
            covariance,
            rounding,
            rounded_gains,
            leaks,
            responses,
            tolerated,
            prediction,
            stuck,
        }) = &self.witnesses
        {
            certificate = check::Certificate {
                stability: stability.read(reader)?,
                bounded_real: [None, rounded_margin.read(reader)?],
                sensor_bounded_real: [sensor_margin.read(reader)?],
                bandwidth: bandwidth.read(reader)?,
                covariance: covariance.read(reader)?,
                rounding: rounding.read(reader)?,
                rounded_gains: rounded_gains.read(reader)?,
                leaks: leaks.read(reader)?,
                responses: responses.read(reader)?,
                tolerated: tolerated.read(reader)?,
                prediction: prediction.read(reader)?,
                stuck: stuck.read(reader)?,
                ..certificate
            };
        }
        match (self.stability.as_str(), &self.x) {
            ("lyapunov", Some(x)) => {
                let x = reader.floats("certificate.X", x, |t| (states[t], states[t]))?;
                certificate.stability[0] = Some(check::Stability::Lyapunov(x));
            }
            ("monodromy", None) => {}
            _ => return Err("`certificate.stability` must be \"monodromy\", or \"lyapunov\" with `X`".into()),
        }
        if self.channels.len() > channels {
            return Err("`certificate.channels` has more entries than there are channels".into());
        }
        for rows in &self.channels {
            let shape = |t: usize| (rows[t].rows.min(states[t]), states[t]);
            certificate.channels.push(Some(reader.exact("certificate.channels", rows, shape)?));
        }
        if let Some(x) = &self.margin {
            certificate.bounded_real[0] =
                Some(check::BoundedReal { x: x.read(reader)?, basis: self.margin_basis.read(reader)? });
        }
        Ok(certificate)
    }
}
