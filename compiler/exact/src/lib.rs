//! Exact linear algebra over the rationals.
//!
//! [`Rational`] is the number type at every interface. Inside, a [`Matrix`] is integers over one
//! denominator, and elimination is free of fractions or runs modulo primes.

mod elimination;
mod field;
mod integers;
mod lifting;
mod matrix;
mod meter;
mod modular;
mod number;
mod poly;
mod powers;
mod product;
mod remainders;

pub use elimination::Echelon;
pub use lifting::closure;
pub use matrix::Matrix;
pub use meter::{Meter, checkpoint, limited, spend};
pub use modular::Image;
pub use number::{Rational, integer, ratio};
pub use poly::Poly;
pub use powers::powers_decay;
