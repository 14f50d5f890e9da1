//! The tagged elements of which a MAT-file is made.

use crate::binary::{Endian, Storage};
use crate::error::{Error, Result};

pub(super) const MATRIX: u32 = 14;
pub(super) const COMPRESSED: u32 = 15;
pub(super) const UTF8: u32 = 16;
const UTF16: u32 = 17;
/// The class of an object of the older kind, which is a struct with a name.
pub(super) const OBJECT: u8 = 3;
/// The size of a tag, and the alignment of elements.
pub(super) const TAG: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    pub kind: u32,
    pub data: &'a [u8],
    pub endian: Endian,
}

impl<'a> Element<'a> {
    /// How its numbers are stored. That is not the array's class: MATLAB narrows whole-valued doubles.
    pub(super) fn storage(self) -> Result<Storage> {
        Ok(match self.kind {
            1 => Storage::Signed(1),
            2 => Storage::Unsigned(1),
            3 => Storage::Signed(2),
            4 | UTF16 => Storage::Unsigned(2),
            5 => Storage::Signed(4),
            6 => Storage::Unsigned(4),
            7 => Storage::Single,
            9 => Storage::Double,
            12 => Storage::Signed(8),
            13 => Storage::Unsigned(8),
            _ => return Err(Error::damaged("numbers are stored in an unknown way")),
        })
    }

    pub(super) fn numbers(self) -> Result<impl ExactSizeIterator<Item = f64>> {
        Ok(self.storage()?.read(self.data, self.endian))
    }

    /// The first `most` numbers, as sizes or indices.
    pub(super) fn sizes(self, most: usize) -> Result<Vec<usize>> {
        let size = |x: f64| if x >= 0.0 { Ok(x as usize) } else { Err(Error::damaged("a size is negative")) };
        self.numbers()?.take(most).map(size).collect()
    }

    pub(super) fn children(self) -> Elements<'a> {
        Elements::new(self.data, self.endian)
    }
}

#[derive(Clone)]
pub(super) struct Elements<'a> {
    rest: &'a [u8],
    endian: Endian,
}

impl<'a> Elements<'a> {
    pub(super) fn new(bytes: &'a [u8], endian: Endian) -> Self {
        Elements { rest: bytes, endian }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.rest.is_empty()
    }

    pub(super) fn next(&mut self) -> Result<Element<'a>> {
        let short = || Error::damaged("a variable ends too soon");
        let ([first, second, ..], _) = self.rest.as_chunks() else { return Err(short()) };
        let [first, second] = [first, second].map(|&word| u32::from_le_bytes(self.endian.order(word)));
        // Up to four bytes of data may stand in the tag itself, with their size beside the kind.
        let (kind, start, size) = match first >> 16 {
            0 => (first, TAG, second as usize),
            size @ 1..=4 => (first & 0xffff, TAG / 2, size as usize),
            _ => return Err(Error::damaged("a variable has an unknown tag")),
        };
        let held = &self.rest[start..];
        // Octave overstates by a few bytes the size of an object whose class has a short name.
        let is_object = kind == MATRIX && held.get(TAG) == Some(&OBJECT);
        let size = if is_object && size <= held.len() + TAG { size.min(held.len()) } else { size };
        let data = held.get(..size).ok_or_else(short)?;
        let end = if kind == COMPRESSED { start + size } else { (start + size).next_multiple_of(TAG) };
        self.rest = self.rest.get(end..).unwrap_or_default();
        Ok(Element { kind, data, endian: self.endian })
    }
}
