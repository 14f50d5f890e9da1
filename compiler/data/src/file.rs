//! Telling a file's format, and finding a variable in it.

use crate::error::{Error, Result, quote};
use crate::phases::Convention;
use crate::value::{self, Value};
use crate::{Axis, console, decode, json, limits, market, mat, npy, npz, octave, openfast, text, xlsx};

pub(crate) struct File<'a> {
    contents: Contents<'a>,
    pub convention: Convention,
    pub doubt: Option<Error>,
}

/// Archives unpack only the variable asked for, so their other variables may be anything.
enum Contents<'a> {
    Mat(mat::Archive<'a>),
    Npz(npz::Archive<'a>),
    Workbook(Box<xlsx::Workbook<'a>>),
    Whole(Value),
}

/// Whether a file starts as text does. Octave's text and MATLAB's `-ascii` also go by `.mat`.
fn is_text(bytes: &[u8]) -> bool {
    let is_plain = |byte: &u8| !byte.is_ascii_control() || byte.is_ascii_whitespace();
    bytes.starts_with(b"\xff\xfe") || bytes.starts_with(b"\xfe\xff") || bytes.iter().take(256).all(is_plain)
}

impl<'a> File<'a> {
    pub(crate) fn open(name: &str, bytes: &'a [u8]) -> Result<Self> {
        limits::check_file(bytes)?;
        let extension = name.rsplit_once('.').map(|(_, extension)| extension.to_ascii_lowercase()).unwrap_or_default();
        let plain = |contents| File { contents, convention: Convention::Usually(Axis::First), doubt: None };
        if bytes.starts_with(b"version https://git-lfs") {
            return Err(Error::new("this is a Git LFS pointer, not the data").help("run `git lfs pull`"));
        }
        if bytes.is_empty() {
            return Err(Error::new("the file is empty"));
        }
        if matches!(extension.as_str(), "xls" | "xlsb" | "ods") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
            return Err(Error::new("this kind of spreadsheet cannot be read")
                .help("save it as `.xlsx` or CSV, without a password"));
        }
        if bytes.starts_with(npy::MAGIC) {
            return Ok(plain(Contents::Whole(npy::read(bytes)?)));
        }
        if bytes.starts_with(npz::MAGIC) {
            return Ok(plain(match extension == "xlsx" || (extension != "npz" && xlsx::is_workbook(bytes)) {
                true => Contents::Workbook(Box::new(xlsx::Workbook::open(bytes)?)),
                false => Contents::Npz(npz::Archive::open(bytes)?),
            }));
        }
        if mat::has_header(bytes) || (extension == "mat" && !is_text(bytes)) {
            return Ok(File { convention: mat::convention(bytes), ..plain(Contents::Mat(mat::Archive::open(bytes)?)) });
        }
        if matches!(extension.as_str(), "npy" | "npz") {
            return Err(Error::new("this is not a NumPy file").help("write it with `np.save` or `np.savez`"));
        }
        if bytes.starts_with(b"\x1f\x8b") {
            return Err(Error::new("this is a gzip archive").help("unpack it first"));
        }
        if bytes.len() > limits::MAX_TEXT_BYTES {
            let error = limits::exceeded(limits::MAX_TEXT_BYTES >> 20, "MiB of text");
            return Err(error.help("save them as `.mat` or `.npz`"));
        }
        let text = text::plain(&decode(bytes)?.text);
        let whole = |value| plain(Contents::Whole(value));
        Ok(match extension.as_str() {
            _ if market::has_banner(&text) => whole(market::read(&text)?),
            _ if octave::has_header(&text) => {
                File { convention: Convention::Always(Axis::Last), ..whole(octave::read(&text)?) }
            }
            kind if kind == "lin" || openfast::has_header(&text) => {
                whole(Value::System(Box::new(openfast::read(&text)?)))
            }
            "mtx" => return Err(Error::new("it does not start with `%%MatrixMarket`, which says how to read it")),
            kind if kind == "json" || text.trim_start().starts_with('{') => whole(json::read(&text)?),
            _ => console::read(&text).map(|(value, doubt)| File { doubt, ..whole(value) })?,
        })
    }

    pub(crate) fn names(&self) -> Vec<String> {
        match &self.contents {
            Contents::Mat(archive) => archive.names(),
            Contents::Npz(archive) => archive.names(),
            Contents::Workbook(book) => book.names(),
            Contents::Whole(value) => value.field_names(),
        }
    }

    /// The value at `path`, after its name for messages, and any doubt about it.
    pub(crate) fn take(self, path: Option<&str>) -> Result<(String, Value, Option<Error>)> {
        let names = self.names();
        let path = match (path, names.as_slice()) {
            (Some(path), _) => path,
            (None, [only]) => only,
            (None, []) => "",
            (None, _) => return Err(value::which("the file", "", &names)),
        };
        let label = if path.is_empty() { "the array".to_owned() } else { quote(path) };
        let mut steps = value::steps(path, &names).into_iter();
        let mut index = || {
            let name = steps.next().unwrap_or_default();
            names.iter().position(|known| known == name).ok_or_else(|| value::missing("the file", name, &names))
        };
        let root = match self.contents {
            Contents::Mat(archive) => archive.read(index()?)?,
            Contents::Npz(archive) => archive.read(index()?)?,
            Contents::Workbook(book) => return book.read(path).map(|(value, doubt)| (label, value, doubt)),
            Contents::Whole(Value::Array(_)) if !path.is_empty() => {
                return Err(Error::new(format!("the file holds one array and no names, so it has no {label}"))
                    .help("give `load` only the file's name"));
            }
            Contents::Whole(value) => value,
        };
        let value = steps.try_fold(root, Value::field).map_err(|error| match error.message.starts_with("it ") {
            true => error.after(format_args!("cannot reach {label}:")),
            false => error,
        })?;
        match &value {
            Value::Record(_) => Err(value::which(&label, &format!("{path}."), &value.field_names())),
            _ => Ok((label, value, None)),
        }
    }
}
