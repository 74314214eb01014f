//! Finds the extremes of data between the points where they were sampled. Clipping a smooth peak
//! to its highest node would cost the order of the scheme.

use crate::enclosure::Span;
use crate::fem::{Field, Space};
use crate::mesh::geometry::{Simplex, bounding_box, centroid};
use crate::parallel::Comm;

/// The least and the greatest of some values.
pub type Range = [f64; 2];

/// A value of the data, where in its simplex it was taken, and when.
#[derive(Clone, Copy)]
pub struct Sample {
    pub value: f64,
    pub lambda: [f64; 4],
    pub t: f64,
}

pub fn hull(a: Range, b: Range) -> Range {
    [a[0].min(b[0]), a[1].max(b[1])]
}

/// `known`, widened to those ends of a range that are not as they were `before`.
pub fn with_moved_ends(known: Option<Range>, before: Range, after: Range) -> Option<Range> {
    let moved = (0..2).filter(|&end| after[end] != before[end]).map(|end| [after[end]; 2]);
    moved.chain(known).reduce(hull)
}

/// The range, but no more than a little beyond a state's `extremes`. A comparison equation may start
/// again from there; under a steady source its solution would otherwise grow without end.
pub fn tightened([low, high]: Range, [min, max]: Range) -> Range {
    // Of the state's width. With none, a decaying wave's peaks are clipped, and it has 58 times the error.
    const SLACK: f64 = 0.25;
    let slack = SLACK * (max - min);
    [low.max(min - slack).min(min), high.min(max + slack).max(max)]
}

/// The range of the initial data, given their nodal values and those values' extremes. Collective.
pub fn of_initial_data(space: &Space, initial: &dyn Field, u: &[f64], nodal: Range) -> Range {
    if initial.is_uniform() {
        return nodal;
    }
    let (simplices, positions) = (&space.cells.simplices, space.element.basis.positions());
    let centroids: Vec<_> = simplices.iter().map(|simplex| centroid(simplex.vertices())).collect();
    let middle = crate::fem::Basis::new(space.dimension, 0).position(0);
    let mut range = nodal;
    for (cell, at_centroid) in initial.sample(&centroids, 0.0).into_iter().enumerate() {
        let at_nodes =
            space.cells.nodes_of(cell).map(|node| u[node]).zip(positions.iter().copied());
        let samples = at_nodes.chain([(at_centroid, middle)]).map(|(value, lambda)| Sample {
            value,
            lambda,
            t: 0.0,
        });
        let found = widen(Some(nodal), initial, &simplices[cell], [0.0; 2], samples);
        range = found.into_iter().fold(range, hull);
    }
    over_ranks(space.comm(), Some(range)).unwrap_or(range)
}

/// The hull of the ranks' ranges, if any has one. Collective.
pub fn over_ranks(comm: &Comm, range: Option<Range>) -> Option<Range> {
    let [low, high] = comm.max(range.map_or([f64::MIN; 2], |[low, high]| [-low, high]));
    (-low <= high).then_some([0.0 - low, high])
}

/// Widens `known` to the data on a simplex between two times. It searches only if the samples
/// vary enough to hide a value beyond `known`, and the enclosure allows one.
pub fn widen(
    known: Option<Range>,
    data: &dyn Field,
    simplex: &Simplex,
    times: [f64; 2],
    samples: impl Iterator<Item = Sample>,
) -> Option<Range> {
    let mut samples = samples.filter(|sample| sample.value.is_finite());
    let Some(first) = samples.next() else { return known };
    let ends = samples.fold([first; 2], |[low, high], sample| {
        [
            if sample.value < low.value { sample } else { low },
            if sample.value > high.value { sample } else { high },
        ]
    });
    let spread = ends[1].value - ends[0].value;
    Some([0, 1].map(|end| {
        let sign = [-1.0, 1.0][end];
        let (record, best) =
            (known.map_or(f64::MIN, |known| sign * known[end]), sign * ends[end].value);
        let bound = || {
            let x = Span::in_box(bounding_box(simplex.vertices()));
            let Span { low, high, .. } = data.enclose(x, Span::still(times), Span::ALL).span;
            sign * [low, high][end]
        };
        let found = if spread > 0.0 && best + spread > record && bound() > record.max(best) {
            climb(data, simplex, times, ends[end], sign, record)
        } else {
            best
        };
        sign * record.max(found)
    }))
}

/// The greatest `sign · data` that a pattern search finds. It gives up once `record` is out of reach.
fn climb(
    data: &dyn Field,
    simplex: &Simplex,
    times: [f64; 2],
    start: Sample,
    sign: f64,
    record: f64,
) -> f64 {
    const MOST_TRIALS: usize = 14;
    let (corners, mut best, mut step) = (simplex.dimension + 1, start, 0.5f64);
    for _ in 0..200 {
        // Move along each edge in both senses, and both ways in time.
        let (mut trials, mut count) = ([best; MOST_TRIALS], 2);
        for (trial, sense) in trials.iter_mut().zip([-1.0, 1.0]) {
            trial.t = (best.t + sense * step * (times[1] - times[0])).clamp(times[0], times[1]);
        }
        for (from, to) in
            (0..corners).flat_map(|a| (0..corners).map(move |b| (a, b))).filter(|(a, b)| a != b)
        {
            let moved = step.min(best.lambda[from]);
            trials[count].lambda[from] -= moved;
            trials[count].lambda[to] += moved;
            count += 1;
        }
        let (mut x, mut values) = ([0.0; 3 * MOST_TRIALS], [0.0; MOST_TRIALS]);
        for (index, trial) in trials[..count].iter().enumerate() {
            let point = simplex.point(&trial.lambda);
            (0..3).for_each(|axis| x[axis * count + index] = point[axis]);
        }
        data.evaluate(&x[..3 * count], &trials.map(|trial| trial.t)[..count], &mut values[..count]);

        let (before, mut variation) = (best.value, 0.0f64);
        for (trial, &value) in trials.iter().zip(&values[..count]).filter(|pair| pair.1.is_finite())
        {
            variation = variation.max((value - before).abs());
            if sign * value > sign * best.value {
                best = Sample { value, ..*trial };
            }
        }
        if best.value == before {
            step /= 2.0;
            if step < 1e-13 || variation == 0.0 || sign * before + 2.0 * variation <= record {
                break;
            }
        }
    }
    sign * best.value
}
