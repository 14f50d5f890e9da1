//! The output-nulling subspace `V*`, its controllability subspace `R*`, and the zero dynamics between
//! them (Wonham, *Linear Multivariable Control*, chapters 4 and 5).

use pdsc_exact::{Echelon, Matrix, Poly};

use super::Task;
use crate::geometry::{Annihilator, TooLarge, on_kernel, on_quotient, reachable_subspace};
use crate::stability::{Decay, decay, discounted, exact_work};
use crate::{Matrices, Plant, Watch, monodromy};

/// A plant with some outputs held at zero.
#[derive(Clone)]
pub(crate) struct OutputNulling {
    /// A friend of `V*`: under `u = F x + N w` those outputs stay zero on it.
    pub f: Matrices,
    /// `N`.
    pub spare: Matrices,
    /// `A + B F`.
    pub a: Matrices,
    /// `V*`, the largest subspace where that can be done.
    pub v_star: Annihilator,
    /// `R*`, the part of it that `w` reaches.
    pub r_star: Annihilator,
}

impl OutputNulling {
    pub fn of(s: &Plant, outputs: &[usize]) -> Result<Self, TooLarge> {
        let structure = s.structure_algorithm(outputs)?;
        let (f, spare) = structure.friend();
        let Plant { a, b, .. } = s.feedback(&f, &spare);
        Ok(OutputNulling { r_star: reachable_subspace(&a, &b)?, v_star: structure.w, f, spare, a })
    }

    /// Whether `R*` is more than the origin.
    pub fn has_r_star(&self) -> bool {
        self.r_star.iter().any(|rows| rows.rank() < rows.rows.cols())
    }

    /// The dynamics on `V* / R*`, whose multipliers are the invariant zeros, and the annihilator of `V*`
    /// in the quotient by `R*`.
    pub fn zero_dynamics(&self) -> (Matrices, Annihilator) {
        self.dynamics_on(&self.v_star)
    }

    /// The same for an invariant subspace between `R*` and `V*`.
    pub fn dynamics_on(&self, subspace: &Annihilator) -> (Matrices, Annihilator) {
        let inner = Annihilator::from_fn(self.a.period(), |t| {
            subspace[t].rows.select_cols(self.r_star[t].pivots.clone()).echelon()
        });
        (on_kernel(&on_quotient(&self.a, &self.r_star), &inner), inner)
    }

    /// `V_g`: the largest rational subspace of `V*` on which all modes can be made to
    /// decay. A factor over Q that straddles the circle is left out whole, and where factoring would
    /// take too long, so are all the zeros.
    pub fn v_g(&self, task: &Task) -> Annihilator {
        let (zeros, inner) = self.zero_dynamics();
        if let Decay::Stable(_) = decay(&zeros, &task.goal.rate(), task.watch) {
            return self.v_star.clone();
        }
        let zeros = discounted(&zeros, &task.goal.rate());
        let Some(unstable) = unstable_rows(&zeros, task.watch) else { return self.r_star.clone() };
        Annihilator::from_fn(zeros.period(), |t| {
            let coordinates = Matrix::identity(inner[t].rows.cols()).select_rows(inner[t].free());
            (Matrix::vcat([&inner[t].rows, &(&unstable[t].rows * coordinates)]) * &self.r_star[t].rows).echelon()
        })
    }
}

/// The annihilator of the modal subspace of the stable factors of `a`.
fn unstable_rows(a: &Matrices, watch: &dyn Watch) -> Option<Annihilator> {
    let whole = (exact_work(a) <= 3e9).then(|| monodromy(a, 0))?;
    let (mut stable, mut unstable) = (Poly::one(), Poly::one());
    for (factor, count) in whole.charpoly().factor()? {
        watch.checkpoint();
        let side = if factor.is_schur_stable() { &mut stable } else { &mut unstable };
        *side = &*side * &factor.pow(count);
    }
    // The two parts are coprime, so either gives the subspace; the shorter is the cheaper.
    let first = match stable.degree() <= unstable.degree() {
        true => stable.at_matrix(&whole).echelon(),
        false => unstable.at_matrix(&whole).transpose().echelon().dual(),
    };
    let mut rows: Vec<Echelon> = vec![first];
    for t in (1..a.period()).rev() {
        rows.push((&rows[rows.len() - 1].rows * &a[t]).echelon());
    }
    Some(Annihilator::new(rows).time_reversed(0))
}
