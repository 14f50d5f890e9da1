//! A list of integers of any length, packed into one run of words.
//!
//! As separate numbers, each of more than two words would be an allocation of its own, at twice the memory.

use dashu_int::{DoubleWord, IBig, Sign, UBig, Word};

/// One integer of a list: its sign, and its size from the lowest word up. Zero is positive and has no word.
#[derive(Clone, Copy)]
pub(crate) struct Entry<'a>(pub Sign, pub &'a [Word]);

impl<'a> Entry<'a> {
    pub const ZERO: Entry<'static> = Entry(Sign::Positive, &[]);

    pub fn of(x: &'a IBig) -> Self {
        let (sign, words) = x.as_sign_words();
        Entry(sign, words)
    }

    /// The same as a number to compute with.
    #[inline]
    pub fn big(self) -> IBig {
        let size = match *self.1 {
            [] => return IBig::ZERO,
            [low] => low.into(),
            [low, high] => UBig::from_dword(DoubleWord::from(high) << Word::BITS | DoubleWord::from(low)),
            _ => UBig::from_words(self.1),
        };
        IBig::from_parts(self.0, size)
    }

    pub fn is_zero(self) -> bool {
        self.1.is_empty()
    }

    pub fn is_one(self) -> bool {
        self.0 == Sign::Positive && self.1 == [1]
    }

    pub fn bit_len(self) -> usize {
        self.1.last().map_or(0, |top| self.1.len() * Word::BITS as usize - top.leading_zeros() as usize)
    }

    /// `None` for zero.
    pub fn trailing_zeros(self) -> Option<usize> {
        let lowest = self.1.iter().position(|&word| word != 0)?;
        Some(lowest * Word::BITS as usize + self.1[lowest].trailing_zeros() as usize)
    }
}

/// Equal lists compare and hash alike.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Integers {
    words: Vec<Word>,
    /// For each integer, twice the place where its words end, plus 1 if it is negative.
    ends: Vec<u32>,
}

impl Integers {
    /// An empty list, with room for `count` integers of `words` in all.
    pub fn with_capacity(count: usize, words: usize) -> Self {
        Integers { words: Vec::with_capacity(words), ends: Vec::with_capacity(count) }
    }

    pub fn zeros(count: usize) -> Self {
        Integers { words: Vec::new(), ends: vec![0; count] }
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// The words of all the integers together.
    pub fn words(&self) -> usize {
        self.words.len()
    }

    /// The words of the longest.
    pub fn most_words(&self) -> usize {
        self.iter().map(|x| x.1.len()).fold(0, usize::max)
    }

    #[inline]
    pub fn get(&self, index: usize) -> Entry<'_> {
        self.entry(index.checked_sub(1).map_or(0, |before| self.ends[before]), self.ends[index])
    }

    #[inline]
    fn entry(&self, before: u32, end: u32) -> Entry<'_> {
        Entry(Sign::from(end & 1 == 1), &self.words[(before >> 1) as usize..(end >> 1) as usize])
    }

    /// The `count` integers from `first` on.
    #[inline]
    pub fn run(&self, first: usize, count: usize) -> impl Iterator<Item = Entry<'_>> + Clone {
        let mut before = first.checked_sub(1).map_or(0, |before| self.ends[before]);
        self.ends[first..first + count].iter().map(move |&end| self.entry(std::mem::replace(&mut before, end), end))
    }

    pub fn iter(&self) -> impl Iterator<Item = Entry<'_>> + Clone {
        self.run(0, self.len())
    }

    pub fn to_vec(&self) -> Vec<IBig> {
        self.iter().map(Entry::big).collect()
    }

    /// Appends an integer, whose highest words may be zero.
    #[inline]
    pub fn push(&mut self, Entry(sign, words): Entry) {
        let words = &words[..words.iter().rposition(|&word| word != 0).map_or(0, |top| top + 1)];
        // Copying a word or two as a slice would cost a call.
        match *words {
            [] => {}
            [low] => self.words.push(low),
            [low, high] => self.words.extend([low, high]),
            _ => self.words.extend_from_slice(words),
        }
        let end = u32::try_from(2 * self.words.len()).expect("the limits on work keep a matrix below 2^31 words");
        self.ends.push(end | u32::from(sign == Sign::Negative && !words.is_empty()));
    }

    /// Each integer over `2^bits`, which must divide it.
    pub fn shifted_down(&self, bits: usize) -> Self {
        let (skipped, bits) = (bits / Word::BITS as usize, bits % Word::BITS as usize);
        let (mut shifted, mut size) = (Integers::with_capacity(self.len(), self.words()), Vec::new());
        for Entry(sign, words) in self.iter() {
            let word = |k: usize| DoubleWord::from(words.get(k).copied().unwrap_or(0));
            size.clear();
            size.extend((skipped..words.len()).map(|k| ((word(k + 1) << Word::BITS | word(k)) >> bits) as Word));
            shifted.push(Entry(sign, &size));
        }
        shifted
    }

    /// The same without spare room.
    pub fn trimmed(mut self) -> Self {
        if self.words.capacity() > self.words.len() + self.words.len() / 8 {
            // Shrinking in place would leave the allocator a gap behind every list.
            self.words = self.words.clone();
        }
        self
    }
}

impl<'a> FromIterator<Entry<'a>> for Integers {
    fn from_iter<I: IntoIterator<Item = Entry<'a>>>(entries: I) -> Self {
        let entries = entries.into_iter();
        let mut list = Integers::with_capacity(entries.size_hint().0, entries.size_hint().0);
        entries.for_each(|entry| list.push(entry));
        list
    }
}

impl FromIterator<IBig> for Integers {
    fn from_iter<I: IntoIterator<Item = IBig>>(numbers: I) -> Self {
        let numbers = numbers.into_iter();
        let mut list = Integers::with_capacity(numbers.size_hint().0, numbers.size_hint().0);
        numbers.for_each(|x| list.push(Entry::of(&x)));
        list
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use dashu_int::ops::BitTest;

    use super::*;

    /// An integer of up to `most` words, many of which are empty or full.
    pub fn awkward(rng: &mut fastrand::Rng, most: usize) -> IBig {
        let words =
            Vec::from_iter((0..rng.usize(0..=most)).map(|_| [0, Word::MAX, rng.u64(..) as Word][rng.usize(0..3)]));
        IBig::from(UBig::from_words(&words)) * if rng.bool() { 1 } else { -1 }
    }

    #[test]
    fn a_packed_integer_is_the_integer() {
        let mut rng = fastrand::Rng::with_seed(4);
        for bits in 0..200 {
            let numbers = Vec::from_iter((0..bits % 9).map(|_| awkward(&mut rng, 5)));
            let list = Integers::from_iter(numbers.iter().cloned());
            assert_eq!(list.to_vec(), numbers);
            for (k, x) in numbers.iter().enumerate() {
                let entry = list.get(k);
                assert_eq!((entry.bit_len(), entry.trailing_zeros()), (x.bit_len(), x.trailing_zeros()));
                assert!(list.run(k, list.len() - k).map(Entry::big).eq(numbers[k..].iter().cloned()));
            }
            assert!(Integers::from_iter(numbers.iter().map(|x| x << bits)).shifted_down(bits) == list);
        }
    }
}
