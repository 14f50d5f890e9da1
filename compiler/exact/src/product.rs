//! The product of integer matrices, summed in place so that no term is ever allocated.

use dashu_int::{DoubleWord, IBig, Sign, UBig, Word};
use rayon::prelude::*;

use crate::Matrix;
use crate::meter::{Meter, spend_products};

/// Where both factors have more words than this, the integer library's own products are quicker.
const LONG: usize = 40;
/// The products of words from which the rows are shared between cores.
const SHARED: usize = 1 << 22;

/// `sum += a b`, where `sum` has room for the result.
fn multiply_add(sum: &mut [Word], a: &[Word], b: &[Word]) {
    let (short, long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
    for (shift, &factor) in short.iter().enumerate() {
        let (low, high) = sum[shift..].split_at_mut(long.len());
        let mut carry = 0;
        for (x, &y) in low.iter_mut().zip(long) {
            let wide = DoubleWord::from(factor) * DoubleWord::from(y) + DoubleWord::from(*x) + DoubleWord::from(carry);
            (*x, carry) = (wide as Word, (wide >> Word::BITS) as Word);
        }
        for x in high {
            let overflow;
            (*x, overflow) = x.overflowing_add(carry);
            if !overflow {
                break;
            }
            carry = 1;
        }
    }
}

/// `plus - minus`; both are then cleared.
fn take_difference(plus: &mut [Word], minus: &mut [Word]) -> IBig {
    let is_negative = plus.iter().rev().lt(minus.iter().rev());
    let (larger, smaller) = if is_negative { (minus, plus) } else { (plus, minus) };
    let mut borrow = false;
    for (x, y) in larger.iter_mut().zip(smaller) {
        (*x, borrow) = x.borrowing_sub(std::mem::take(y), borrow);
    }
    let size = match larger[..larger.iter().rposition(|&word| word != 0).map_or(0, |last| last + 1)] {
        [] => UBig::ZERO,
        [low] => low.into(),
        [low, high] => UBig::from_dword(DoubleWord::from(high) << Word::BITS | DoubleWord::from(low)),
        ref words => UBig::from_words(words),
    };
    larger.fill(0);
    IBig::from_parts(if is_negative { Sign::Negative } else { Sign::Positive }, size)
}

fn most_words(numbers: &[IBig]) -> usize {
    numbers.iter().map(|x| x.as_sign_words().1.len()).fold(0, usize::max)
}

/// A matrix of integers that is added to a product, and the factor on it.
#[derive(Clone, Copy)]
pub(crate) struct Addend<'a>(pub &'a [IBig], pub &'a IBig);

/// The numerators of `left * right`, row by row, plus any `addend`.
pub(crate) fn numerators(left: &Matrix, right: &Matrix, addend: Option<Addend>) -> Vec<IBig> {
    let (lengths, inner, cols) = ([left, right].map(|m| most_words(&m.numerators)), left.cols(), right.cols());
    if lengths.contains(&0) {
        let scaled = |Addend(entries, factor)| entries.iter().map(|x| x * factor).collect();
        return addend.map_or(vec![IBig::ZERO; left.rows() * cols], scaled);
    }
    let mut product = vec![IBig::ZERO; left.rows() * cols];
    if left.rows() > 1 && product.len() * inner * lengths[0] * lengths[1] > SHARED {
        let (meter, rows) = (Meter::current(), left.numerators.par_chunks(inner).zip(product.par_chunks_mut(cols)));
        rows.enumerate().for_each(|(i, (row, entries))| {
            let addend = addend.map(|Addend(all, factor)| Addend(&all[i * cols..][..cols], factor));
            meter.run(|| fill(row, right, lengths, addend, entries));
        });
    } else {
        fill(&left.numerators, right, lengths, addend, &mut product);
    }
    product
}

/// Sets `product` to `rows * right`, whose numbers have at most these `lengths` in words, plus any `addend`.
fn fill(rows: &[IBig], right: &Matrix, lengths: [usize; 2], addend: Option<Addend>, product: &mut [IBig]) {
    let added = addend.map_or([1, 1], |Addend(entries, factor)| {
        [std::slice::from_ref(factor), entries].map(|numbers| most_words(numbers).max(1))
    });
    let (cols, is_long) = (right.cols(), [lengths, added].iter().any(|pair| pair[0].min(pair[1]) > LONG));
    let [bits, added_bits] = [lengths, added].map(|pair| pair.map(|length| (length - 1) * Word::BITS as usize));
    // Each entry of a row has one sum for its positive terms, and one for its negative terms.
    let width = (lengths[0] + lengths[1]).max(added[0] + added[1]) + 1;
    let mut sums = vec![0; if is_long { 0 } else { 2 * width * cols }];
    for (i, (row, entries)) in rows.chunks(right.rows()).zip(product.chunks_mut(cols)).enumerate() {
        let terms = || row.iter().zip(right.numerators.chunks(cols)).filter(|(a, _)| !a.is_zero());
        let last = addend.map(|Addend(all, factor)| (factor, &all[i * cols..][..cols]));
        spend_products(usize::from(last.is_some()) * cols, added_bits[0], added_bits[1]);
        if is_long {
            for (a, others) in terms().inspect(|_| spend_products(cols, bits[0], bits[1])).chain(last) {
                entries.iter_mut().zip(others).for_each(|(sum, b)| *sum += a * b);
            }
            continue;
        }
        spend_products(terms().count() * cols, bits[0], bits[1]);
        for (a, others) in terms().chain(last) {
            let (sign, a) = a.as_sign_words();
            for (pair, (other, b)) in sums.chunks_exact_mut(2 * width).zip(others.iter().map(IBig::as_sign_words)) {
                multiply_add(&mut pair[usize::from(sign != other) * width..][..width], a, b);
            }
        }
        for (entry, pair) in entries.iter_mut().zip(sums.chunks_exact_mut(2 * width)) {
            let (plus, minus) = pair.split_at_mut(width);
            *entry = take_difference(plus, minus);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_the_plain_product_where_every_word_carries() {
        let mut rng = fastrand::Rng::with_seed(3);
        for _ in 0..300 {
            let [rows, inner, cols] = [(); 3].map(|()| rng.usize(0..4));
            let mut draw = |rows: usize, cols: usize| {
                let most = [1, 2, 5, 2 * LONG][rng.usize(0..4)];
                let mut entry = |_| {
                    let words: Vec<_> = (0..rng.usize(0..=most))
                        .map(|_| [0, Word::MAX, rng.u64(..) as Word][rng.usize(0..3)])
                        .collect();
                    IBig::from(UBig::from_words(&words)) * if rng.bool() { 1 } else { -1 }
                };
                Matrix::over(rows, cols, (0..rows * cols).map(&mut entry).collect(), UBig::ONE)
            };
            let (a, b, c, factor) = (draw(rows, inner), draw(inner, cols), draw(rows, cols), draw(1, 1));
            let entry = |k: usize| (0..inner).map(|l| a.numerator(k / cols, l) * b.numerator(l, k % cols)).sum();
            let plain: Vec<IBig> = (0..rows * cols).map(entry).collect();
            assert_eq!(numerators(&a, &b, None), plain);
            let factor = &factor.numerators[0];
            let sums = Vec::from_iter(plain.iter().zip(c.numerators.iter()).map(|(x, c)| x + c * factor));
            assert_eq!(numerators(&a, &b, Some(Addend(&c.numerators, factor))), sums);
        }
    }
}
