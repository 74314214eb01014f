//! One field that depends on time, watched for what a step must not pass over.

use std::ops::Range;
use std::rc::Rc;

use super::pieces::{Passage, Pieces, Simplices};
use crate::enclosure::{Pace, Span};
use crate::fem::{Field, Sampled, Space, by_component};
use crate::parallel::{Comm, Totals};

/// A front that crosses the points one by one need not be landed on at each, once they are many:
/// the uncertainty may be this share of the data's variation over the points. With none, a pulse that runs along
/// an inlet takes 2.3 times the steps.
const FRONT_SHARE: f64 = 0.05;
/// The points at which a field of the whole domain is sampled. So many cost little beside a step.
const PROBES: u64 = 500;
/// Equally spaced over a step.
const SAMPLES: usize = 5;
/// The most that the samples' fourth difference may be, over their spread. Simpson's rule then errs
/// by 0.2% of that spread. Without this test, a smooth pulse's mass is 1.6% off.
const ROUGHNESS: f64 = 0.02;

/// A probe whose own fourth difference is over this share of its spread has met a jump or a kink. A jump gives one or three.
const JUMP: f64 = 0.2;
/// A formula of a series may jump at so many probes in one step that their spreads have this share of its variation over all.
const SERIES_FRONT_SHARE: f64 = 0.2;
/// A moving front may pass over this many times the cells that it is in, and a few more. It then moves by about a cell.
const PASSAGE: [f64; 2] = [2.0, 2.0];

/// A field that depends on time, and the points at which the scheme reads it.
pub struct Signal {
    pub(super) field: Rc<dyn Field>,
    x: Rc<[f64]>,
    /// How many of the points are this rank's own.
    count: usize,
    bounds: [Span; 3],
    /// Those of u that it is watched for.
    pub(super) values_of_u: [f64; 2],
    probes: Box<dyn Sampled>,
    samples: [Vec<f64>; SAMPLES],
    /// The uncertainty that a step may leave, summed over all ranks' points.
    allowance: f64,
    values: Vec<f64>,
    /// If it may have a front that moves, and is integrated across that.
    passage: Option<Passage>,
}

impl Signal {
    pub fn at_nodes(field: &Rc<dyn Field>, space: &Space) -> Option<Self> {
        let (count, stride) = (space.halo.owned, space.global_nodes().div_ceil(PROBES));
        let nodes = (0..count).filter(|&node| space.ids[node].is_multiple_of(stride));
        let probes = by_component(&nodes.map(|node| space.point(node)).collect::<Vec<_>>());
        Self::new(field, space.x.clone(), count, probes)
    }

    /// Of a field that is integrated over the cells, on these `pieces` if it has any.
    pub fn in_cells(
        field: &Rc<dyn Field>,
        space: &Rc<Space>,
        pieces: Option<&Pieces>,
    ) -> impl Iterator<Item = Self> + use<> {
        let at_nodes = Self::at_nodes(field, space);
        Self::with_pieces(at_nodes, pieces, || Simplices::Cells(space.clone()))
    }

    /// A `signal` at fixed points, with what they miss of the `pieces` of some `simplices`.
    pub fn with_pieces<F: FnOnce() -> Simplices>(
        mut signal: Option<Self>,
        pieces: Option<&Pieces>,
        simplices: F,
    ) -> std::iter::Flatten<std::array::IntoIter<Option<Self>, 2>> {
        let between =
            signal.as_mut().zip(pieces).and_then(|(signal, pieces)| match pieces.moves() {
                true => {
                    signal.passage = Some(Passage::new(&signal.field, simplices()));
                    None
                }
                false => Self::at_points(&signal.field, &by_component(&pieces.centres())),
            });
        [signal, between].into_iter().flatten()
    }

    pub fn at_points(field: &Rc<dyn Field>, x: &[f64]) -> Option<Self> {
        Self::new(field, x.into(), x.len() / 3, x.to_vec())
    }

    /// Of a field that is the same everywhere.
    pub fn of_time(field: &Rc<dyn Field>, space: &Space) -> Option<Self> {
        Self::at_points(field, if space.comm().is_root() { &[0.0; 3] } else { &[] })
    }

    fn new(field: &Rc<dyn Field>, x: Rc<[f64]>, count: usize, probes: Vec<f64>) -> Option<Self> {
        (!field.is_steady()).then(|| Self {
            field: field.clone(),
            bounds: box_of(&x, 0..count),
            values_of_u: [0.0, 1.0],
            x,
            count,
            probes: field.at(&probes),
            samples: [(); SAMPLES].map(|()| vec![0.0; field.components() * probes.len() / 3]),
            allowance: 0.0,
            values: Vec::new(),
            passage: None,
        })
    }

    /// Off the ends and the middle, where a source often vanishes.
    fn usual_u(&self) -> f64 {
        0.38 * self.values_of_u[0] + 0.62 * self.values_of_u[1]
    }

    /// Collective.
    pub(super) fn set_allowance(&mut self, comm: &Comm, t: f64) {
        let stride = self.x.len() / 3;
        self.values.resize(self.field.components() * stride, 0.0);
        match self.field.reads_u() {
            true => self.field.at(&self.x).evaluate(t, &[self.usual_u()], &mut self.values),
            false => self.field.evaluate(&self.x, &[t], &mut self.values),
        }
        self.allowance = 0.0;
        for component in 0..self.field.components() {
            let values = self.values[component * stride..][..self.count].iter();
            let values = values.filter(|value| value.is_finite());
            let [sum, count] = comm.sum([values.clone().sum(), values.clone().count() as f64]);
            let [spread] = comm.sum([values.map(|value| (value - sum / count).abs()).sum()]);
            self.allowance += FRONT_SHARE * spread;
        }
    }

    /// What keeps it from being resolved between two times, if anything does. Collective.
    pub(super) fn obstacle(&self, comm: &Comm, times: [f64; 2]) -> Option<Pace> {
        let mut uncertainty = 0.0;
        let pace = self.add_uncertainty(0..self.count, Span::moving(times), &mut uncertainty);
        let local = Totals { sums: [uncertainty], maxima: [f64::from(pace == Pace::Switching)] };
        let Totals { sums: [uncertainty], maxima: [switches] } = local.reduce(comm);
        (uncertainty > self.allowance).then_some(if switches > 0.0 {
            Pace::Switching
        } else {
            Pace::Fast
        })
    }

    /// Adds to `uncertainty` how far the field may move at each of these points where it is not resolved,
    /// until that is more than allowed. Returns the worst pace among them.
    fn add_uncertainty(&self, points: Range<usize>, t: Span, uncertainty: &mut f64) -> Pace {
        if points.is_empty() || *uncertainty > self.allowance {
            return Pace::Gentle;
        }
        let bounds =
            if points.len() == self.count { self.bounds } else { box_of(&self.x, points.clone()) };
        let enclosure = self.field.enclose(bounds, t, Span::still(self.values_of_u));
        if enclosure.is_resolved() {
            return Pace::Gentle;
        } else if enclosure.is_everywhere {
            *uncertainty = f64::INFINITY;
        } else if points.len() == 1 {
            *uncertainty += enclosure.span.change;
        } else {
            let middle = points.start.midpoint(points.end);
            let first = self.add_uncertainty(points.start..middle, t, uncertainty);
            return first.max(self.add_uncertainty(middle..points.end, t, uncertainty));
        }
        enclosure.pace
    }

    /// Collective.
    pub(super) fn inspect(&mut self, comm: &Comm, [start, end]: [f64; 2]) -> Inspection {
        let u = self.usual_u();
        for (index, samples) in self.samples.iter_mut().enumerate() {
            let t = start + (end - start) * index as f64 / (SAMPLES - 1) as f64;
            self.probes.evaluate(t.min(end), &[u], samples);
        }
        let Totals { sums, .. } = Totals::over(self.samples[0].len(), |i| {
            let values @ [a, b, c, d, e] = self.samples.each_ref().map(|samples| samples[i]);
            let (low, high) =
                values.into_iter().fold((a, a), |(low, high), v| (low.min(v), high.max(v)));
            let fourth = (a + e - 4.0 * (b + d) + 6.0 * c).abs() - 1e-12 * c.abs();
            let jumps = f64::from(fourth > JUMP * (high - low));
            let terms =
                [fourth, high - low, (e - a).abs(), jumps * fourth, jumps * (high - low), c, 1.0];
            (if fourth.is_finite() { terms } else { [0.0; 7] }, [])
        });
        let whole = (self.count > 0).then(|| {
            self.field.enclose(
                self.bounds,
                Span::moving([start, end]),
                Span::still(self.values_of_u),
            )
        });
        let pace = whole.map_or(Pace::Gentle, |whole| whole.pace);
        let maxima =
            [Pace::Polynomial, Pace::Fast, Pace::Switching].map(|least| f64::from(pace >= least));
        let Totals { sums: [fourth, spread, net, at_jumps, jumps, sum, count], maxima } =
            Totals { sums, maxima }.reduce(comm);
        // A front that passes some probes is no roughness of the integrals. The enclosures have judged how many points it may pass,
        // but they know nothing of a series.
        let is_front = match self.field.frames_around(start) {
            [None, None] => maxima[2] > 0.0,
            _ if jumps == 0.0 => false,
            _ => {
                let finite = self.samples[SAMPLES / 2].iter().filter(|value| value.is_finite());
                jumps
                    <= SERIES_FRONT_SHARE
                        * comm.sum([finite.map(|value| (value - sum / count).abs()).sum()])[0]
            }
        };
        let smooth = if is_front { fourth - at_jumps } else { fourth };
        Inspection {
            is_uncertain: maxima[1] > 0.0,
            is_rough: maxima[0] > 0.0 && smooth > ROUGHNESS * spread,
            // A tenth of the spread is more than rounding or a few odd probes give.
            turns: net < 0.9 * spread,
        }
    }

    /// The time up to `end` by which a moving front has gone as far as it may in one step. Collective.
    pub(super) fn passage_until(&self, comm: &Comm, [start, end]: [f64; 2]) -> f64 {
        let Some(passage) = &self.passage else { return end };
        let [now, _] = comm.sum(passage.count([start; 2]));
        // Over a long time the enclosures of a smooth field are too wide to tell that it stays so.
        let is_too_far = |until: f64| {
            comm.sum(passage.count([start, until]))[usize::from(now == 0.0)]
                > PASSAGE[0] * now + PASSAGE[1]
        };
        if !is_too_far(end) {
            return end;
        }
        let (mut near, mut far) = (0.0, end - start);
        // The far end makes progress, also if a whole front appears at once.
        while far > 1.1 * near && far > 1e-6 * (end - start) {
            let middle = near.midpoint(far);
            *if is_too_far(start + middle) { &mut far } else { &mut near } = middle;
        }
        (start + far).min(end)
    }
}

fn box_of(x: &[f64], points: Range<usize>) -> [Span; 3] {
    [0, 1, 2].map(|axis| {
        let values = x[axis * (x.len() / 3)..][points.clone()].iter();
        let hull = |[low, high]: [f64; 2], &x: &f64| [low.min(x), high.max(x)];
        Span::still(values.fold([f64::INFINITY, f64::NEG_INFINITY], hull))
    })
}

#[derive(Default)]
pub(super) struct Inspection {
    pub is_uncertain: bool,
    pub is_rough: bool,
    pub turns: bool,
}
