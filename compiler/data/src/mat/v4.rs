//! Level 4 MAT-files, which `save -v4` and several simulators write: a row of matrices, each
//! after five numbers and its name.

use crate::binary::{Endian, Storage};
use crate::error::{Error, Result};
use crate::limits::{self, Budget, MAX_VARIABLES};
use crate::value::Value;

const FULL: u64 = 0;
const TEXT: u64 = 1;
const SPARSE: u64 = 2;

struct Variable<'a> {
    name: String,
    kind: u64,
    shape: [usize; 2],
    complex: bool,
    storage: Storage,
    endian: Endian,
    data: &'a [u8],
}

pub(crate) struct Archive<'a>(Vec<Variable<'a>>);

/// Takes the next variable off `rest`.
fn variable<'a>(rest: &mut &'a [u8]) -> Option<Variable<'a>> {
    let header = rest.split_off(..20)?;
    let endian = if header[2..4] == [0, 0] { Endian::Little } else { Endian::Big };
    let [code, rows, cols, complex, name] = Storage::Unsigned(4).words(header, endian).collect::<Vec<_>>()[..] else {
        return None;
    };
    // The digits of the code tell the machine, nothing, the storage and the kind.
    let storages = [
        Storage::Double,
        Storage::Single,
        Storage::Signed(4),
        Storage::Signed(2),
        Storage::Unsigned(2),
        Storage::Unsigned(1),
    ];
    let storage = *storages.get((code / 10 % 10) as usize)?;
    (code / 100 == if endian == Endian::Little { 0 } else { 10 } && code % 10 <= SPARSE && complex <= 1)
        .then_some(())?;
    let name = String::from_utf8_lossy(rest.split_off(..name as usize)?).trim_end_matches('\0').to_owned();
    let size = (rows * cols).checked_mul(storage.size() as u64 * (1 + complex))?;
    let data = rest.split_off(..usize::try_from(size).ok()?)?;
    Some(Variable {
        name,
        kind: code % 10,
        shape: [rows as usize, cols as usize],
        complex: complex == 1,
        storage,
        endian,
        data,
    })
}

impl<'a> Archive<'a> {
    pub(super) fn open(mut bytes: &'a [u8]) -> Result<Self> {
        let mut variables: Vec<Variable> = Vec::new();
        for count in 1.. {
            if bytes.is_empty() {
                break;
            }
            limits::check(count, MAX_VARIABLES, "variables")?;
            let next = variable(&mut bytes).ok_or_else(|| Error::damaged("a variable of version 4 is incomplete"))?;
            variables.retain(|earlier| earlier.name != next.name);
            variables.push(next);
        }
        Ok(Archive(variables))
    }

    pub(super) fn names(&self) -> Vec<String> {
        self.0.iter().map(|variable| variable.name.clone()).collect()
    }

    pub(super) fn read(&self, index: usize) -> Result<Value> {
        let Variable { kind, shape: [rows, cols], complex, storage, endian, data, .. } = self.0[index];
        let mut budget = Budget::new();
        budget.entries(rows.saturating_mul(cols))?;
        let floats: Vec<f64> = storage.read(data, endian).collect();
        match (kind, complex, cols) {
            (TEXT, ..) => Ok(Value::Text(Vec::new())),
            (FULL, false, _) => limits::count(&[rows, cols]).map(|_| Value::floats(vec![rows, cols], true, floats)),
            // Each row is an entry's row, column and value. The last gives the size.
            (SPARSE, false, 3) if rows > 0 => {
                let entries = (0..rows - 1).map(|k| [0, 1, 2].map(|part| floats[part * rows + k])).collect();
                Value::scattered([floats[rows - 1] as usize, floats[2 * rows - 1] as usize], entries, &mut budget)
            }
            _ => Ok(Value::Unreadable(Error::complex())),
        }
    }
}
