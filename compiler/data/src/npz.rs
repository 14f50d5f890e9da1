//! NumPy's `.npz` format: a zip archive of `.npy` files.

use std::io::{Cursor, Read};

use zip::ZipArchive;
use zip::result::ZipError;

use crate::error::{Error, Result};
use crate::limits::{self, MAX_VARIABLES};
use crate::npy;
use crate::value::Value;

pub(crate) const MAGIC: &[u8] = b"PK\x03\x04";

pub(crate) struct Archive<'a> {
    zip: ZipArchive<Cursor<&'a [u8]>>,
    /// The name and the index of each array.
    arrays: Vec<(String, usize)>,
}

pub(crate) fn open_zip(bytes: &[u8]) -> Result<ZipArchive<Cursor<&[u8]>>> {
    // The directory is read whole, so its records are counted first.
    let records = |magic: &[u8]| bytes.windows(magic.len()).filter(|window| *window == magic).count();
    limits::check(records(b"PK\x01\x02"), MAX_VARIABLES, "variables")?;
    if records(b"PK\x05\x06") > 16 {
        return Err(Error::damaged("its zip archive has many ends"));
    }
    ZipArchive::new(Cursor::new(bytes)).map_err(complaint)
}

impl<'a> Archive<'a> {
    pub(crate) fn open(bytes: &'a [u8]) -> Result<Self> {
        let zip = open_zip(bytes)?;
        let array = |index| Some((zip.name_for_index(index)?.ok()?.strip_suffix(".npy")?.to_owned(), index));
        let arrays: Vec<_> = (0..zip.len()).filter_map(array).collect();
        if arrays.is_empty() {
            return Err(Error::new("this zip archive holds no NumPy array").help("write it with `np.savez`"));
        }
        if ["format", "shape", "data"].iter().all(|part| arrays.iter().any(|(name, _)| name == part)) {
            return Err(Error::new("this is a SciPy sparse matrix").help("save `A.toarray()` with `np.save`"));
        }
        Ok(Archive { zip, arrays })
    }

    pub(crate) fn names(&self) -> Vec<String> {
        self.arrays.iter().map(|(name, _)| name.clone()).collect()
    }

    pub(crate) fn read(mut self, index: usize) -> Result<Value> {
        let member = self.zip.by_index(self.arrays[index].1).map_err(complaint)?;
        let size = member.size();
        limits::check_unpacked(size)?;
        // Reading on to the end checks the checksum; the extra byte shows a size that lies.
        let mut bytes = Vec::new();
        member.take(size + 1).read_to_end(&mut bytes).map_err(Error::damaged)?;
        if bytes.len() as u64 != size {
            return Err(Error::damaged("an array does not unpack to its stated size"));
        }
        npy::read(&bytes)
    }
}

fn complaint(error: ZipError) -> Error {
    match error {
        ZipError::UnsupportedArchive(_) | ZipError::InvalidPassword => {
            Error::new("this zip archive is encrypted, or packed in a way that NumPy does not use")
                .help("write it with `np.savez` or `np.savez_compressed`")
        }
        _ => Error::damaged("its zip directory cannot be read"),
    }
}
