//! Scalars: conversions between [`Rational`], the integers that matrices hold, and doubles.

use dashu_int::ops::{BitTest, DivRem, Gcd, UnsignedAbs};
use dashu_int::{IBig, Sign, UBig};
use num_bigint::BigInt;

use crate::integers::Entry;

/// The exact number type of every interface.
pub type Rational = num_rational::BigRational;

/// `value` as a rational.
pub fn integer(value: i64) -> Rational {
    Rational::from_integer(value.into())
}

/// `numerator / denominator`; the denominator is not zero.
pub fn ratio(numerator: i64, denominator: i64) -> Rational {
    Rational::new(numerator.into(), denominator.into())
}

pub(crate) fn from_bigint(value: &BigInt) -> IBig {
    i128::try_from(value).map_or_else(|_| IBig::from_le_bytes(&value.to_signed_bytes_le()), IBig::from)
}

pub(crate) fn to_bigint(value: &IBig) -> BigInt {
    i128::try_from(value).map_or_else(|_| BigInt::from_signed_bytes_le(&value.to_le_bytes()), BigInt::from)
}

/// Numerator and denominator of `value`.
pub(crate) fn split(value: &Rational) -> (IBig, UBig) {
    let (sign, denominator) = from_bigint(value.denom()).into_parts();
    (from_bigint(value.numer()) * sign, denominator)
}

/// The greatest common divisor of `positive` and `other`; quick on powers of two.
pub(crate) fn gcd(positive: &UBig, other: &IBig) -> UBig {
    let Some(twos) = other.trailing_zeros() else {
        return positive.clone();
    };
    let own = positive.trailing_zeros().unwrap_or(0);
    if own + 1 == positive.bit_len() {
        return UBig::ONE << own.min(twos);
    }
    (positive >> own).gcd(other.unsigned_abs() >> twos) << own.min(twos)
}

pub(crate) fn lcm(a: &UBig, b: &UBig) -> UBig {
    if a == b { a.clone() } else { a * (b / gcd(b, a.as_ibig())) }
}

pub(crate) fn lowest_terms(numerator: &IBig, denominator: &UBig) -> (IBig, UBig) {
    let common = gcd(denominator, numerator);
    let twos = common.trailing_zeros().unwrap_or(0);
    if twos + 1 == common.bit_len() {
        return (numerator >> twos, denominator >> twos);
    }
    (numerator / common.as_ibig(), denominator / &common)
}

/// `numerator / denominator` in lowest terms.
pub(crate) fn fraction(numerator: &IBig, denominator: &UBig) -> Rational {
    let (numerator, denominator) = lowest_terms(numerator, denominator);
    Rational::new_raw(to_bigint(&numerator), to_bigint(denominator.as_ibig()))
}

/// A finite double as an odd integer (or zero) times a power of two.
pub(crate) fn decode(value: f64) -> (i64, i32) {
    if value == 0.0 {
        return (0, 0);
    }
    let (mantissa, exponent, sign) = num_traits::Float::integer_decode(value);
    let twos = mantissa.trailing_zeros();
    (i64::from(sign) * (mantissa >> twos) as i64, i32::from(exponent) + twos as i32)
}

/// An integer as `leading * 2^shift`, with a relative error below `2^-53 + 2^-63`.
#[inline]
pub(crate) fn leading(Entry(sign, words): Entry) -> (f64, i64) {
    let per_word = dashu_int::Word::BITS as usize;
    let skipped = words.len().saturating_sub(128 / per_word);
    let top = words[skipped..].iter().rev().fold(0u128, |sum, &word| (sum << per_word) | u128::from(word));
    let shift = 64 - ((top >> 64) as u64).leading_zeros() as usize;
    // The signs of measured data are random, so a branch on them would be mispredicted.
    let bits = ((top >> shift) as u64 as f64).to_bits() | u64::from(sign == Sign::Negative) << 63;
    (f64::from_bits(bits), (skipped * per_word + shift) as i64)
}

/// The double nearest to `numerator / denominator`, unless that is subnormal.
pub(crate) fn nearest(numerator: &IBig, denominator: &UBig) -> f64 {
    if numerator.is_zero() {
        return 0.0;
    }
    // The quotient gets 62 or 63 bits, and its last one records whether anything is left over.
    let size = numerator.unsigned_abs();
    let shift = 62 + denominator.bit_len() as i64 - size.bit_len() as i64;
    let (quotient, rest) = (size << shift.max(0) as usize).div_rem(denominator << (-shift).max(0) as usize);
    let bits = u64::try_from(quotient).expect("the quotient fits a word") | u64::from(!rest.is_zero());
    scale(bits as f64, -shift) * if numerator.sign() == Sign::Negative { -1.0 } else { 1.0 }
}

/// `value * 2^exponent` for a `value` within `2^±64`: exact unless it overflows or underflows.
#[inline]
pub(crate) fn scale(value: f64, exponent: i64) -> f64 {
    let exponent = exponent.clamp(-1800, 1800);
    let power = |e: i64| f64::from_bits(((1023 + e) as u64) << 52);
    value * power(exponent / 2) * power(exponent - exponent / 2)
}
