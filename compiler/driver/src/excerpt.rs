//! The lines of a source that a diagnostic shows, cut to a width that a terminal can hold.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::terminal::printable;

/// A line of up to this many bytes is shown whole.
const WHOLE: usize = 120;
/// Of a longer line, this many bytes are shown at its start and on each side of a label's ends.
const AROUND: usize = 20;

/// A stand-in for a source, with the same line numbers, in which only labelled lines have text.
#[derive(Debug, PartialEq)]
pub struct Excerpt {
    /// The text.
    pub text: String,
    /// Where each label stands in `text`, in characters.
    pub labels: Vec<Range<usize>>,
}

/// The line of `source` that holds `offset`, without its ending.
fn line_at(source: &str, offset: usize) -> Range<usize> {
    let start = source[..offset].rfind(['\n', '\r']).map_or(0, |at| at + 1);
    start..source[offset..].find(['\n', '\r']).map_or(source.len(), |at| offset + at)
}

impl Excerpt {
    /// Each label is a line number counted from 0, and a range of bytes that starts on that line.
    /// A label is cut at the end of its first line.
    pub fn new(source: &str, labels: &[(usize, Range<usize>)]) -> Self {
        let mut lines = BTreeMap::<_, Vec<_>>::new();
        for (index, (number, bytes)) in labels.iter().enumerate() {
            let start = source.floor_char_boundary(bytes.start);
            let end = source.floor_char_boundary(bytes.end).clamp(start, line_at(source, start).end);
            lines.entry(*number).or_default().push((index, start..end));
        }
        let mut excerpt = Excerpt { text: String::new(), labels: vec![0..0; labels.len()] };
        let mut written = 0;
        for (number, labels) in lines {
            excerpt.text += &"\n".repeat(number - written);
            written = number;
            excerpt.line(source, &labels);
        }
        excerpt.text.push('\n');
        excerpt
    }

    fn line(&mut self, source: &str, labels: &[(usize, Range<usize>)]) {
        let line = line_at(source, labels[0].1.start);
        let mut marks: Vec<usize> = labels.iter().flat_map(|(_, bytes)| [bytes.start, bytes.end]).collect();
        marks.extend([line.start, line.end]);
        marks.sort_unstable();
        marks.dedup();
        let mut places = BTreeMap::from([(line.start, self.text.chars().count())]);
        for pair in marks.windows(2) {
            let piece = &source[pair[0]..pair[1]];
            if line.len() <= WHOLE || piece.len() <= 2 * AROUND + 3 {
                self.text += &printable(piece);
            } else {
                let (head, tail) = (piece.floor_char_boundary(AROUND), piece.ceil_char_boundary(piece.len() - AROUND));
                self.text += &printable(&format!("{} … {}", &piece[..head], &piece[tail..]));
            }
            places.insert(pair[1], self.text.chars().count());
        }
        for (index, bytes) in labels {
            self.labels[*index] = places[&bytes.start]..places[&bytes.end];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labelled(excerpt: &Excerpt, label: usize) -> String {
        let range = &excerpt.labels[label];
        excerpt.text.chars().skip(range.start).take(range.len()).collect()
    }

    #[test]
    fn lines_keep_their_numbers_and_labels_their_text() {
        let source = "first\r\nθ = [1\r\n2]\r\nlast \u{1b}";
        let excerpt = Excerpt::new(source, &[(3, 20..24), (1, 12..18)]);
        assert_eq!(excerpt.text, "\nθ = [1\n\nlast \u{fffd}\n");
        assert_eq!([labelled(&excerpt, 0), labelled(&excerpt, 1)], ["last", "[1"]);
    }

    #[test]
    fn a_long_line_is_cut_around_its_labels() {
        let source = format!("A = [{0}oops{0}]", "0.125, ".repeat(10_000));
        let at = source.find("oops").unwrap();
        let excerpt = Excerpt::new(&source, &[(0, at..at + 4)]);
        assert!(excerpt.text.starts_with("A = [0.125") && excerpt.text.len() < WHOLE, "{}", excerpt.text);
        assert_eq!(labelled(&excerpt, 0), "oops");
    }
}
