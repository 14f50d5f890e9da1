//! Row spaces found modulo primes, lifted to the rationals, and then checked exactly.
//!
//! A dimension modulo a prime is never above the true one. So a lifted space of that dimension,
//! once it is shown to hold the true space, equals it: an unlucky prime only costs time.

use std::cmp::Reverse;

use dashu_int::{IBig, UBig};
use rayon::prelude::*;

use crate::field::Field;
use crate::meter::Meter;
use crate::remainders::Fractions;
use crate::{Echelon, Image, Matrix, modular};

/// The most primes for one result; they carry fractions of about 60,000 bits a side.
const PRIMES: usize = 4096;
/// Products of words that one closure may spend: some seconds.
const BUDGET: usize = 1 << 33;

/// The smallest row spaces `H[t]` that hold `seeds[t]` and `H[t + 1] * maps[t]`, indices cyclic.
///
/// The cost follows the length of the result's numbers, not of the powers of the maps. `None` when
/// that passes the budget.
pub fn closure(seeds: &[Matrix], maps: &[Matrix]) -> Option<Vec<Echelon>> {
    assert_eq!(seeds.len(), maps.len());
    let work: usize = maps.iter().map(|map| map.numerators.len() * (2 * map.cols() + map.bits() / 16)).sum();
    lift(seeds, maps, (BUDGET / work.max(1)).clamp(8, PRIMES))
}

/// The reduced echelon form, unless its numbers are too long for the primes.
pub(crate) fn echelon(matrix: &Matrix) -> Option<Echelon> {
    lift(std::slice::from_ref(matrix), &[], PRIMES)?.pop()
}

fn lift(seeds: &[Matrix], maps: &[Matrix], primes: usize) -> Option<Vec<Echelon>> {
    let holds = |spaces: &[Echelon], t: usize| {
        let within = |rows: &Matrix| spaces[t].coordinates(rows).is_some();
        spaces[t].rank() == seeds[t].cols()
            || within(&seeds[t]) && maps.get(t).is_none_or(|map| within(&(&spaces[(t + 1) % maps.len()].rows * map)))
    };
    let meter = Meter::current();
    let modulo = |&field: &Field| -> (Vec<_>, Vec<_>) {
        let images = |all: &[Matrix]| all.iter().map(|matrix| Image::modulo(field, matrix)).collect::<Vec<_>>();
        meter.run(|| {
            modular::closure(field, &images(seeds), &images(maps)).into_iter().map(modular::Basis::reduced).unzip()
        })
    };
    let entries: usize = seeds.iter().chain(maps).map(|m| m.numerators.len()).sum();
    let (mut fields, mut used, mut known) = (Field::all().take(primes), 0, None);
    loop {
        // Lifting is tried each time the primes have grown by a quarter.
        let batch: Vec<_> = fields.by_ref().take(1 + used / 4).collect();
        used += Some(batch.len()).filter(|&count| count > 0)?;
        let images: Vec<_> = match batch.len() > 1 && entries > 500 {
            true => batch.par_iter().map(modulo).collect(),
            false => batch.iter().map(modulo).collect(),
        };
        for (field, (pivots, entries)) in batch.into_iter().zip(images) {
            Remainders::learn(&mut known, field, pivots, entries.concat());
        }
        let known = known.as_ref()?;
        // Single rows that are closed already need no lifting.
        let is_seeds =
            used == 1 && seeds.iter().zip(&known.pivots).all(|(seed, pivots)| seed.rows() == 1 && pivots.len() == 1);
        let spaces = if is_seeds { Some(seeds.iter().map(Matrix::bareiss).collect()) } else { known.fractions(seeds) };
        let spaces = spaces.filter(|spaces| (0..seeds.len()).all(|t| holds(spaces, t)));
        if spaces.is_some() {
            return spaces;
        }
    }
}

/// Largest for the true pivots: a prime can only lose rows, or move pivots to the right.
fn luck(pivots: &[Vec<usize>]) -> (usize, Reverse<&[Vec<usize>]>) {
    (pivots.iter().map(Vec::len).sum(), Reverse(pivots))
}

/// Echelon forms modulo some primes: their pivots, and for each prime the entries of the other columns.
struct Remainders {
    pivots: Vec<Vec<usize>>,
    fields: Vec<Field>,
    entries: Vec<Vec<u32>>,
}

impl Remainders {
    /// Adds the forms modulo one more prime. The luckier pivots win.
    fn learn(known: &mut Option<Self>, field: Field, pivots: Vec<Vec<usize>>, entries: Vec<u32>) {
        known.take_if(|known| luck(&known.pivots) < luck(&pivots));
        let known =
            known.get_or_insert_with(|| Remainders { pivots: pivots.clone(), fields: Vec::new(), entries: Vec::new() });
        if known.pivots == pivots {
            known.fields.push(field);
            known.entries.push(entries);
        }
    }

    /// The forms with short fractions for entries, if the primes are enough to show them.
    fn fractions(&self, seeds: &[Matrix]) -> Option<Vec<Echelon>> {
        let (mut fractions, mut places) = (Fractions::new(&self.fields), 0..);
        let mut form = |(pivots, seed): (&Vec<usize>, &Matrix)| {
            if pivots.len() == seed.cols() {
                return Some(Echelon::full(seed.cols()));
            }
            fractions.restart();
            let mut entries = Vec::new();
            for (&own, j) in pivots.iter().flat_map(|own| (0..seed.cols()).map(move |j| (own, j))) {
                entries.push(match pivots.binary_search(&j) {
                    Ok(_) => (IBig::from(j == own), UBig::ONE),
                    Err(_) => places.next().and_then(|place| fractions.next(|k| self.entries[k][place].into()))?,
                });
            }
            Some(Echelon { rows: Matrix::from_fractions(pivots.len(), seed.cols(), entries), pivots: pivots.clone() })
        };
        self.pivots.iter().zip(seeds).map(&mut form).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{integer, ratio};

    /// Sparse, of low rank, and with entries that the first primes divide.
    fn awkward(rng: &mut fastrand::Rng, rows: usize, cols: usize) -> Matrix {
        let primes: Vec<i64> = Field::all().take(3).map(|field| field.0 as i64).collect();
        let inner = rng.usize(0..=cols + 1);
        let mut entry = |_, _| match rng.u8(0..8) {
            0 => integer(primes[rng.usize(0..3)]),
            1 => ratio(1, primes[0]),
            2 => integer(primes[0] * primes[1]) + integer(rng.i64(0..2)),
            3 | 4 => ratio(rng.i64(-9..9), rng.i64(1..5)),
            _ => integer(0),
        };
        Matrix::from_fn(rows, inner, &mut entry) * Matrix::from_fn(inner, cols, &mut entry)
    }

    #[test]
    fn the_modular_echelon_form_is_the_plain_one() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let (rows, cols) = (rng.usize(0..7), rng.usize(0..7));
            let matrix = awkward(&mut rng, rows, cols);
            assert_eq!(echelon(&matrix), Some(matrix.bareiss()), "{matrix}");
        }
    }

    #[test]
    fn the_modular_closure_is_the_plain_one() {
        let mut rng = fastrand::Rng::with_seed(2);
        for _ in 0..200 {
            let period = rng.usize(1..4);
            let sizes: Vec<_> = (0..period).map(|_| rng.usize(0..5)).collect();
            let maps: Vec<_> = (0..period).map(|t| awkward(&mut rng, sizes[(t + 1) % period], sizes[t])).collect();
            let seeds: Vec<_> = sizes.iter().map(|&n| awkward(&mut rng, 1, n)).collect();
            let mut plain: Vec<_> = seeds.iter().map(Matrix::bareiss).collect();
            for t in (0..5 * period * period).map(|k| k % period).rev() {
                plain[t] = Matrix::vcat([&plain[t].rows, &(&plain[(t + 1) % period].rows * &maps[t])]).bareiss();
            }
            assert_eq!(closure(&seeds, &maps), Some(plain), "{seeds:?} {maps:?}");
        }
    }
}
