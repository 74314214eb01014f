//! A measured series: a function of time alone, given by rows.

use serde::{Deserialize, Serialize};

use crate::enclosure::{Pace, Span};

/// Of the values nearby. A row that is further from the line between its neighbours is a kink, on which steps land. Others only sample a curve.
const KINK: f64 = 1e-4;
/// Of the same: how far the rows within a step may be from a cubic through four of its values. A sine's integral is then right to 1e-5.
const WIGGLE: f64 = 2e-5;
/// A row that is this near that line says nothing.
const ROUNDING: f64 = 1e-13;

#[derive(Clone, Serialize, Deserialize)]
pub struct Series {
    /// Times and values, in rising order. Where a time comes twice, the value jumps.
    rows: Vec<[f64; 2]>,
    /// The rows' times at which it has a kink, and those at which it jumps.
    kinks: Vec<f64>,
    jumps: Vec<f64>,
    repeats: bool,
}

impl Series {
    /// It is linear between the `listed` rows, unless each `holds` until the next. If it `repeats`, the last ends a period.
    pub fn new(listed: &[[f64; 2]], holds: bool, repeats: bool) -> Self {
        let mut all = Vec::<[f64; 2]>::new();
        for at_once in listed.chunk_by(|a, b| a[0] == b[0]) {
            let [time, after] = at_once[at_once.len() - 1];
            let before = all.last().map(|last| if holds { last[1] } else { at_once[0][1] });
            all.extend(before.filter(|&before| before != after).map(|before| [time, before]));
            all.push([time, after]);
        }
        if let ([first, .., last], true) = (&mut all[..], repeats && !holds) {
            first[1] = last[1];
        }
        let mut rows = vec![all[0]];
        for &[row, next] in all.array_windows().skip(1) {
            rows.extend((bend([rows[rows.len() - 1], row, next]) > ROUNDING).then_some(row));
        }
        rows.extend(all[1..].last());

        let jumps =
            rows.array_windows().filter(|[a, b]| a[0] == b[0]).map(|[row, _]| row[0]).collect();
        let inner =
            rows.array_windows().filter(|&&three| bend(three) > KINK).map(|[_, row, _]| row[0]);
        let kinks =
            [rows[0][0]].into_iter().chain(inner).chain([rows[rows.len() - 1][0]]).collect();
        Self { repeats: repeats && rows.len() > 1, rows, kinks, jumps }
    }

    pub fn is_steady(&self) -> bool {
        self.rows.len() == 1
    }

    /// Before the first row and after the last, it has their values.
    pub fn at(&self, t: f64) -> f64 {
        self.in_period(t - self.periods_before(t))
    }

    /// Their whole length.
    fn periods_before(&self, t: f64) -> f64 {
        let (start, end) = (self.rows[0][0], self.rows[self.rows.len() - 1][0]);
        if self.repeats { ((t - start) / (end - start)).floor() * (end - start) } else { 0.0 }
    }

    fn in_period(&self, t: f64) -> f64 {
        let next = self.rows.partition_point(|row| row[0] <= t);
        match (next.checked_sub(1).map(|last| self.rows[last]), self.rows.get(next)) {
            (Some(last), Some(&next)) => between(last, next, t),
            _ => self.rows[next.saturating_sub(1)][1],
        }
    }

    /// Its values over a span of time, and how it behaves there.
    pub fn enclose(&self, t: Span) -> (Span, Pace) {
        let [before, after] = [t.low, t.high].map(|t| self.periods_before(t));
        let (start, end) =
            if before == after { (t.low - before, t.high - before) } else { (f64::MIN, f64::MAX) };
        let first = self.rows.partition_point(|row| row[0] <= start);
        let inside = &self.rows[first..self.rows.partition_point(|row| row[0] <= end).max(first)];
        let values = [start, end]
            .map(|t| self.in_period(t))
            .into_iter()
            .chain(inside.iter().map(|row| row[1]));
        let [low, high] = values
            .fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)]);
        if t.change == 0.0 || low == high {
            return (Span::still([low, high]), Pace::Gentle);
        }
        let next_of = |times: &[f64]| {
            times
                .get(times.partition_point(|&time| time <= start))
                .copied()
                .unwrap_or(f64::INFINITY)
        };
        let pace = if next_of(&self.jumps) <= end || next_of(&self.kinks) < end {
            Pace::Switching
        } else if inside.iter().all(|row| row[0] == end) {
            Pace::Gentle
        } else if self.is_cubic([start, end], inside, WIGGLE * high.max(-low)) {
            Pace::Polynomial
        } else {
            Pace::Fast
        };
        (Span { low, high, change: high - low }, pace)
    }

    /// Whether the rows `inside` an interval are within a `tolerance` of one.
    fn is_cubic(&self, [start, end]: [f64; 2], inside: &[[f64; 2]], tolerance: f64) -> bool {
        let [a, b, c, d] =
            [0.0, 1.0, 2.0, 3.0].map(|third| self.in_period(start + third / 3.0 * (end - start)));
        inside.iter().all(|&[t, value]| {
            let s = 3.0 * (t - start) / (end - start);
            let cubic = a + s
                * (b - a
                    + (s - 1.0) / 2.0
                        * (c - 2.0 * b + a + (s - 2.0) / 3.0 * (d - 3.0 * (c - b) - a)));
            (cubic - value).abs() <= tolerance
        })
    }
}

fn between([start, first]: [f64; 2], [end, last]: [f64; 2], t: f64) -> f64 {
    first + (t - start) / (end - start) * (last - first)
}

/// How far the middle one of three rows is from the line through the others, over their values. It is infinite at a jump.
fn bend([a, b, c]: [[f64; 2]; 3]) -> f64 {
    if a[0] == b[0] || b[0] == c[0] {
        return f64::INFINITY;
    }
    (between(a, c, b[0]) - b[1]).abs()
        / a[1].abs().max(b[1].abs()).max(c[1].abs()).max(f64::MIN_POSITIVE)
}
