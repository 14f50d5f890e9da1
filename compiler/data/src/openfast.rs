//! The `.lin` files in which OpenFAST writes a turbine's model, linearised at one instant.

use std::collections::HashMap;

use pdsc_exact::{Matrix, integer};

use crate::error::{Error, Result, quote};
use crate::limits::{self, Budget};
use crate::model::{Form, Model, Rotor, Signal, Time};
use crate::number::Number;
use crate::phases;
use crate::text::{Line, check_ending};
use crate::value::Value;

pub(crate) fn has_header(text: &str) -> bool {
    text.trim_start().starts_with("Linearized model")
}

struct Text<'a> {
    whole: &'a str,
    budget: Budget,
}

pub(crate) fn read(whole: &str) -> Result<Model> {
    let mut text = Text { whole, budget: Budget::new() };
    for kind in ["discrete", "constraint"] {
        if text.count(&format!("{kind} states"))? > 0 {
            return Err(Error::new(format!("the model has {kind} states, which pdsc cannot represent")));
        }
    }
    let (n, m, p) = (text.count("continuous states")?, text.count("inputs")?, text.count("outputs")?);
    if m == 0 || p == 0 {
        let (noun, setting) = if m == 0 { ("input", "LinInputs") } else { ("output", "LinOutputs") };
        return Err(
            Error::new(format!("the model has no {noun}")).help(format!("set `{setting}` to 1 in the `.fst` file"))
        );
    }
    let (inputs, outputs, states) =
        (text.signals("inputs", m)?, text.signals("outputs", p)?, text.signals("continuous states", n)?);
    let matrices = [text.matrix("A", n, n)?, text.matrix("B", n, m)?, text.matrix("C", p, n)?, text.matrix("D", p, m)?];
    check_ending(whole)?;
    let figure = |key| text.stated(key).and_then(|figure| Number::parse(figure).ok()).map(|figure| figure.value());
    Ok(Model {
        form: Form::StateSpace { matrices: Box::new(matrices), descriptor: None, internal_delays: Vec::new() },
        time: Time::Continuous,
        time_unit: integer(1),
        rotor: figure("Azimuth").zip(figure("Rotor Speed")).map(|(azimuth, speed)| Rotor { azimuth, speed }),
        inputs,
        outputs,
        states,
        rounded: false,
    })
}

impl<'a> Text<'a> {
    /// What follows `key:` on its line, and the lines after that one.
    fn find(&self, key: &str) -> Option<(&'a str, impl Iterator<Item = Line<'a>> + use<'a>)> {
        let mut lines = (1..).zip(self.whole.lines().map(str::trim)).filter(|(_, line)| !line.is_empty());
        let rest = lines.find_map(|(_, line)| line.strip_prefix(key)?.strip_prefix(':'))?;
        Some((rest.trim(), lines))
    }

    fn stated(&self, key: &str) -> Option<&'a str> {
        self.find(key)?.0.split_whitespace().next()
    }

    fn count(&self, what: &str) -> Result<usize> {
        let count = self.stated(&format!("Number of {what}")).and_then(|count| count.parse().ok());
        limits::count(&[count.ok_or_else(|| Error::damaged(format_args!("it does not state its number of {what}")))?])
    }

    /// Each row of the table has a number, an operating point, `T` or `F`, perhaps an order, and a description.
    fn signals(&self, what: &str, count: usize) -> Result<Vec<Signal>> {
        if count == 0 {
            return Ok(Vec::new());
        }
        let short = || Error::damaged(format_args!("its list of {what} is incomplete"));
        let mut lines = self.find(&format!("Order of {what}")).ok_or_else(short)?.1;
        let has_order = lines.next().is_some_and(|(_, heading)| heading.contains("Derivative Order"));
        let mut rows = Vec::new();
        for (index, (_, line)) in (1..=count).zip(lines.skip(1)) {
            let words: Vec<&str> = line.split_whitespace().take(100).collect();
            let flag =
                words.iter().position(|word| matches!(*word, "T" | "F")).filter(|_| words[0] == index.to_string());
            let description = words.get(flag.ok_or_else(short)? + 1 + usize::from(has_order)..).ok_or_else(short)?;
            // An orientation has three numbers, which are no offset.
            let operating_point = Number::parse(words[1]).ok().filter(|_| flag == Some(2)).map(|number| number.value());
            rows.push((named(&description.join(" ")), operating_point));
        }
        let mut uses = HashMap::<String, usize>::new();
        rows.iter().for_each(|((_, name), _)| *uses.entry(name.clone()).or_default() += 1);
        let signal = |((module, name), operating_point): ((String, String), _)| Signal {
            name: if uses[&name] > 1 { format!("{module} {name}") } else { name },
            operating_point,
            ..Signal::default()
        };
        if rows.len() == count { Ok(rows.into_iter().map(signal).collect()) } else { Err(short()) }
    }

    fn matrix(&mut self, name: &str, rows: usize, cols: usize) -> Result<Matrix> {
        self.budget.entries(limits::count(&[rows, cols])?)?;
        if rows * cols == 0 {
            return Ok(Matrix::zeros(rows, cols));
        }
        let short = || Error::damaged(format_args!("its `{name}` is not the whole {rows} by {cols} matrix"));
        let (size, lines) = self.find(name).ok_or_else(short)?;
        let mut numbers = Vec::new();
        for (row, (number, line)) in lines.take(rows).enumerate() {
            for word in line.split_whitespace().take(cols + 1) {
                numbers.push(Number::parse(word).map_err(|error| {
                    match word.contains("**") {
                        true => Error::new(format!("line {number}: {} is a number that did not fit", quote(word)))
                            .help("set `OutFmt` to \"ES20.12E3\""),
                        false => error.after(format_args!("line {number}:")),
                    }
                })?);
            }
            (numbers.len() == (row + 1) * cols).then_some(()).ok_or_else(short)?;
        }
        if numbers.len() != rows * cols || size.replace(' ', "") != format!("{rows}x{cols}") {
            return Err(short());
        }
        phases::matrix(&format!("its `{name}`"), &Value::exact(vec![rows, cols], numbers))
    }
}

/// The module and a short name, from a description such as `ED Blade 1 pitch command, rad`.
fn named(description: &str) -> (String, String) {
    let (module, rest) = description.split_once(' ').unwrap_or(("", description));
    let name = match rest.split_once("internal DOF index = ") {
        Some((words, index)) => {
            let index = index.rsplit_once("),").map_or(index, |parts| parts.0).trim_start_matches("DOF_");
            format!("{index}{}", if words.contains("time derivative") { " rate" } else { "" })
        }
        None => {
            let words = rest.rsplit_once(", ").map_or(rest, |parts| parts.0).trim_start_matches("Extended input: ");
            words.split_once(" (").filter(|_| words.ends_with(')')).map_or(words, |parts| parts.0).to_owned()
        }
    };
    (module.into(), name)
}
