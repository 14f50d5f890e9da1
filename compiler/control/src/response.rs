//! What is measured on a loop's step responses. These are simulations in doubles, and prove nothing.

use nalgebra::DMatrix;
pub(crate) use pdsc_check::BAND;
use pdsc_check::Loop;
use pdsc_exact::{Matrix, checkpoint};

use crate::state_space::StateSpace;
use crate::{Plant, Response};

/// The steps that are simulated one by one, and the products that they may cost on a large loop.
const STEPS: usize = 3000;
const PRODUCTS: usize = 40_000_000;
/// The most periods that are simulated after those.
const MOST_JUMPS: usize = 50_000;
const MOST_STEPS: usize = 2_000_000;
/// The most by which the products in a map over many steps may cancel.
const CANCELLATION: f64 = 1e3;

/// Whether rounding leaves `map` fit to be applied again and again. The powers of an ill-conditioned map soon have no
/// correct digit, and may even grow. The spectral radius of their magnitudes shows that, whatever the states' units.
fn is_tame(map: &DMatrix<f64>) -> bool {
    let (sizes, ones) = (map.abs() / CANCELLATION, DMatrix::repeat(map.nrows(), 1, 1.0));
    let power = |x: DMatrix<f64>| (0..8).fold(x, |x, _| &sizes * x);
    let settled = power(ones);
    power(settled.clone()).sum() <= settled.sum()
}

/// That of the stable `exact` loop.
pub(crate) fn of(exact: &Loop) -> Response {
    let (Loop { plant, law, closed, .. }, inputs) = (exact, exact.inputs());
    let (mut c, mut d) = (
        plant.each(|t| Matrix::vcat([&closed.c[t], &inputs[t]])),
        plant.each(|t| Matrix::vcat([&closed.d[t], &law.g[t].select_rows(0..plant.inputs())])),
    );
    for hold in plant.holds() {
        for t in (0..plant.period()).filter(|&t| hold.idle[t]) {
            let row = plant.outputs() + hold.input;
            [&mut c[t], &mut d[t]]
                .into_iter()
                .for_each(|m| *m = m.cleared(&Vec::from_iter((0..m.cols()).map(|j| (row, j)))));
            c[t] = &c[t] + Matrix::from_integers(c[t].rows(), c[t].cols(), |i, j| ((i, j) == (row, hold.state)).into());
        }
    }
    let s = Plant { c, d, ..closed.clone() };
    simulated(&StateSpace::of(&s.between(&plant.all_outputs(), &s.all_outputs()).pruned()))
}

/// That of the stable `s`, whose outputs are one for each of its inputs, and then the plant's inputs.
fn simulated(s: &StateSpace) -> Response {
    let (period, (rows, p)) = (s.period(), s.d[0].shape());
    let (n, m) = (s.most_states(), rows - p);
    let Some(steady) = s.steady() else {
        let (overshoot, undershoot, peaks) = (vec![0.0; p], vec![0.0; p], vec![f64::INFINITY; m]);
        return Response { settling: vec![None; p], overshoot, undershoot, peaks, travel: vec![1.0; m] };
    };
    let levels = s.outputs(&steady);
    let [mut travel, mut peaks, mut early_peaks] = [(); 3].map(|()| DMatrix::<f64>::zeros(rows, p));
    let (mut e, mut largest) = (-&steady[0], steady[0].abs());
    let (mut errors, mut before) = (Vec::<(usize, Vec<f64>)>::new(), -&levels[period - 1]);
    let one_by_one = (PRODUCTS / (n * n * p + 1)).clamp(300, STEPS).next_multiple_of(period);
    let extreme = |i: usize| levels.iter().map(|level| level[(i, i)]).max_by(|a, b| a.abs().total_cmp(&b.abs()));
    // The lowest and the highest of each output, over the extreme of its steady response.
    let (extremes, mut ranges) = (Vec::from_iter((0..p).filter_map(extreme)), vec![(0.0f64, 1.0f64); p]);
    let (mut now, mut jump, mut may_double) = (0, None::<Option<(usize, DMatrix<f64>)>>, true);
    let faded = loop {
        // Later on, single periods are simulated ever further apart.
        for t in 0..period {
            let error = &s.c[t] * &e;
            peaks.zip_zip_apply(&error, &levels[t], |peak, error, level| *peak = peak.max((error + level).abs()));
            if now < one_by_one {
                travel.zip_zip_apply(&error, &before, |sum, error, before| *sum += (error - before).abs());
                early_peaks.copy_from(&peaks);
            }
            for (i, range) in ranges.iter_mut().enumerate() {
                let part = (error[(i, i)] + levels[t][(i, i)]) / extremes[i];
                *range = (range.0.min(part), range.1.max(part));
            }
            errors.push((now + t, (0..p).map(|i| error[(i, i)].abs()).collect()));
            (before, e) = (error, &s.a[t] * e);
        }
        now += period;
        largest.zip_apply(&e, |largest, e| *largest = largest.max(e.abs()));
        let faded = e.iter().zip(&largest).all(|(e, largest)| e.abs() <= 1e-5 * largest);
        if faded || now > 1_000_000_000 || errors.len() > one_by_one + (MOST_JUMPS * period).min(MOST_STEPS) {
            break faded;
        }
        if now >= one_by_one {
            checkpoint();
            let first = || Some((period, s.monodromy())).filter(|first| is_tame(&first.1));
            let Some((steps, map)) = jump.get_or_insert_with(first) else { continue };
            while may_double && *steps * 100 < now {
                let squared = &*map * &*map;
                may_double = is_tame(&squared);
                if may_double {
                    (*steps, *map) = (2 * *steps, squared);
                }
            }
            (now, e) = (now + *steps, &*map * e);
        }
    };
    // The simulation may end before it has passed through a steady period. A level that is only reached
    // much later must not hide the ringing at the start.
    let peaks = levels.iter().fold(peaks, |peaks, level| peaks.sup(&level.abs()));
    if now < one_by_one {
        early_peaks.copy_from(&peaks);
    }
    let lasts = |i: usize| extremes[i].abs() > 1e-6 * peaks[(i, i)];
    let settling = |i: usize| {
        let band = BAND * if lasts(i) { extremes[i].abs() } else { peaks[(i, i)] };
        match errors.iter().rposition(|(_, errors)| errors[i] > band) {
            None => Some(0),
            Some(k) => errors.get(k + 1).map(|next| next.0).or(faded.then_some(now)),
        }
    };
    let ratio = |i: usize, j: usize| {
        // A swing is no ringing if it is tiny both for this input and for this reference, whatever their units.
        let (of_input, of_reference) = (early_peaks.row(p + i).max(), early_peaks.view((p, j), (m, 1)).max());
        let floor = (0.01 * of_input.min(of_reference)).max(1e-9 * of_reference);
        travel[(p + i, j)] / early_peaks[(p + i, j)].max(floor).max(f64::MIN_POSITIVE)
    };
    let lowest = |i: usize| levels.iter().map(|level| level[(i, i)] / extremes[i]).fold(0.0, f64::min);
    Response {
        settling: (0..p).map(settling).collect(),
        overshoot: (0..p).map(|i| if lasts(i) { ranges[i].1 - 1.0 } else { 0.0 }).collect(),
        undershoot: (0..p).map(|i| if lasts(i) { (lowest(i) - ranges[i].0).max(0.0) } else { 0.0 }).collect(),
        peaks: (0..m).map(|i| peaks.row(p + i).max()).collect(),
        travel: (0..m).map(|i| (0..p).map(|j| ratio(i, j)).fold(1.0, f64::max)).collect(),
    }
}
