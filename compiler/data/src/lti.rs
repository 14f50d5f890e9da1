//! The `ss`, `tf` and `zpk` objects of MATLAB's Control System Toolbox and of Octave's control package.

use nalgebra::Complex;
use pdsc_exact::{Matrix, Rational, integer, ratio};

use crate::error::{Error, Result, quote};
use crate::limits::{self, MAX_COEFFICIENTS};
use crate::model::{Form, Model, Polynomial, Signal, Time, Transfer};
use crate::number::Number;
use crate::phases;
use crate::value::Value;

/// Whether an object of `class` is a model.
pub(crate) fn is_model(class: &str) -> bool {
    matches!(class, "ss" | "tf" | "zpk")
}

fn unknown() -> Error {
    Error::new("the model is damaged, or is stored in a way that pdsc does not know")
        .help("load it in a current MATLAB or Octave, and save it again")
}

/// MATLAB keeps the equations in `Data_`, and the rest in the object. Octave keeps the equations in
/// the object, and the rest in `lti`.
struct Parts<'a> {
    object: &'a Value,
    data: &'a Value,
    lti: Option<&'a Value>,
}

pub(crate) fn read(class: &str, object: &Value) -> Result<Model> {
    let lti = object.get("lti").filter(|lti| lti.get("tsam").is_some());
    let data = match (object.get("Data_"), lti) {
        (Some(Value::Cells(models)), _) => {
            return Err(Error::new(format!("it is an array of {} models", models.len()))
                .help("save one of them; for the phases of one plant, save the matrices of `ssdata`"));
        }
        (Some(Value::Unreadable(error)), _) => return Err(error.clone()),
        (Some(data), _) => data,
        (None, Some(_)) => object,
        (None, None) => return Err(unknown()),
    };
    let parts = Parts { object, data, lti };
    let (p, m) = parts.size()?;
    if p == 0 || m == 0 {
        return Err(Error::new(format!("the model has no {}", if m == 0 { "input" } else { "output" })));
    }
    limits::Budget::new().nodes(limits::count(&[p, m])?)?;
    if [object, data].iter().any(|part| {
        ["Offsets", "Offsets_"].iter().any(|name| matches!(part.get(name), Some(Value::Record(_) | Value::Object(..))))
    }) {
        return Err(Error::new("the model has `Offsets`, and so is not linear")
            .help("set `sys.Offsets = []`, and state the operating point with `around`"));
    }
    let form = if class == "ss" { parts.state_space(p, m)? } else { parts.transfer(class == "zpk", p, m)? };
    let states = if let Form::StateSpace { matrices, .. } = &form { matrices[0].rows() } else { 0 };
    Ok(Model {
        form,
        time: parts.time()?,
        time_unit: parts.time_unit()?,
        inputs: signals(parts.common("InputName_", "inname"), parts.delays("Input", Some(m))?),
        outputs: signals(parts.common("OutputName_", "outname"), parts.delays("Output", Some(p))?),
        states: signals(data.get("StateName").or(data.get("stname")), vec![integer(0); states]),
        rotor: None,
        rounded: true,
    })
}

/// The decimal that was typed to give this double, so that 0.3 is three steps of 0.1.
fn typed(double: f64) -> Result<Rational> {
    Ok(Number::parse(&format!("{double:e}"))?.value())
}

fn exact(double: f64) -> Result<Rational> {
    Rational::from_float(double).ok_or_else(|| Error::new("the model has a coefficient that is not finite"))
}

fn members(value: &Value) -> &[Value] {
    match value {
        Value::Cells(cells) | Value::Grid(cells) => cells,
        single => std::slice::from_ref(single),
    }
}

fn signals(names: Option<&Value>, delays: Vec<Rational>) -> Vec<Signal> {
    let first = |name: &Value| if let Value::Text(rows) = name { rows.first().cloned() } else { None };
    let mut names = match names {
        Some(Value::Text(rows)) => rows.clone(),
        Some(cells) => members(cells).iter().map(|name| first(name).unwrap_or_default()).collect(),
        None => Vec::new(),
    };
    names.resize(delays.len(), String::new());
    names.into_iter().zip(delays).map(|(name, delay)| Signal { name, delay, operating_point: None }).collect()
}

impl Parts<'_> {
    /// What both programs store, each under its own name.
    fn common(&self, matlab: &str, octave: &str) -> Option<&Value> {
        self.lti.map_or(self.object.get(matlab), |lti| lti.get(octave))
    }

    /// The numbers of outputs and inputs.
    fn size(&self) -> Result<(usize, usize)> {
        let count = |name| self.lti.and_then(|lti| lti.get(name)).map(|names| members(names).len());
        match self.object.get("IOSize_").and_then(Value::doubles).as_deref() {
            Some(&[p, m]) => Ok((p as usize, m as usize)),
            _ => count("outname").zip(count("inname")).ok_or_else(unknown),
        }
    }

    fn time(&self) -> Result<Time> {
        let step = self.lti.map_or(self.data.get("Ts"), |lti| lti.get("tsam"));
        match step.and_then(Value::doubles).as_deref() {
            // Octave marks a static gain with -2.
            Some([0.0 | -2.0]) => Ok(Time::Continuous),
            Some([-1.0]) => Ok(Time::Discrete(None)),
            Some(&[step]) if step > 0.0 => Ok(Time::Discrete(Some(typed(step)?))),
            _ => Err(unknown()),
        }
    }

    fn time_unit(&self) -> Result<Rational> {
        let unit = match self.object.get("TimeUnit_") {
            Some(Value::Text(rows)) => rows.first().map_or("", String::as_str),
            Some(Value::Unreadable(error)) => return Err(error.clone()),
            _ => "",
        };
        Ok(match unit {
            "nanoseconds" => ratio(1, 1_000_000_000),
            "microseconds" => ratio(1, 1_000_000),
            "milliseconds" => ratio(1, 1000),
            "seconds" | "" => integer(1),
            "minutes" => integer(60),
            "hours" => integer(3600),
            "days" => integer(86_400),
            "weeks" => integer(604_800),
            _ => {
                return Err(Error::new(format!("its unit of time is {}", quote(unit)))
                    .help("save `chgTimeUnit(sys, 'seconds')`"));
            }
        })
    }

    /// The delays of one `kind`, which must be `count` if that is known. Octave's models have none.
    fn delays(&self, kind: &str, count: Option<usize>) -> Result<Vec<Rational>> {
        if self.lti.is_some() {
            return Ok(vec![integer(0); count.unwrap_or(0)]);
        }
        let delays = self.data.get("Delay").and_then(|delays| delays.get(kind)).and_then(Value::doubles);
        let fits =
            |delays: &Vec<f64>| count.is_none_or(|count| count == delays.len()) && delays.iter().all(|&x| x >= 0.0);
        let delays = delays.filter(fits).ok_or_else(unknown)?;
        limits::count(&[delays.len()])?;
        delays.into_iter().map(typed).collect()
    }

    fn matrix(&self, name: &str) -> Result<Matrix> {
        phases::matrix(&format!("its `{}`", name.to_uppercase()), self.data.get(name).ok_or_else(unknown)?)
    }

    fn state_space(&self, p: usize, m: usize) -> Result<Form> {
        let matrices = [self.matrix("a")?, self.matrix("b")?, self.matrix("c")?, self.matrix("d")?];
        let descriptor = self.data.get("e").map(|_| self.matrix("e")).transpose()?.filter(|e| e.rows() > 0);
        let internal_delays = self.delays("Internal", None)?;
        let (n, p, m) = (matrices[0].rows(), p + internal_delays.len(), m + internal_delays.len());
        let shapes = [(n, n), (n, m), (p, n), (p, m)];
        if matrices.each_ref().map(Matrix::shape) != shapes || descriptor.as_ref().is_some_and(|e| e.shape() != (n, n))
        {
            return Err(unknown());
        }
        Ok(Form::StateSpace { matrices: Box::new(matrices), descriptor, internal_delays })
    }

    fn transfer(&self, factored: bool, p: usize, m: usize) -> Result<Form> {
        let list = |name| self.data.get(name).map(members).filter(|list| list.len() == p * m).ok_or_else(unknown);
        let (above, below) = if factored { (list("z")?, list("p")?) } else { (list("num")?, list("den")?) };
        let gains = if factored { self.matrix("k")? } else { Matrix::from_integers(p, m, |_, _| 1) };
        let delays = self.delays("IO", Some(p * m))?;
        if gains.shape() != (p, m) {
            return Err(unknown());
        }
        let mut count = 0;
        let mut polynomial = |value: &Value| {
            let parts = match value.get("poly").unwrap_or(value) {
                Value::Complex(_) if !factored => return Err(Error::complex()),
                Value::Complex(parts) => parts.clone(),
                real => real.doubles().ok_or_else(unknown)?.into_iter().map(|x| [x, 0.0]).collect(),
            };
            count += parts.len();
            limits::check(count, MAX_COEFFICIENTS, "coefficients")?;
            let numbers = parts.into_iter().map(|[re, im]| Ok(Complex::new(exact(re)?, exact(im)?)));
            let numbers = numbers.collect::<Result<Vec<_>>>()?;
            Ok(if factored {
                Polynomial::Roots(numbers)
            } else {
                Polynomial::Coefficients(numbers.into_iter().map(|x| x.re).collect())
            })
        };
        let mut entry = |i: usize, j: usize| {
            let (numerator, denominator) = (polynomial(&above[j * p + i])?, polynomial(&below[j * p + i])?);
            Ok(Transfer { gain: gains.get(i, j), numerator, denominator, delay: delays[j * p + i].clone() })
        };
        (0..p).map(|i| (0..m).map(|j| entry(i, j)).collect()).collect::<Result<_>>().map(Form::Transfer)
    }
}
