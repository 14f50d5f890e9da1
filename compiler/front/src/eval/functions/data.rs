//! Measured data: reading it, and cleaning it.

use std::sync::Arc;

use num_traits::Signed;
use pdsc_control::{Matrices, Periodic, Plant};
use pdsc_data::{Axis, Error, Request};
use pdsc_exact::{Matrix, Rational};
use pdsc_grammar::Span;

use crate::database::Db;
use crate::eval::{Call, Constant, Eval, Evaluator, Unknown, Value, cost, difference, length};
use crate::{Code, Diagnostic, File};

/// The work of reading a byte of a data file, in the units of the budget.
const WORK_A_BYTE: u64 = 8;

/// The matrices, and any doubt about them.
type Loaded = Result<(Arc<Constant>, Option<Error>), Error>;

#[salsa::tracked]
fn read(db: &dyn Db, file: File, variable: Option<String>, period: Option<usize>, phases: Option<Axis>) -> Loaded {
    let name = file.path(db).to_string_lossy();
    let request = Request { file: &name, variable: variable.as_deref(), period, phases };
    let data = pdsc_data::load(file.contents(db).bytes().unwrap_or_default(), &request)?;
    Ok((Arc::new(Constant { matrices: data.matrices, rounded: data.rounded }), data.doubt))
}

pub(super) fn load(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let (db, path) = (evaluator.db, evaluator.as_text(&call[0])?);
    let variable = call.get(1).map(|variable| evaluator.as_text(variable)).transpose()?;
    let axis = match call.get(2).map(|axis| evaluator.as_text(axis)).transpose()? {
        None => None,
        Some("first") => Some(Axis::First),
        Some("last") => Some(Axis::Last),
        Some(_) => return Err(evaluator.invalid(call[2].span, "`phases` is \"first\" or \"last\"")),
    };
    let file = db.database().beside(evaluator.frame.item.file, path);
    let bytes = file.contents(db).bytes().map_err(|why| {
        let error = Diagnostic::new(Code::UnreadableFile, call[0].span, format!("cannot read `{path}`: {why}"));
        evaluator.fail(error.hint("a path starts from the folder of the file that names it"))
    })?;
    evaluator.spend(100_000 + WORK_A_BYTE * bytes.len() as u64, call.span)?;
    let worded = |code, error: &Error| {
        Diagnostic::new(code, call.span, format!("in `{path}`: {}", error.message)).maybe_hint(error.help.as_ref())
    };
    let loaded = read(db, file, variable.map(String::from), evaluator.frame.period, axis);
    let (constant, doubt) = loaded.as_ref().map_err(|error| {
        // A reader may have done much before it gave up.
        let unknown = evaluator.fail(worded(Code::DataFile, error));
        evaluator.spend(50_000_000, call.span).err().unwrap_or(unknown)
    })?;
    if let Some(doubt) = doubt {
        evaluator.fail(worded(Code::AmbiguousData, doubt));
    }
    evaluator.spend(constant.matrices.iter().map(|x| cost(x.rows() * x.cols() + 4, x.bits())).sum(), call.span)?;
    Ok(Value::Numbers(constant.clone()))
}

pub(super) fn chop(evaluator: &mut Evaluator, call: &Call) -> Eval<Value> {
    let below = evaluator.as_positive(&call[1], "the threshold")?;
    if matches!(call[0].value, Value::Numbers(_)) {
        return evaluator
            .each_phase(&[&call[0]], |evaluator, x| chopped(evaluator, x[0], &below, call.span))
            .map(Value::from);
    }
    let system = evaluator.as_system(&call[0])?;
    evaluator.refuse_smooth(&system, call[0].span)?;
    let plant = &system.plant;
    let mut each = |list: &Matrices| {
        list.iter().map(|x| chopped(evaluator, x, &below, call.span)).collect::<Eval<_>>().map(Periodic::new)
    };
    let clean = Plant::new(each(plant.a())?, each(plant.b())?, each(plant.c())?, each(plant.d())?).ok_or(Unknown)?;
    Ok(system.with_plant(clean.with_samples(|t, i| plant.is_sampled(t, i))).into())
}

fn chopped(evaluator: &mut Evaluator, matrix: &Matrix, below: &Rational, span: Span) -> Eval<Matrix> {
    let bits = matrix.bits() + length(below);
    evaluator.spend(3 * cost(matrix.rows() * matrix.cols() + 4, bits), span)?;
    let keep = |x: &Rational| !difference(&x.abs(), below).is_negative();
    Ok(Matrix::from_fn(matrix.rows(), matrix.cols(), |i, j| Some(matrix.get(i, j)).filter(keep).unwrap_or_default()))
}
