//! The characteristic polynomial, from its residues modulo enough primes to determine it.

use dashu_int::IBig;
use dashu_int::ops::BitTest;

use super::Poly;
use super::residue::{Residues, centred};
use crate::Matrix;
use crate::field::Field;
use crate::meter::{spend, spend_products};

impl Matrix {
    /// `det(x I - self)` of a square matrix; 1 when it has no rows.
    pub fn charpoly(&self) -> Poly {
        let size = self.rows();
        assert_eq!(size, self.cols(), "only a square matrix has a characteristic polynomial");
        let numerators = self.numerators.to_vec();
        let rows = || numerators.chunks(size.max(1));
        // By Hadamard's inequality no coefficient exceeds the product of 1 + |row|.
        let row_bits = |row: &[IBig]| row.iter().map(BitTest::bit_len).max().unwrap_or(0) + size.bit_len() / 2 + 2;
        let bits = rows().map(row_bits).sum::<usize>() + 2;

        let (mut coefficients, mut modulus) = (vec![IBig::ZERO; size + 1], IBig::ONE);
        for field in Field::all() {
            spend_products(size * size, bits / size.max(1), 0);
            let reduced = rows().map(|row| row.iter().map(|x| field.of(x)).collect()).collect();
            field.extend(&mut coefficients, &mut modulus, expand(field, &hessenberg(field, reduced)));
            if modulus.bit_len() > bits {
                break;
            }
        }
        let scale = self.denominator.as_ibig();
        let scaled = coefficients.iter().enumerate().map(|(k, x)| centred(x, &modulus) * scale.pow(k));
        Poly::over(scaled.collect(), self.denominator.pow(size))
    }
}

/// A similar matrix with zeros below its subdiagonal.
fn hessenberg(field: Field, mut rows: Vec<Vec<u64>>) -> Vec<Vec<u64>> {
    for k in 1..rows.len() {
        let Some(pivot) = (k..rows.len()).find(|&i| rows[i][k - 1] != 0) else { continue };
        spend(8 * rows.len() * rows.len());
        rows.swap(k, pivot);
        rows.iter_mut().for_each(|row| row.swap(k, pivot));
        let (above, below) = rows.split_at_mut(k + 1);
        let inverse = field.inverse(above[k][k - 1]);
        let factors: Vec<u64> = below.iter().map(|row| row[k - 1] * inverse % field.0).collect();
        for (row, factor) in below.iter_mut().zip(&factors) {
            field.add_multiple(&mut row[k - 1..], (field.0 - factor) % field.0, &above[k][k - 1..]);
        }
        for row in &mut rows {
            let sum: u128 = row[k + 1..].iter().zip(&factors).map(|(x, factor)| u128::from(x * factor)).sum();
            row[k] = ((sum + u128::from(row[k])) % u128::from(field.0)) as u64;
        }
    }
    rows
}

/// The characteristic polynomial of a Hessenberg matrix, by those of its leading minors.
fn expand(field: Field, rows: &[Vec<u64>]) -> Residues {
    let mut minors = vec![vec![1]];
    for k in 0..rows.len() {
        let mut next = [&[0], &minors[k][..]].concat();
        let mut product = field.0 - 1;
        for i in (0..=k).rev() {
            field.add_multiple(&mut next, product * rows[i][k] % field.0, &minors[i]);
            product = product * rows[i][i.saturating_sub(1)] % field.0;
        }
        minors.push(next);
    }
    minors.swap_remove(rows.len())
}
