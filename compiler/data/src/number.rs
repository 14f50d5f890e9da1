//! Numbers written as text, read exactly.

use std::collections::HashSet;

use num_bigint::BigInt;
use num_integer::Integer;
use pdsc_exact::{Matrix, Rational};

use crate::error::{Error, Result, quote};
use crate::limits::{self, MAX_DENOMINATOR_BITS, MAX_DIGITS};

#[derive(Clone, Debug)]
pub(crate) enum Number {
    /// `digits * 10^exponent`: nearly every number, and free of allocation.
    Decimal(i128, i32),
    /// `fraction * 10^exponent`, not in lowest terms: a fraction, or a decimal of very many digits.
    Long(Box<Rational>, i32),
}

impl Number {
    /// Reads `-1.5e3`, `1.0D-3`, `.5` or `3/4`. A comma stands for the decimal point.
    pub(crate) fn parse(text: &str) -> Result<Number> {
        let number = match text.split_once('/') {
            Some((above, below)) => fraction(above.trim(), below.trim()),
            None => decimal(text),
        };
        number.unwrap_or_else(|| Err(complaint(text)))
    }

    /// This number times ten to the `power`.
    pub(crate) fn shifted(self, power: i32) -> Number {
        match self {
            Number::Decimal(0, _) => self,
            Number::Decimal(digits, exponent) => Number::Decimal(digits, exponent + power),
            Number::Long(fraction, exponent) => Number::Long(fraction, exponent + power),
        }
    }

    pub(crate) fn negated(&self) -> Number {
        match self {
            Number::Decimal(digits, exponent) => Number::Decimal(-digits, *exponent),
            Number::Long(fraction, exponent) => Number::Long(Box::new(-&**fraction), *exponent),
        }
    }

    /// The exponent, if this is a power of ten.
    pub(crate) fn power_of_ten(&self) -> Option<i32> {
        let Number::Decimal(digits, exponent) = *self else { return None };
        digits.checked_ilog10().filter(|&zeros| 10i128.pow(zeros) == digits).map(|zeros| exponent + zeros as i32)
    }

    /// The value, in lowest terms.
    pub(crate) fn value(&self) -> Rational {
        self.rational().reduced()
    }

    fn rational(&self) -> Rational {
        match self {
            Number::Decimal(digits, exponent) => scaled(&Rational::from_integer((*digits).into()), *exponent),
            Number::Long(fraction, exponent) => scaled(fraction, *exponent),
        }
    }
}

/// Whether `text` is how some program writes a missing, undefined or infinite value.
pub(crate) fn is_non_finite(text: &str) -> bool {
    const WORDS: [&str; 10] = ["nan", "inf", "infinity", "∞", "na", "n/a", "null", "none", "1.#inf", "1.#qnan"];
    let text = text.trim_start_matches(['+', '-']);
    let spreadsheet = text.starts_with('#')
        && !text.contains(|c: char| c == ' ' || c.is_lowercase())
        && (text.ends_with(['!', '?']) || matches!(text, "#N/A" | "#NV"));
    let too_narrow = text.len() > 2 && text.bytes().all(|byte| byte == b'#');
    spreadsheet || too_narrow || WORDS.iter().any(|word| text.eq_ignore_ascii_case(word))
}

fn complaint(text: &str) -> Error {
    let shown = quote(text);
    let numeric = text.trim_start_matches(['+', '-', '(', '.']).starts_with(|c: char| c.is_ascii_digit());
    let grouped = text.trim_start_matches('-').chars().all(|c| c.is_ascii_digit() || ".,' _\u{2019}".contains(c));
    if text.is_empty() {
        Error::new("the entry is empty").help("write 0 for a zero")
    } else if text.starts_with("###") {
        Error::new(format!("{shown} is how a spreadsheet shows a number that does not fit"))
            .help("widen the column, and save or copy it again")
    } else if matches!(text, "..." | "…") {
        Error::new("entries were left out when this was printed").help("save the matrix with `np.save` or `to_csv`")
    } else if is_non_finite(text) {
        Error::new(format!("{shown} is not a finite number"))
    } else if numeric && text.trim_end_matches(')').ends_with(['i', 'j']) {
        Error::new(format!("{shown} is complex, and a plant's matrices are real"))
    } else if numeric && grouped {
        Error::new(format!("{shown} is not a number")).help("write numbers without thousands separators")
    } else if text.starts_with('=') || text.contains(['*', '(', '^', '×']) || text.contains("pi") {
        Error::new(format!("{shown} is not a number"))
            .help("a data file holds no formulas: write the value, as in `1.5e-3`")
    } else {
        Error::new(format!("{shown} is not a number"))
    }
}

fn all_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

fn unsigned(text: &str) -> &str {
    text.strip_prefix(['+', '-']).unwrap_or(text)
}

fn is_integer(text: &str) -> bool {
    !unsigned(text).is_empty() && all_digits(unsigned(text))
}

fn too_long(text: &str) -> Error {
    Error::new(format!("{} passes the limit of {MAX_DIGITS} on digits and exponents", quote(text)))
}

/// `None` when `text` does not have the form of a decimal.
fn decimal(text: &str) -> Option<Result<Number>> {
    let (mantissa, exponent) = unsigned(text).split_once(['e', 'E', 'd', 'D']).unwrap_or((unsigned(text), "0"));
    let (whole, part) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, ""));
    let length = whole.len() + part.len();
    if length == 0 || !all_digits(whole) || !all_digits(part) || !is_integer(exponent) {
        return None;
    }
    let exponent = match exponent.parse::<i32>() {
        Ok(exponent) if length <= MAX_DIGITS && exponent.unsigned_abs() as usize <= MAX_DIGITS => exponent,
        _ => return Some(Err(too_long(text))),
    };
    let exponent = exponent - part.len() as i32;
    let sign = if text.starts_with('-') { -1 } else { 1 };
    if length <= i128::MAX.ilog10() as usize {
        let digits = whole.bytes().chain(part.bytes()).fold(0, |sum, digit| sum * 10 + i128::from(digit - b'0'));
        return Some(Ok(Number::Decimal(sign * digits, if digits == 0 { 0 } else { exponent })));
    }
    let digits: BigInt = [whole, part].concat().parse().ok()?;
    Some(Ok(Number::Long(Box::new(Rational::from_integer(digits * sign)), exponent)))
}

fn fraction(above: &str, below: &str) -> Option<Result<Number>> {
    if !is_integer(above) || below.is_empty() || !all_digits(below) {
        return None;
    }
    if above.len().max(below.len()) > MAX_DIGITS {
        return Some(Err(too_long(above)));
    }
    if below.bytes().all(|digit| digit == b'0') {
        return Some(Err(Error::new(format!("{} divides by zero", quote(&format!("{above}/{below}"))))));
    }
    Some(Ok(Number::Long(Box::new(Rational::new_raw(above.parse().ok()?, below.parse().ok()?)), 0)))
}

fn scaled(fraction: &Rational, exponent: i32) -> Rational {
    let power = |exponent: i32| BigInt::from(10).pow(exponent.max(0) as u32);
    Rational::new_raw(fraction.numer() * power(exponent), fraction.denom() * power(-exponent))
}

/// A bound on the bits of each entry once `numbers` stand over one denominator.
pub(crate) fn width(numbers: &[&Number]) -> Result<u64> {
    let (mut above, mut places, mut common, mut seen) = (0, 0, BigInt::from(1), HashSet::new());
    let bits_of_ten_to = |exponent: i32| exponent.max(0) as u64 * 10 / 3;
    for number in numbers {
        match number {
            Number::Decimal(digits, exponent) => {
                above = above.max(u64::from(128 - digits.unsigned_abs().leading_zeros()) + bits_of_ten_to(*exponent));
                places = places.max(-exponent);
            }
            Number::Long(value, exponent) => {
                let below = value.denom();
                above = above.max(value.numer().bits() + bits_of_ten_to(*exponent));
                places = places.max(-exponent);
                if seen.insert(below) {
                    common *= below / below.gcd(&(&common % below));
                }
                if common.bits() > MAX_DENOMINATOR_BITS {
                    return Err(limits::exceeded(MAX_DENOMINATOR_BITS as usize, "bits in a common denominator")
                        .help("write the entries as decimals"));
                }
            }
        }
    }
    Ok(above + bits_of_ten_to(places) + common.bits())
}

/// The matrix with these row-major entries.
pub(crate) fn matrix(rows: usize, cols: usize, numbers: &[&Number]) -> Matrix {
    let decimal = |number: &&Number| match number {
        Number::Decimal(digits, exponent) => Some((*digits, *exponent)),
        Number::Long(..) => None,
    };
    match numbers.iter().map(decimal).collect::<Option<Vec<_>>>() {
        Some(decimals) => Matrix::from_decimals(rows, cols, &decimals),
        None => Matrix::from_fn(rows, cols, |i, j| numbers[i * cols + j].rational()),
    }
}
