//! The product of integer matrices, summed in place so that no term is ever allocated.

use std::ops::Range;

use dashu_int::{DoubleWord, IBig, Sign, Word};
use rayon::prelude::*;

use crate::Matrix;
use crate::integers::{Entry, Integers};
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

/// Appends `plus - minus` to `list`; both are then cleared.
fn push_difference(list: &mut Integers, plus: &mut [Word], minus: &mut [Word]) {
    let is_negative = plus.iter().rev().lt(minus.iter().rev());
    let (larger, smaller) = if is_negative { (minus, plus) } else { (plus, minus) };
    let mut borrow = false;
    for (x, y) in larger.iter_mut().zip(smaller) {
        (*x, borrow) = x.borrowing_sub(std::mem::take(y), borrow);
    }
    list.push(Entry(Sign::from(is_negative), larger));
    larger.fill(0);
}

/// A matrix of integers that is added to a product, and the factor on it.
#[derive(Clone, Copy)]
pub(crate) struct Addend<'a>(pub &'a Integers, pub &'a IBig);

/// The numerators of `left * right`, row by row, plus any `addend`.
pub(crate) fn numerators(left: &Matrix, right: &Matrix, addend: Option<Addend>) -> Integers {
    let (lengths, rows, cols) = ([left, right].map(|m| m.numerators.most_words()), left.rows(), right.cols());
    if lengths.contains(&0) {
        let scaled = |Addend(entries, factor)| entries.iter().map(|x| x.big() * factor).collect();
        return addend.map_or_else(|| Integers::zeros(rows * cols), scaled);
    }
    let added = addend
        .map_or([1, 1], |Addend(entries, factor)| [Entry::of(factor).1.len().max(1), entries.most_words().max(1)]);
    let is_long = [lengths, added].iter().any(|pair| pair[0].min(pair[1]) > LONG);
    let terms = Terms { left, right, addend, lengths, added };
    let unpacked = is_long.then(|| right.numerators.to_vec());
    let of_rows = |rows: Range<usize>| match &unpacked {
        Some(right) => terms.multiplied(rows, right),
        None => terms.summed(rows),
    };
    if rows == 1 || rows * cols * left.cols() * lengths[0] * lengths[1] <= SHARED {
        return of_rows(0..rows);
    }
    let meter = Meter::current();
    let each: Vec<_> = (0..rows).into_par_iter().map(|i| meter.run(|| of_rows(i..i + 1))).collect();
    let mut all = Integers::with_capacity(rows * cols, each.iter().map(Integers::words).sum());
    each.into_iter().for_each(|row| row.iter().for_each(|x| all.push(x)));
    all
}

/// `left * right`, plus any `addend`.
struct Terms<'a> {
    left: &'a Matrix,
    right: &'a Matrix,
    addend: Option<Addend<'a>>,
    /// The most words in a number of `left` and of `right`.
    lengths: [usize; 2],
    /// The same for the addend's factor and entries.
    added: [usize; 2],
}

/// Pays for `count` products of numbers of these `lengths` in words.
fn pay(count: usize, lengths: [usize; 2]) {
    let [left, right] = lengths.map(|length| (length - 1) * Word::BITS as usize);
    spend_products(count, left, right);
}

impl Terms<'_> {
    /// The nonzero numbers in row `i` of `left`, and their columns.
    fn factors(&self, i: usize) -> impl Iterator<Item = (usize, Entry<'_>)> {
        self.left.row(i).enumerate().filter(|(_, a)| !a.is_zero())
    }

    /// These `rows`, by the integer library's products with the numerators of `right`.
    fn multiplied(&self, rows: Range<usize>, right: &[IBig]) -> Integers {
        let cols = self.right.cols();
        let row = |i: usize| {
            pay(usize::from(self.addend.is_some()) * cols, self.added);
            let scaled = |Addend(all, factor)| all.run(i * cols, cols).map(|x| x.big() * factor).collect();
            let mut sums = self.addend.map_or_else(|| vec![IBig::ZERO; cols], scaled);
            for (k, a) in self.factors(i).map(|(k, a)| (k, a.big())) {
                pay(cols, self.lengths);
                sums.iter_mut().zip(&right[k * cols..]).for_each(|(sum, b)| *sum += &a * b);
            }
            sums
        };
        rows.flat_map(row).collect()
    }

    /// These `rows`, word by word. Each entry has one sum for its positive terms, and one for its negative terms.
    fn summed(&self, rows: Range<usize>) -> Integers {
        let (cols, width) =
            (self.right.cols(), (self.lengths[0] + self.lengths[1]).max(self.added[0] + self.added[1]) + 1);
        let (mut sums, count) = (vec![0; 2 * width * cols], rows.len() * cols);
        // Sparse products would leave most of the room for full ones unused.
        let mut product = Integers::with_capacity(count, (count * (width - 1)).min(1 << 16));
        for i in rows {
            pay(usize::from(self.addend.is_some()) * cols, self.added);
            pay(self.factors(i).count() * cols, self.lengths);
            let terms = self.factors(i).map(|(k, a)| (a, &*self.right.numerators, k));
            for (Entry(sign, a), list, row) in
                terms.chain(self.addend.map(|Addend(all, factor)| (Entry::of(factor), all, i)))
            {
                for (pair, Entry(other, b)) in sums.chunks_exact_mut(2 * width).zip(list.run(row * cols, cols)) {
                    multiply_add(&mut pair[usize::from(sign != other) * width..][..width], a, b);
                }
            }
            for (plus, minus) in sums.chunks_exact_mut(2 * width).map(|pair| pair.split_at_mut(width)) {
                push_difference(&mut product, plus, minus);
            }
        }
        product
    }
}

#[cfg(test)]
mod tests {
    use dashu_int::UBig;

    use super::*;
    use crate::integers::tests::awkward;

    #[test]
    fn it_is_the_plain_product_where_every_word_carries() {
        let mut rng = fastrand::Rng::with_seed(3);
        for round in 0..300 {
            // The first rounds are large enough to be shared between cores.
            let [rows, inner, cols] = [(); 3].map(|()| if round < 4 { 16 } else { rng.usize(0..4) });
            let mut draw = |rows: usize, cols: usize| {
                let most = if round < 4 { LONG + round / 2 * LONG } else { [1, 2, 5, 2 * LONG][rng.usize(0..4)] };
                Matrix::over(rows, cols, (0..rows * cols).map(|_| awkward(&mut rng, most)).collect(), UBig::ONE)
            };
            let (a, b, c, factor) = (draw(rows, inner), draw(inner, cols), draw(rows, cols), draw(1, 1));
            let term = |k: usize, l: usize| a.numerator(k / cols, l).big() * b.numerator(l, k % cols).big();
            let plain = Vec::<IBig>::from_iter((0..rows * cols).map(|k| (0..inner).map(|l| term(k, l)).sum()));
            assert_eq!(numerators(&a, &b, None).to_vec(), plain);
            let factor = &factor.numerator(0, 0).big();
            let sums = Vec::from_iter(plain.iter().zip(c.numerators.to_vec()).map(|(x, c)| x + c * factor));
            assert_eq!(numerators(&a, &b, Some(Addend(&c.numerators, factor))).to_vec(), sums);
        }
    }
}
