//! The white space of a document: a line for each key, and for each row of a matrix, so that diffs are small.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::ser::{Formatter, Serializer};

/// Writes `value` as a JSON document, with its last line ended.
pub fn write_json(mut out: impl Write, value: &impl Serialize) -> io::Result<()> {
    value.serialize(&mut Serializer::with_formatter(&mut out, Layout::default()))?;
    out.write_all(b"\n")
}

/// An object or a list that is not yet closed.
#[derive(Clone, Copy)]
struct Open {
    is_list: bool,
    /// It lies in a list, so its keys and its first item share its line.
    inline: bool,
    /// The present item is its first.
    first: bool,
    /// One of its items has started a line.
    broken: bool,
}

/// From the outermost in.
#[derive(Default)]
struct Layout(Vec<Open>);

impl Layout {
    fn new_line<W: Write + ?Sized>(&mut self, out: &mut W) -> io::Result<()> {
        write!(out, "\n{:1$}", "", self.0.len())
    }

    fn innermost(&mut self) -> &mut Open {
        self.0.last_mut().expect("an item lies in an object or a list")
    }

    fn open<W: Write + ?Sized>(&mut self, out: &mut W, is_list: bool) -> io::Result<()> {
        let outer = self.0.last().copied();
        if outer.is_some_and(|outer| outer.is_list && !(outer.inline && outer.first)) {
            self.innermost().broken = true;
            self.new_line(out)?;
        }
        let inline = outer.is_some_and(|outer| outer.is_list || outer.inline);
        self.0.push(Open { is_list, inline, first: true, broken: false });
        out.write_all(if is_list { b"[" } else { b"{" })
    }

    fn close<W: Write + ?Sized>(&mut self, out: &mut W, bracket: &[u8]) -> io::Result<()> {
        if self.0.pop().is_some_and(|closed| closed.broken && !closed.inline) {
            self.new_line(out)?;
        }
        out.write_all(bracket)
    }
}

impl Formatter for Layout {
    fn begin_array<W: Write + ?Sized>(&mut self, out: &mut W) -> io::Result<()> {
        self.open(out, true)
    }

    fn end_array<W: Write + ?Sized>(&mut self, out: &mut W) -> io::Result<()> {
        self.close(out, b"]")
    }

    fn begin_array_value<W: Write + ?Sized>(&mut self, out: &mut W, first: bool) -> io::Result<()> {
        self.innermost().first = first;
        out.write_all(if first { b"" } else { b"," })
    }

    fn begin_object<W: Write + ?Sized>(&mut self, out: &mut W) -> io::Result<()> {
        self.open(out, false)
    }

    fn end_object<W: Write + ?Sized>(&mut self, out: &mut W) -> io::Result<()> {
        self.close(out, b"}")
    }

    fn begin_object_key<W: Write + ?Sized>(&mut self, out: &mut W, first: bool) -> io::Result<()> {
        self.begin_array_value(out, first)?;
        self.innermost().broken = true;
        if self.innermost().inline { Ok(()) } else { self.new_line(out) }
    }

    fn begin_object_value<W: Write + ?Sized>(&mut self, out: &mut W) -> io::Result<()> {
        out.write_all(if self.innermost().inline { b":" } else { b": " })
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    #[test]
    fn keys_and_rows_have_lines_of_their_own() {
        let value = json!({"n": [1, 2], "o": {"A": [[[1, 2], [3, 4]], []]}, "l": [{"a": 1, "b": [2]}], "e": {}});
        let mut text = Vec::new();
        super::write_json(&mut text, &value).unwrap();
        let expected = r#"{
 "n": [1,2],
 "o": {
  "A": [
   [[1,2],
    [3,4]],
   []
  ]
 },
 "l": [
  {"a":1,"b":[2]}
 ],
 "e": {}
}
"#;
        assert_eq!(String::from_utf8(text).unwrap(), expected);
    }
}
