//! Text as people save it: the encoding is found from the bytes, and can be written back.

use encoding_rs::WINDOWS_1252;

use crate::binary::Endian;
use crate::error::{Error, Result};
use crate::limits;

const MARK: char = '\u{feff}';

/// Decoded text.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Text {
    /// The characters, without a byte-order mark and with the file's own line ends.
    pub text: String,
    /// How they were stored.
    pub encoding: Encoding,
}

/// An encoding, with or without a byte-order mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Encoding {
    form: Form,
    marked: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Form {
    Utf8,
    Utf16(Endian),
    Utf32(Endian),
    Windows1252,
}

impl Encoding {
    /// `text` as a file in this encoding; `None` when the encoding lacks one of its characters.
    pub fn encode(self, text: &str) -> Option<Vec<u8>> {
        let text: String = self.marked.then_some(MARK).into_iter().chain(text.chars()).collect();
        Some(match self.form {
            Form::Utf8 => text.into_bytes(),
            Form::Utf16(endian) => text.encode_utf16().flat_map(|unit| endian.order(unit.to_le_bytes())).collect(),
            Form::Utf32(endian) => text.chars().flat_map(|c| endian.order(u32::from(c).to_le_bytes())).collect(),
            Form::Windows1252 => match WINDOWS_1252.encode(&text) {
                (bytes, _, false) => bytes.into_owned(),
                (_, _, true) => return None,
            },
        })
    }
}

/// Decodes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else Windows-1252.
pub fn decode(bytes: &[u8]) -> Result<Text> {
    limits::check_file(bytes)?;
    let form = detect(bytes);
    let mut text = match form {
        Form::Utf8 => match str::from_utf8(bytes) {
            Ok(text) => text.to_owned(),
            Err(error) => return Err(undecodable(&String::from_utf8_lossy(&bytes[..error.valid_up_to()]), "UTF-8")),
        },
        Form::Utf16(endian) => {
            let (units, rest) = bytes.as_chunks();
            let units = units.iter().map(|&unit| u16::from_le_bytes(endian.order(unit)));
            gather(char::decode_utf16(units).map(|c| c.ok()), rest, "UTF-16")?
        }
        Form::Utf32(endian) => {
            let (units, rest) = bytes.as_chunks();
            gather(units.iter().map(|&unit| char::from_u32(u32::from_le_bytes(endian.order(unit)))), rest, "UTF-32")?
        }
        Form::Windows1252 => WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned(),
    };
    if text.contains('\0') {
        return Err(Error::new("this is not a text file: it holds zero bytes"));
    }
    let marks = text.len() - text.trim_start_matches(MARK).len();
    text.drain(..marks);
    Ok(Text { text, encoding: Encoding { form, marked: marks > 0 } })
}

fn detect(bytes: &[u8]) -> Form {
    // Without a mark, the zero bytes of ASCII characters give a wide encoding away.
    let zeros = |offset| bytes.iter().take(4096).skip(offset).step_by(2).filter(|&&byte| byte == 0).count();
    let many = |offset| zeros(offset) * 8 > bytes.len().min(4096) && zeros(offset) > zeros(1 - offset);
    match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=0xff, 0, 0, 0, ..] => Form::Utf32(Endian::Little),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0xff, ..] => Form::Utf32(Endian::Big),
        [0xff, 0xfe, ..] => Form::Utf16(Endian::Little),
        [0xfe, 0xff, ..] => Form::Utf16(Endian::Big),
        [0xef, 0xbb, 0xbf, ..] => Form::Utf8,
        _ if many(1) => Form::Utf16(Endian::Little),
        _ if many(0) => Form::Utf16(Endian::Big),
        _ if str::from_utf8(bytes).is_ok() => Form::Utf8,
        _ => Form::Windows1252,
    }
}

fn gather(characters: impl Iterator<Item = Option<char>>, rest: &[u8], name: &str) -> Result<String> {
    let mut text = String::new();
    for character in characters {
        text.push(character.ok_or_else(|| undecodable(&text, name))?);
    }
    if rest.is_empty() { Ok(text) } else { Err(undecodable(&text, name)) }
}

fn undecodable(before: &str, name: &str) -> Error {
    let line = before.matches('\n').count() + 1;
    Error::new(format!("the file starts as {name}, but line {line} is not valid {name}")).help("save it again as UTF-8")
}

/// Data text with one kind of line end, and with the typography of a PDF or a word processor undone.
pub(crate) fn plain(text: &str) -> String {
    let simple = |c| match c {
        '\r' => Some('\n'),
        '\u{2010}'..='\u{2014}' | '\u{2212}' => Some('-'),
        '\u{201c}' | '\u{201d}' | '\u{201e}' => Some('"'),
        '\u{a0}' | '\u{2000}'..='\u{200a}' | '\u{202f}' | '\u{3000}' => Some(' '),
        '\u{1a}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2060}' | MARK => None,
        _ => Some(c),
    };
    text.replace("\r\n", "\n").chars().filter_map(simple).collect()
}

/// A line of a file, and its number from 1.
pub(crate) type Line<'a> = (usize, &'a str);

/// Refuses the text of a program that ends every line, if its last line has no end.
pub(crate) fn check_ending(text: &str) -> Result<()> {
    if text.trim_end_matches(' ').ends_with('\n') { Ok(()) } else { Err(Error::damaged("its last line has no end")) }
}
