//! Approximate numbers and counts, as they are written for people.

use nalgebra::Complex;
pub use pdsc_prose::counted;

/// `value` to `digits` significant digits, without trailing zeros: `0.25`, `1200`, `3.1e-7`.
pub fn significant(value: f64, digits: usize) -> String {
    let scientific = format!("{value:.*e}", digits - 1);
    let Some((mantissa, exponent)) = scientific.split_once('e') else { return scientific };
    let rounded = |text: &str| (text.parse::<f64>().unwrap_or(value) + 0.0).to_string();
    if exponent.parse().is_ok_and(|exponent: i32| (-4..6).contains(&exponent)) {
        rounded(&scientific)
    } else {
        format!("{}e{exponent}", rounded(mantissa))
    }
}

/// `part` as a percentage of three digits; below a billionth, where only rounding is left, `0%`.
pub fn percent(part: f64) -> String {
    format!("{}%", significant(if part < 1e-9 { 0.0 } else { 100.0 * part }, 3))
}

/// The size of a complex number.
pub fn modulus(z: Complex<f64>) -> f64 {
    libm::hypot(z.re, z.im)
}

/// A root, or with `±` a conjugate pair, in enough digits to tell it from the unit circle.
pub fn root(z: Complex<f64>) -> String {
    if !z.is_finite() {
        return "beyond the range of doubles".into();
    }
    let gap = (modulus(z) - 1.0).abs();
    let digits = if gap < 1e-12 { 4 } else { (2.0 - libm::log10(gap)).clamp(4.0, 12.0) as usize };
    let part = |x: f64| significant(if x.abs() < 1e-12 * modulus(z) { 0.0 } else { x }, digits);
    match part(z.im.abs()).as_str() {
        "0" => part(z.re),
        im => format!("{} ± {im}i", part(z.re)),
    }
}

/// `a`, `a and b`, `a, b and c`.
pub fn joined(items: impl IntoIterator<Item = String>) -> String {
    let mut items = Vec::from_iter(items);
    let last = items.pop().unwrap_or_default();
    if items.is_empty() { last } else { format!("{} and {last}", items.join(", ")) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_short_and_keep_their_side_of_the_circle() {
        assert_eq!(
            [0.25, 1234.5678, -3.14e-7, -0.0, 2e9].map(|x| significant(x, 4)),
            ["0.25", "1235", "-3.14e-7", "0", "2e9"]
        );
        assert_eq!(root(Complex::new(1.000_000_3, 0.0)), "1.0000003");
        assert_eq!(root(Complex::new(1e-17, -0.5)), "0 ± 0.5i");
    }
}
