//! Factorisation over the rationals, after Zassenhaus: factor modulo a prime, lift, and recombine.

use dashu_int::IBig;
use dashu_int::ops::BitTest;

use super::Poly;
use super::residue::{Residues, centred, trimmed};
use crate::field::Field;

/// Products of words that one factorisation may spend: a few seconds.
const BUDGET: usize = 1 << 31;
/// Primes whose factors' degrees are compared before any lifting.
const PRIMES: usize = 12;

struct Budget(usize);

impl Budget {
    /// Pays for `count` products of numbers of `bits` bits.
    fn spend(&mut self, count: usize, bits: usize) -> Option<()> {
        crate::checkpoint();
        self.0 = self.0.checked_sub(count.checked_mul((bits / 64 + 3).pow(2))?)?;
        Some(())
    }
}

impl Poly {
    /// The monic irreducible factors with their multiplicities, by ascending degree.
    ///
    /// `None` for zero, and when the work budget ends: a factor that is returned is irreducible.
    pub fn factor(&self) -> Option<Vec<(Poly, usize)>> {
        let at_origin = self.valuation()?;
        let mut factors = Vec::from_iter((at_origin > 0).then(|| (Poly::x(), at_origin)));
        let mut budget = Budget(BUDGET);
        for (part, count) in Poly::whole(self.numerators()[at_origin..].to_vec()).square_free() {
            factors.extend(irreducibles(part.primitive(), &mut budget)?.iter().map(|factor| (factor.monic(), count)));
        }
        factors.sort_by_cached_key(|(factor, _)| (factor.degree(), factor.coefficients()));
        Some(factors)
    }

    /// Coprime monic factors without repeated roots, each with its multiplicity.
    pub fn square_free(&self) -> Vec<(Poly, usize)> {
        let mut parts = Vec::new();
        if self.is_zero() {
            return parts;
        }
        let mut repeated = self.gcd(&self.derivative());
        let (mut distinct, mut count) = (self.div_rem(&repeated).0, 1);
        while distinct.degree() > Some(0) {
            let deeper = distinct.gcd(&repeated);
            if deeper.degree() < distinct.degree() {
                parts.push((distinct.div_rem(&deeper).0.monic(), count));
            }
            repeated = repeated.div_rem(&deeper).0;
            (distinct, count) = (deeper, count + 1);
        }
        parts
    }
}

/// The irreducible factors of a primitive polynomial that has no repeated root and none at zero.
fn irreducibles(p: Poly, budget: &mut Budget) -> Option<Vec<Poly>> {
    let degree = p.degree()?;
    let mut possible = vec![true; degree + 1];
    let mut best: Option<(Field, Vec<Residues>)> = None;
    let images = Field::all().map(|field| (field, field.monic(&field.reduce(p.numerators()))));
    let slope = p.derivative();
    let faithful = |(field, image): &(Field, Residues)| {
        image.len() == degree + 1 && field.gcd(&field.reduce(slope.numerators()), image).0 == [1]
    };
    for (field, image) in images.filter(faithful).take(PRIMES) {
        budget.spend(degree * degree * (degree + 64), 0)?;
        let factors = factor_modulo(field, &image);
        let mut sums = vec![false; degree + 1];
        sums[0] = true;
        for size in factors.iter().map(|factor| factor.len() - 1) {
            (size..=degree).rev().for_each(|k| sums[k] |= sums[k - size]);
        }
        possible.iter_mut().zip(sums).for_each(|(possible, sum)| *possible &= sum);
        if !possible[1..degree].contains(&true) {
            return Some(vec![p]);
        }
        if best.as_ref().is_none_or(|best| factors.len() < best.1.len()) {
            best = Some((field, factors));
        }
    }
    let (field, factors) = best?;
    let (lifted, modulus) = lift(&p, field, &factors, budget)?;
    recombine(p, lifted, &modulus, &possible, budget)
}

/// The monic irreducible factors of a monic polynomial without repeated ones (Cantor, Zassenhaus).
fn factor_modulo(field: Field, p: &[u64]) -> Vec<Residues> {
    let x = [0, 1];
    let step = field.power_modulo(&x, field.0, p);
    let powers = std::iter::successors(Some(vec![1]), |power| Some(field.times_modulo(power, &step, p)));
    let powers: Vec<_> = powers.take(p.len()).collect();
    // Raising to the power of the prime is linear.
    let frobenius = |a: &[u64]| {
        let mut sum = vec![0; p.len()];
        a.iter().zip(&powers).for_each(|(&c, power)| field.add_multiple(&mut sum, c, power));
        trimmed(sum)
    };
    let (mut factors, mut rest, mut power, mut degree) = (Vec::new(), p.to_vec(), x.to_vec(), 1);
    while 2 * degree < rest.len() {
        power = frobenius(&power);
        let product = field.gcd(&field.minus(&power, &x), &rest).0;
        rest = field.div_rem(rest, &product).0;
        let (mut pending, mut shift) = (vec![product], 0);
        while let Some(part) = pending.pop() {
            if part.len() <= degree + 1 {
                factors.extend((part.len() > 1).then_some(part));
                continue;
            }
            // The norm of x + shift is a square modulo about half of the factors.
            shift += 1;
            let conjugates = std::iter::successors(Some(vec![shift, 1]), |a| Some(frobenius(a))).take(degree);
            let norm = conjugates.fold(vec![1], |norm, a| field.times_modulo(&norm, &a, &part));
            let half = field.gcd(&field.minus(&field.power_modulo(&norm, field.0 / 2, &part), &[1]), &part).0;
            pending.extend([field.div_rem(part, &half).0, half]);
        }
        degree += 1;
    }
    factors.extend((rest.len() > 1).then_some(rest));
    factors
}

/// The leading coefficient of `p` times `factors`, centred modulo `modulus`.
fn product<'a>(p: &Poly, factors: impl IntoIterator<Item = &'a Poly>, modulus: &IBig) -> Poly {
    let lead = Poly::whole(p.numerators().last().cloned().into_iter().collect());
    factors.into_iter().fold(lead, |product, factor| {
        Poly::whole((&product * factor).numerators().iter().map(|x| centred(x, modulus)).collect())
    })
}

/// Hensel's lifting of monic `factors` of `p`, to a modulus past Mignotte's bound on true factors.
fn lift(p: &Poly, field: Field, factors: &[Residues], budget: &mut Budget) -> Option<(Vec<Poly>, IBig)> {
    let length = p.numerators().len();
    let bits = p.0.bits() + length + length.bit_len() + 2;
    let image = field.reduce(p.numerators());
    let inverses: Vec<_> = factors.iter().map(|g| field.gcd(&field.div_rem(image.clone(), g).0, g).1).collect();
    let raised = |g: &[u64], by: &IBig| Poly::whole(g.iter().map(|&x| by * x).collect());
    let mut lifted: Vec<_> = factors.iter().map(|g| raised(g, &IBig::ONE)).collect();
    let mut modulus = IBig::from(field.0);
    while modulus.bit_len() <= bits {
        budget.spend(length * length, modulus.bit_len())?;
        let next = &modulus * field.0;
        let error = p - &product(p, &lifted, &next);
        let error = field.reduce(&error.numerators().iter().map(|x| x / &modulus).collect::<Vec<_>>());
        for ((factor, g), inverse) in lifted.iter_mut().zip(factors).zip(&inverses) {
            *factor = &*factor + &raised(&field.times_modulo(&error, inverse, g), &modulus);
        }
        modulus = next;
    }
    Some((lifted, modulus))
}

/// Tries every set of lifted factors as a true one, the smallest sets first.
fn recombine(
    mut p: Poly,
    mut lifted: Vec<Poly>,
    modulus: &IBig,
    possible: &[bool],
    budget: &mut Budget,
) -> Option<Vec<Poly>> {
    let (mut factors, mut chosen) = (Vec::new(), vec![0]);
    while 2 * chosen.len() <= lifted.len() {
        let set = || chosen.iter().map(|&k| &lifted[k]);
        let degree: usize = set().filter_map(Poly::degree).sum();
        budget.spend(16 * chosen.len(), modulus.bit_len())?;
        let lead = p.numerators().last()?;
        let constant = || set().fold(lead.clone(), |x, factor| centred(&(x * &factor.numerators()[0]), modulus));
        let divides = |x: IBig| !x.is_zero() && (lead * &p.numerators()[0] % x).is_zero();
        if possible[degree] && divides(constant()) {
            budget.spend(8 * degree * p.numerators().len(), modulus.bit_len())?;
            let candidate = product(&p, set(), modulus).primitive();
            let (quotient, remainder) = p.div_rem(&candidate);
            if remainder.is_zero() {
                p = quotient;
                factors.push(candidate);
                for &k in chosen.iter().rev() {
                    lifted.remove(k);
                }
                chosen = (0..chosen.len()).collect();
                continue;
            }
        }
        advance(&mut chosen, lifted.len());
    }
    factors.push(p);
    Some(factors)
}

/// The next subset of `0..count` of the same size, or else the first of the next size.
fn advance(chosen: &mut Vec<usize>, count: usize) {
    let size = chosen.len();
    match (0..size).rfind(|&k| chosen[k] + size - k < count) {
        Some(k) => {
            let first = chosen[k] + 1;
            chosen.splice(k.., first..first + size - k);
        }
        None => *chosen = (0..=size).collect(),
    }
}
