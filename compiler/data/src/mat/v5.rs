//! MATLAB's level 5 MAT-files, which `save` writes with `-v6` and `-v7`.
//!
//! Reference: MathWorks, *MAT-File Format*.

use std::borrow::Cow;
use std::io::Read;

use flate2::bufread::ZlibDecoder;

use super::element::{COMPRESSED, Element, Elements, MATRIX, TAG};
use super::{HEADER, array};
use crate::binary::Endian;
use crate::error::{Error, Result};
use crate::limits::{self, Budget, MAX_VARIABLES};
use crate::value::Value;

/// Enough of a variable to hold its name.
const PREFIX: usize = 4096;

pub(crate) struct Archive<'a> {
    variables: Vec<(String, Element<'a>)>,
    /// The nameless variable that holds the insides of objects.
    subsystem: Option<Element<'a>>,
}

impl<'a> Archive<'a> {
    pub(super) fn open(bytes: &'a [u8], endian: Endian) -> Result<Self> {
        let mut elements = Elements::new(&bytes[HEADER..], endian);
        let mut variables = Vec::new();
        while !elements.is_empty() {
            let element = elements.next()?;
            variables.push((array::name(Elements::new(&contents(element, Some(PREFIX))?, endian))?, element));
            limits::check(variables.len(), MAX_VARIABLES, "variables")?;
        }
        let subsystem = variables.iter().find(|(name, _)| name.is_empty()).map(|variable| variable.1);
        // Of two with one name, as in MATLAB, the later counts.
        let mut seen = std::collections::HashSet::from([String::new()]);
        variables.reverse();
        variables.retain(|(name, _)| seen.insert(name.clone()));
        variables.reverse();
        Ok(Archive { variables, subsystem })
    }

    pub(super) fn names(&self) -> Vec<String> {
        self.variables.iter().map(|(name, _)| name.clone()).collect()
    }

    pub(super) fn read(&self, index: usize) -> Result<Value> {
        value(self.variables[index].1)
    }

    /// The struct that holds the insides of objects. It is stored as bytes, which are a small MAT-file.
    pub(super) fn subsystem(&self) -> Result<Value> {
        let element = self.subsystem.ok_or_else(|| Error::damaged("the data of its objects are missing"))?;
        let unpacked = contents(element, None)?;
        let mut parts = Elements::new(&unpacked, element.endian);
        let [_flags, _shape, _name, bytes] = [parts.next(), parts.next(), parts.next(), parts.next()];
        value(Elements::new(bytes?.data.get(TAG..).unwrap_or_default(), element.endian).next()?)
    }
}

fn value(element: Element) -> Result<Value> {
    Ok(array::read(Elements::new(&contents(element, None)?, element.endian), &mut Budget::new(), 0))
}

/// The parts of a variable, unpacked if need be; with a `prefix`, at least that many bytes of them.
fn contents(element: Element<'_>, prefix: Option<usize>) -> Result<Cow<'_, [u8]>> {
    match element.kind {
        MATRIX => return Ok(Cow::Borrowed(element.data)),
        COMPRESSED => {}
        _ => return Err(Error::damaged("it holds something that is not a variable")),
    }
    let corrupt = |_| Error::damaged("a compressed variable cannot be unpacked");
    let mut stream = ZlibDecoder::new(element.data);
    let mut tag = [0; TAG];
    stream.read_exact(&mut tag).map_err(corrupt)?;
    let size = u64::from(u32::from_le_bytes(element.endian.order([tag[4], tag[5], tag[6], tag[7]])));
    let mut bytes = Vec::new();
    if let Some(prefix) = prefix {
        stream.take(prefix as u64).read_to_end(&mut bytes).map_err(corrupt)?;
        return Ok(Cow::Owned(bytes));
    }
    limits::check_unpacked(size)?;
    // Reading on to the end of the stream checks its checksum.
    let most = size + TAG as u64;
    stream.take(most).read_to_end(&mut bytes).map_err(corrupt)?;
    if bytes.len() as u64 == most {
        return Err(Error::damaged("a variable does not unpack to its stated size"));
    }
    Ok(Cow::Owned(bytes))
}
