//! Numbers as binary files store them.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Endian {
    Little,
    Big,
}

impl Endian {
    /// Turns bytes of this order into little-endian ones, and back.
    pub(crate) fn order<const N: usize>(self, mut bytes: [u8; N]) -> [u8; N] {
        if self == Endian::Big {
            bytes.reverse();
        }
        bytes
    }
}

/// The storage of one entry; integers carry their size in bytes, from 1 to 8.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Storage {
    Signed(usize),
    Unsigned(usize),
    Single,
    Double,
}

impl Storage {
    pub(crate) fn size(self) -> usize {
        match self {
            Storage::Signed(size) | Storage::Unsigned(size) => size,
            Storage::Single => 4,
            Storage::Double => 8,
        }
    }

    /// Each whole entry of `bytes` as its bits.
    pub(crate) fn words(self, bytes: &[u8], endian: Endian) -> impl ExactSizeIterator<Item = u64> {
        let append = |word: u64, &byte: &u8| word << 8 | u64::from(byte);
        bytes.chunks_exact(self.size()).map(move |entry| match endian {
            Endian::Little => entry.iter().rev().fold(0, append),
            Endian::Big => entry.iter().fold(0, append),
        })
    }

    /// Each whole entry of `bytes` as a double.
    pub(crate) fn read(self, bytes: &[u8], endian: Endian) -> impl ExactSizeIterator<Item = f64> {
        self.words(bytes, endian).map(move |word| match self {
            Storage::Signed(size) => ((word << (64 - 8 * size)) as i64 >> (64 - 8 * size)) as f64,
            Storage::Unsigned(_) => word as f64,
            Storage::Single => f32::from_bits(word as u32).into(),
            Storage::Double => f64::from_bits(word),
        })
    }
}
