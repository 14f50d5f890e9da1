//! Measured data: reading it, and cleaning it.

use std::sync::Arc;

use num_traits::Signed;
use pdsc_control::{Matrices, Periodic, Plant};
use pdsc_data::{Axis, Error, Loaded, Model, Request};
use pdsc_exact::{Matrix, Rational, integer};
use pdsc_grammar::Span;
use pdsc_models::StateSpace;

use super::loaded;
use crate::database::Db;
use crate::eval::{Call, Constant, Eval, Evaluator, Operand, Unknown, Value, cost, difference, length};
use crate::limits::MAX_SNAPSHOTS;
use crate::{Code, Diagnostic, File};

/// The work of reading a byte of a data file, in the units of the budget.
const WORK_A_BYTE: u64 = 8;

/// What a file holds.
#[derive(PartialEq)]
enum Contents {
    /// With any doubt about them.
    Matrices(Arc<Constant>, Option<Error>),
    Model(Box<Model>),
}

#[salsa::tracked]
fn read(
    db: &dyn Db,
    file: File,
    variable: Option<String>,
    period: Option<usize>,
    phases: Option<Axis>,
) -> Result<Contents, Error> {
    let name = file.path(db).to_string_lossy();
    let request = Request { file: &name, variable: variable.as_deref(), period, phases };
    Ok(match pdsc_data::load(file.contents(db).bytes().unwrap_or_default(), &request)? {
        Loaded::Matrices(data) => {
            Contents::Matrices(Arc::new(Constant { matrices: data.matrices, rounded: data.rounded }), data.doubt)
        }
        Loaded::Model(model) => Contents::Model(model),
    })
}

/// The files that the first argument names: one, a list, or those in which `*` counts up from 0 or 1.
fn paths(evaluator: &mut Evaluator, given: &Operand) -> Eval<Vec<String>> {
    let (db, from) = (evaluator.db, evaluator.frame.item.file);
    let exists = |path: &str| db.database().beside(from, path).contents(db).bytes().is_ok();
    let paths = evaluator.as_texts(given)?;
    evaluator.whole(&integer(paths.len() as i64), given.span, "the number of files", 1, MAX_SNAPSHOTS)?;
    let Some((before, after)) = paths[0].split_once('*').filter(|_| paths.len() == 1 && !exists(paths[0])) else {
        return Ok(paths.into_iter().map(String::from).collect());
    };
    let numbered = |number: usize, width: usize| format!("{before}{number:0width$}{after}");
    let mut starts = (1..=3).flat_map(|width| [(0, width), (1, width)]);
    let (first, width) = starts.find(|&(first, width)| exists(&numbered(first, width))).unwrap_or((1, 1));
    let mut found = Vec::new();
    for path in (first..).map(|number| numbered(number, width)).take_while(|path| exists(path)) {
        let size = db.database().beside(from, &path).contents(db).bytes().map_or(0, <[u8]>::len);
        evaluator.spend(100_000 + WORK_A_BYTE * size as u64 / 2, given.span)?;
        found.push(path);
        evaluator.whole(&integer(found.len() as i64), given.span, "the number of files", 1, MAX_SNAPSHOTS)?;
    }
    let next = first + found.len();
    if let Some(later) = (next + 1..=MAX_SNAPSHOTS).map(|number| numbered(number, width)).find(|path| exists(path)) {
        let message =
            format!("cannot read `{}`: there is no such file, though `{later}` follows", numbered(next, width));
        let error = Diagnostic::new(Code::UnreadableFile, given.span, message);
        return Err(
            evaluator.fail(error.hint("`*` counts up with no gap; for other numbers, list the names in brackets"))
        );
    }
    Ok(if found.is_empty() { vec![numbered(next, width)] } else { found })
}

fn contents<'db>(evaluator: &mut Evaluator<'db>, call: &Call, path: &str, axis: Option<Axis>) -> Eval<&'db Contents> {
    let (db, variable) = (evaluator.db, call.get(1).map(|variable| evaluator.as_text(variable)).transpose()?);
    let file = db.database().beside(evaluator.frame.item.file, path);
    let bytes = file.contents(db).bytes().map_err(|why| {
        let error = Diagnostic::new(Code::UnreadableFile, call[0].span, format!("cannot read `{path}`: {why}"));
        evaluator.fail(error.hint("a path starts from the folder of the file that names it"))
    })?;
    evaluator.spend(100_000 + WORK_A_BYTE * bytes.len() as u64, call.span)?;
    let worded = |code, error: &Error| {
        Diagnostic::new(code, call.span, format!("in `{path}`: {}", error.message)).maybe_hint(error.help.as_ref())
    };
    let contents =
        read(db, file, variable.map(String::from), evaluator.frame.period, axis).as_ref().map_err(|error| {
            // A reader may have done much before it gave up.
            let unknown = evaluator.fail(worded(Code::DataFile, error));
            evaluator.spend(50_000_000, call.span).err().unwrap_or(unknown)
        })?;
    if let Contents::Matrices(constant, doubt) = contents {
        doubt.iter().for_each(|doubt| _ = evaluator.fail(worded(Code::AmbiguousData, doubt)));
        evaluator.spend(constant.matrices.iter().map(|x| cost(x.rows() * x.cols() + 4, x.bits())).sum(), call.span)?;
    }
    Ok(contents)
}

pub(super) fn load(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let paths = paths(evaluator, &call[0])?;
    let axis = match call.get(2).map(|axis| evaluator.as_text(axis)).transpose()? {
        None => None,
        Some("first") => Some(Axis::First),
        Some("last") => Some(Axis::Last),
        Some(_) => return Err(evaluator.invalid(call[2].span, "`phases` is \"first\" or \"last\"")),
    };
    let (mut constants, mut models) = (Vec::new(), Vec::new());
    for path in &paths {
        match contents(evaluator, call, path, axis)? {
            Contents::Matrices(constant, _) if paths.len() == 1 => return Ok(Value::Numbers(constant.clone())),
            Contents::Matrices(constant, _) if constant.matrices.len() == 1 && models.is_empty() => {
                constants.push(constant)
            }
            Contents::Model(model) if constants.is_empty() => models.push((path.as_str(), &**model)),
            _ => {
                let message =
                    format!("`{path}` does not fit the set: each file must hold one matrix, or each one model");
                return Err(evaluator.fail(Diagnostic::new(Code::DataFile, call.span, message)));
            }
        }
    }
    match models[..] {
        [] => {
            let matrices = constants.iter().map(|constant| constant.matrices[0].clone()).collect();
            Ok(Constant { matrices, rounded: constants.iter().any(|constant| constant.rounded) }.into())
        }
        [(path, model)] => loaded::system(evaluator, path, model, call.span).map(Value::from),
        _ => loaded::revolution(evaluator, models, call.span).map(Value::from),
    }
}

pub(super) fn chop(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let below = evaluator.as_positive(&call[1], "the threshold")?;
    if matches!(call[0].value, Value::Numbers(_)) {
        return evaluator
            .each_phase(&[&call[0]], |evaluator, x| chopped(evaluator, x[0], &below, call.span))
            .map(Value::from);
    }
    let system = evaluator.as_system(&call[0])?;
    evaluator.refuse_formulas(&system, call[0].span)?;
    let StateSpace { plant, delays } = system.model();
    let mut each = |list: &Matrices| {
        list.iter().map(|x| chopped(evaluator, x, &below, call.span)).collect::<Eval<_>>().map(Periodic::new)
    };
    let clean = Plant::new(each(plant.a())?, each(plant.b())?, each(plant.c())?, each(plant.d())?).ok_or(Unknown)?;
    let plant = clean.with_samples(|t, i| plant.is_sampled(t, i));
    evaluator.build(StateSpace { plant, delays }, system.header(), call.span).map(Value::from)
}

fn chopped(evaluator: &mut Evaluator, matrix: &Matrix, below: &Rational, span: Span) -> Eval<Matrix> {
    let bits = matrix.bits() + length(below);
    evaluator.spend(3 * cost(matrix.rows() * matrix.cols() + 4, bits), span)?;
    let keep = |x: &Rational| !difference(&x.abs(), below).is_negative();
    Ok(Matrix::from_fn(matrix.rows(), matrix.cols(), |i, j| Some(matrix.get(i, j)).filter(keep).unwrap_or_default()))
}
