//! Plants from plants: deletion and interconnection. All are exact.

use num_integer::Integer;
use num_traits::Zero;
use pdsc_control::{Periodic, Plant};
use pdsc_exact::{Matrix, Rational, integer};

use crate::Error;

/// The least common multiple of positive `periods`; `None` when it overflows.
pub fn common_period(periods: impl IntoIterator<Item = usize>) -> Option<usize> {
    periods.into_iter().try_fold(1usize, |common, period| (common / common.gcd(&period)).checked_mul(period))
}

/// The plant whose `[A, B, C, D]` at phase `t` is `phase(t)`; the caller makes their sizes fit.
pub(crate) fn assemble(period: usize, phase: impl Fn(usize) -> [Matrix; 4]) -> Plant {
    let mut lists = [const { Vec::new() }; 4];
    for t in 0..period {
        lists.iter_mut().zip(phase(t)).for_each(|(list, matrix)| list.push(matrix));
    }
    let [a, b, c, d] = lists.map(Periodic::new);
    Plant::new(a, b, c, d).expect("the sizes fit by construction")
}

/// `[A, B, C, D]` at phase `t`.
pub(crate) fn matrices(plant: &Plant, t: usize) -> [&Matrix; 4] {
    [plant.a(), plant.b(), plant.c(), plant.d()].map(|list| &list[t])
}

/// `plant` without the rows and columns of these states, inputs and outputs.
///
/// A state is deleted at every phase that has it.
pub fn drop(plant: &Plant, states: &[usize], inputs: &[usize], outputs: &[usize]) -> Plant {
    let kept = |count: usize, dropped: &[usize]| (0..count).filter(|i| !dropped.contains(i)).collect::<Vec<_>>();
    let (u, y) = (kept(plant.inputs(), inputs), kept(plant.outputs(), outputs));
    let select = |matrix: &Matrix, rows: &[usize], cols: &[usize]| matrix.select(rows.to_vec(), cols.to_vec());
    let smaller = assemble(plant.period(), |t| {
        let [a, b, c, d] = matrices(plant, t);
        let (x, next) = (kept(a.cols(), states), kept(a.rows(), states));
        [select(a, &next, &x), select(b, &next, &u), select(c, &y, &x), select(d, &y, &u)]
    });
    sampled_where(smaller, |t, i| plant.is_sampled(t, y[i]))
}

/// [`Plant::with_samples`], at no cost where every sample exists.
pub(crate) fn sampled_where(plant: Plant, sampled: impl Fn(usize, usize) -> bool) -> Plant {
    let everywhere = (0..plant.period()).all(|t| (0..plant.outputs()).all(|i| sampled(t, i)));
    if everywhere { plant } else { plant.with_samples(sampled) }
}

/// A system that may have dead time, as a linear fractional transformation (MATLAB's internal
/// delays): the last outputs of `plant` return to its last inputs, each after its delay.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StateSpace {
    /// Its own signals, and then one input and one output for each delay.
    pub plant: Plant,
    /// In seconds, or in steps for a discrete system. None is negative.
    pub delays: Vec<Rational>,
}

impl From<Plant> for StateSpace {
    fn from(plant: Plant) -> Self {
        StateSpace { plant, delays: Vec::new() }
    }
}

/// The matrix whose row `i` takes entry `sources[i]` of a vector of `count` entries.
fn picking(sources: &[usize], count: usize) -> Matrix {
    Matrix::from_integers(sources.len(), count, |i, j| (sources[i] == j).into())
}

/// The places of the nonzero entries.
pub(crate) fn nonzeros(matrix: &Matrix) -> impl Iterator<Item = (usize, usize)> {
    let places = (0..matrix.rows()).flat_map(|i| (0..matrix.cols()).map(move |j| (i, j)));
    places.filter(|&(i, j)| !matrix.is_zero_at(i, j))
}

/// For each of `count` nodes, whether one or more steps lead to it from `start`.
pub(crate) fn linked(start: usize, count: usize, leads: impl Fn(usize, usize) -> bool) -> Vec<bool> {
    let (mut found, mut open) = (vec![false; count], vec![start]);
    while let Some(from) = open.pop() {
        open.extend((0..count).filter(|&to| leads(from, to) && !std::mem::replace(&mut found[to], true)));
    }
    found
}

impl StateSpace {
    /// The time-invariant system with the matrices `A` to `D`, if their sizes fit.
    pub fn constant(matrices: [Matrix; 4]) -> Result<Self, Error> {
        let [a, b, c, d] = matrices.map(|matrix| Periodic::new(vec![matrix]));
        Ok(Plant::new(a, b, c, d).ok_or(Error::Sizes)?.into())
    }

    /// `y = gain u`
    pub fn gain(gain: Matrix) -> Self {
        let (p, m) = gain.shape();
        assemble(1, |_| [Matrix::zeros(0, 0), Matrix::zeros(0, m), Matrix::zeros(p, 0), gain.clone()]).into()
    }

    /// Each input comes out after its delay.
    pub fn dead_time(delays: &[Rational]) -> Self {
        let (size, late): (_, Vec<usize>) =
            (delays.len(), (0..delays.len()).filter(|&k| !delays[k].is_zero()).collect());
        let source = |k: usize| late.binary_search(&k).map_or(k, |channel| size + channel);
        let sources: Vec<usize> = (0..size).map(source).chain(late.iter().copied()).collect();
        StateSpace {
            delays: late.iter().map(|&k| delays[k].clone()).collect(),
            ..Self::gain(picking(&sources, sources.len()))
        }
    }

    /// The number of its own inputs.
    pub fn inputs(&self) -> usize {
        self.plant.inputs() - self.delays.len()
    }

    /// The number of its own outputs.
    pub fn outputs(&self) -> usize {
        self.plant.outputs() - self.delays.len()
    }

    /// The system from these of its inputs to these of its outputs, in the order given.
    pub fn select(&self, outputs: &[usize], inputs: &[usize]) -> Self {
        let with_delays = |own: &[usize], first: usize| {
            own.iter().copied().chain(first..first + self.delays.len()).collect::<Vec<_>>()
        };
        let (y, u) = (with_delays(outputs, self.outputs()), with_delays(inputs, self.inputs()));
        let smaller = assemble(self.plant.period(), |t| {
            let [a, b, c, d] = matrices(&self.plant, t);
            [a.clone(), b.select_cols(u.clone()), c.select_rows(y.clone()), d.select(y.clone(), u.clone())]
        });
        StateSpace { plant: sampled_where(smaller, |t, i| self.plant.is_sampled(t, y[i])), delays: self.delays.clone() }
    }

    /// The states that no chain of nonzero entries, at any phases, links to both an input and an output.
    pub fn unused_states(&self) -> Vec<usize> {
        // The nodes are the states, the delays, all inputs as one, and all outputs as one.
        let (n, delays) = (self.plant.most_states(), self.delays.len());
        let (source, sink) = (n + delays, n + delays + 1);
        let mut leads = vec![vec![false; sink + 1]; sink + 1];
        for t in 0..self.plant.period() {
            for (k, matrix) in matrices(&self.plant, t).into_iter().enumerate() {
                let node = |index: usize, is_state: bool, own: usize, outer: usize| match index.checked_sub(own) {
                    _ if is_state => index,
                    Some(delay) => n + delay,
                    None => outer,
                };
                for (i, j) in nonzeros(matrix) {
                    leads[node(j, k % 2 == 0, self.inputs(), source)][node(i, k < 2, self.outputs(), sink)] = true;
                }
            }
        }
        let (reached, seen) =
            (linked(source, sink + 1, |from, to| leads[from][to]), linked(sink, sink + 1, |to, from| leads[from][to]));
        (0..n).filter(|&state| !(reached[state] && seen[state])).collect()
    }

    /// The same continuous system in seconds, where its unit of time was `unit` seconds.
    pub fn in_seconds(&self, unit: &Rational) -> Self {
        let plant = assemble(self.plant.period(), |t| {
            let [a, b, c, d] = matrices(&self.plant, t);
            [a.scaled(&unit.recip()), b.scaled(&unit.recip()), c.clone(), d.clone()]
        });
        StateSpace { plant, delays: self.delays.iter().map(|delay| delay * unit).collect() }
    }

    /// The plant that is left when every delay is zero.
    pub fn without_delays(&self) -> Result<Plant, Error> {
        self.with_delays_as(&Self::gain(Matrix::identity(self.delays.len())))
    }

    /// The plant in which `filter`, whose states come last, stands for the delays.
    pub(crate) fn with_delays_as(&self, filter: &StateSpace) -> Result<Plant, Error> {
        let (m, p, count) = (self.inputs(), self.outputs(), self.delays.len());
        let (inputs, outputs): (Vec<_>, Vec<_>) = ((m..m + count).collect(), (p..p + count).collect());
        let closed = feedback(&self.plant.clone().into(), filter, [&inputs, &outputs], 1)?;
        Ok(closed.select(&Vec::from_iter(0..p), &Vec::from_iter(0..m)).plant)
    }
}

/// `parts` side by side, with all their inputs `u` and outputs `y` wired as `u = into w + around y`
/// and `z = out y`. The result leads from `w` to `z`, and has the parts' states in order. A sample of
/// `z` exists where all that it is made of do.
fn wire(parts: &[&StateSpace], into: &Matrix, around: &Matrix, out: &Matrix) -> Result<StateSpace, Error> {
    let period = common_period(parts.iter().map(|part| part.plant.period())).ok_or(Error::Sizes)?;
    // The matrices that take the parts' own signals, and those of their delays, from all.
    let split = |own: fn(&StateSpace) -> usize| {
        let is_own: Vec<bool> =
            parts.iter().flat_map(|part| (0..own(part) + part.delays.len()).map(|k| k < own(part))).collect();
        [true, false]
            .map(|wanted| picking(&Vec::from_iter((0..is_own.len()).filter(|&k| is_own[k] == wanted)), is_own.len()))
    };
    let ([own_in, late_in], [own_out, late_out]) =
        (split(StateSpace::inputs).map(|x| x.transpose()), split(StateSpace::outputs));
    let into = Matrix::hcat([&(&own_in * into), &late_in]);
    let around = &own_in * around * &own_out;
    let out = Matrix::vcat([&(out * &own_out), &late_out]);
    let phase = |t: usize| {
        let [a, b, c, d] =
            [0, 1, 2, 3].map(|k| Matrix::block_diagonal(parts.iter().map(|part| matrices(&part.plant, t)[k])));
        let (direct, identity) = (&d * &around, Matrix::identity(d.rows()));
        let solved =
            if (&direct * &direct).is_zero() { identity + direct } else { (identity - direct).right_inverse()? };
        let (from_state, from_input, back) = (&solved * c, &solved * (d * &into), &b * &around);
        Some([a + &back * &from_state, b * &into + back * &from_input, &out * from_state, &out * from_input])
    };
    let phases = Periodic::try_from_fn(period, phase).ok_or(Error::AlgebraicLoop)?;
    let sources: Vec<_> = parts.iter().flat_map(|part| (0..part.plant.outputs()).map(|i| (&part.plant, i))).collect();
    let reads: Vec<Vec<_>> =
        (0..out.rows()).map(|i| (0..out.cols()).filter(|&k| !out.is_zero_at(i, k)).collect()).collect();
    let exists = |t: usize, i: usize| reads[i].iter().all(|&k: &usize| sources[k].0.is_sampled(t, sources[k].1));
    Ok(StateSpace {
        plant: sampled_where(assemble(period, |t| phases[t].clone()), exists),
        delays: parts.iter().flat_map(|part| part.delays.iter().cloned()).collect(),
    })
}

/// The outputs of `first` drive the inputs of `second`.
pub fn series(first: &StateSpace, second: &StateSpace) -> Result<StateSpace, Error> {
    let (m, between, p) = (first.inputs(), first.outputs(), second.outputs());
    if between != second.inputs() {
        return Err(Error::Sizes);
    }
    let around = Matrix::from_integers(m + between, between + p, |i, j| (i == m + j).into());
    let out = Matrix::from_integers(p, between + p, |i, j| (between + i == j).into());
    wire(&[first, second], &Matrix::identity(m).padded(m + between, m), &around, &out)
}

/// `parts` without a loop. They may share their inputs, and their outputs may add: neither is a
/// block diagonal, one is a column or a row of systems, and both are a sum.
pub fn combine(parts: &[&StateSpace], share_inputs: bool, add_outputs: bool) -> Result<StateSpace, Error> {
    let spread = |size: fn(&StateSpace) -> usize, common: bool| {
        let blocks: Vec<Matrix> = parts.iter().map(|part| Matrix::identity(size(part))).collect();
        match common {
            true if blocks.iter().any(|block| block.rows() != blocks[0].rows()) => Err(Error::Sizes),
            true => Ok(Matrix::vcat(&blocks)),
            false => Ok(Matrix::block_diagonal(&blocks)),
        }
    };
    let (into, out) =
        (spread(StateSpace::inputs, share_inputs)?, spread(StateSpace::outputs, add_outputs)?.transpose());
    wire(parts, &into, &Matrix::zeros(into.rows(), out.cols()), &out)
}

/// `forward` with `backward` from the listed ones of its `outputs` to those of its `inputs`, where it
/// is added with this `sign`. The loop keeps all the inputs and outputs of `forward`.
pub fn feedback(
    forward: &StateSpace,
    backward: &StateSpace,
    [inputs, outputs]: [&[usize]; 2],
    sign: i64,
) -> Result<StateSpace, Error> {
    let (m, p) = (forward.inputs(), forward.outputs());
    if (backward.outputs(), backward.inputs()) != (inputs.len(), outputs.len()) {
        return Err(Error::Sizes);
    }
    let returned = picking(inputs, m).transpose().scaled(&integer(sign));
    let around = Matrix::vcat([
        &Matrix::hcat([&Matrix::zeros(m, p), &returned]),
        &picking(outputs, p).padded(outputs.len(), p + inputs.len()),
    ]);
    let (into, out) = (Matrix::identity(m).padded(around.rows(), m), Matrix::identity(p).padded(p, around.cols()));
    wire(&[forward, backward], &into, &around, &out)
}

/// The explicit form of `E dx/dt = A x + B u`, `y = C x + D u`, in doubles, and the states of `x` that it keeps.
///
/// Where `E` is singular, the algebraic equations give the other states. `None` if they do not, as in a model of index 2.
pub fn explicit(e: &Matrix, [a, b, c, d]: [Matrix; 4]) -> Option<([Matrix; 4], Vec<usize>)> {
    let (n, echelon) = (e.rows(), e.rank().lt(&e.rows()).then(|| e.echelon()));
    let Some(echelon) = echelon else {
        let factors = e.to_floats().lu();
        let solved = |right: &Matrix| Matrix::from_floats(&factors.solve(&right.to_floats())?);
        return Some(([solved(&a)?, solved(&b)?, c, d], (0..n).collect()));
    };
    let (kept, free, algebraic) = (echelon.pivots.clone(), echelon.kernel(), e.transpose().kernel().transpose());
    // Everything is over `[z; u]`, where `x = kept z + free w`.
    let (r, width) = (kept.len(), kept.len() + b.cols());
    let own = Matrix::identity(n).select_cols(kept.clone()).padded(n, width);
    let on_inputs = |m: &Matrix| Matrix::hcat([&Matrix::zeros(m.rows(), r), m]);
    let x = &own - &free * ((&algebraic * &a * &free).right_inverse()? * (&algebraic * (&a * &own + on_inputs(&b))));
    let (rates, outputs) = (e.select_cols(kept.clone()).solve(&(&a * &x + on_inputs(&b)))?, &c * &x + on_inputs(&d));
    let part =
        |m: &Matrix, columns: std::ops::Range<usize>| Matrix::from_floats(&m.select_cols(columns).to_nearest_floats());
    Some(([part(&rates, 0..r)?, part(&rates, r..width)?, part(&outputs, 0..r)?, part(&outputs, r..width)?], kept))
}
