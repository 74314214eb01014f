//! Interval arithmetic: what each operation does to a [`Span`], and at what [`Pace`].
//!
//! Nothing is rounded outward. Rounding is monotone, so the ends are what evaluation gives, and a
//! comparison flips between the same two floating-point numbers here as there.

use std::f64::consts::{FRAC_2_SQRT_PI, FRAC_PI_2, LOG10_E, PI, TAU};

use super::operation::Operation::{self, *};
use crate::enclosure::{Pace, Span};

/// The most that an angle or a hyperbolic argument may move: a dozen steps a period.
const TURN: f64 = 0.5;
/// The most that an exponent or a divisor's logarithm may move.
const GROWTH: f64 = 0.25;
/// e to minus this is lost in the rounding of one.
const NEGLIGIBLE: f64 = 40.0;

pub struct Outcome {
    pub span: Span,
    pub pace: Pace,
    /// Which operands matter here: not the branch that is not taken, say.
    pub uses: [bool; 3],
}

impl Outcome {
    fn new([low, high]: [f64; 2], change: f64) -> Self {
        let (low, high) = (low.max(f64::NEG_INFINITY), high.min(f64::INFINITY));
        let change = change.min(if high > low { high - low } else { 0.0 });
        Self { span: Span { low, high, change }, pace: Pace::Gentle, uses: [true; 3] }
    }

    fn constant(value: f64) -> Self {
        Self { uses: [false; 3], ..Self::new([value; 2], 0.0) }
    }

    fn operand(span: Span, index: usize) -> Self {
        Self { span, pace: Pace::Gentle, uses: [0, 1, 2].map(|other| other == index) }
    }

    fn paced(self, pace: Pace, applies: bool) -> Self {
        Self { pace: if applies { self.pace.max(pace) } else { self.pace }, ..self }
    }

    /// A value that is piecewise constant, and not known to be one piece.
    fn steps(ends: [f64; 2], moves: bool) -> Self {
        Self::new(ends, if moves { f64::INFINITY } else { 0.0 }).paced(Pace::Switching, moves)
    }
}

/// `is_square` says that the first two operands are the same term.
pub fn apply(operation: Operation, [a, b, c]: [Span; 3], is_square: bool) -> Outcome {
    let moves = a.change + b.change > 0.0;
    let truth = |always: bool, never: bool| match (always, never) {
        (true, _) => Outcome::constant(1.0),
        (_, true) => Outcome::constant(0.0),
        _ => Outcome::steps([0.0, 1.0], moves),
    };
    let rising =
        |f: fn(f64) -> f64, slope: f64| Outcome::new([f(a.low), f(a.high)], times(slope, a.change));
    let (is_zero, is_true) = (|x: Span| x.most() == 0.0, |x: Span| x.least() > 0.0);
    let (are_same, are_apart) =
        (a.low == b.high && a.high == b.low, a.high < b.low || b.high < a.low);
    // The argument may move further out on a flat tail.
    let is_fast = |distance: f64| a.change > TURN * (1.0 + distance);
    match operation {
        Add => Outcome::new([a.low + b.low, a.high + b.high], a.change + b.change),
        Subtract => Outcome::new([a.low - b.high, a.high - b.low], a.change + b.change),
        Negate => Outcome::new([-a.high, -a.low], a.change),
        Multiply | Chain if is_zero(a) || is_zero(b) => Outcome::constant(0.0),
        Multiply | Chain => product(a, b, is_square),
        Divide if is_zero(a) => Outcome::constant(0.0),
        Divide => quotient(a, b),
        Power => power(a, b),
        Less => truth(a.high < b.low, a.low >= b.high),
        LessEqual => truth(a.high <= b.low, a.low > b.high),
        Equal => truth(are_same, are_apart),
        NotEqual => truth(are_apart, are_same),
        And => truth(is_true(a) && is_true(b), is_zero(a) || is_zero(b)),
        Or => truth(is_true(a) || is_true(b), is_zero(a) && is_zero(b)),
        Not => truth(is_zero(a), is_true(a)),
        If if is_true(a) => Outcome::operand(b, 1),
        If if is_zero(a) => Outcome::operand(c, 2),
        If => {
            let change = if a.change > 0.0 { f64::INFINITY } else { b.change.max(c.change) };
            Outcome::new([b.low.min(c.low), b.high.max(c.high)], change)
        }
        Sin => wave(a, f64::sin, FRAC_PI_2),
        Cos => wave(a, f64::cos, 0.0),
        Tan => {
            let [sine, cosine] = [wave(a, f64::sin, FRAC_PI_2), wave(a, f64::cos, 0.0)];
            quotient(sine.span, cosine.span).paced(sine.pace, true)
        }
        Asin | Acos => {
            let ends = [a.low, a.high].map(|end| end.clamp(-1.0, 1.0));
            let ends = if operation == Asin {
                ends.map(f64::asin)
            } else {
                [ends[1].acos(), ends[0].acos()]
            };
            let slope = 1.0 / (1.0 - a.most().min(1.0).powi(2)).sqrt();
            Outcome::new(ends, times(slope, a.change)).paced(Pace::Polynomial, moves)
        }
        Atan => {
            rising(f64::atan, 1.0 / (1.0 + a.least().powi(2))).paced(Pace::Fast, is_fast(a.least()))
        }
        Atan2 => angle(a, b),
        Sinh => rising(f64::sinh, a.most().cosh()).paced(Pace::Fast, is_fast(0.0)),
        Cosh => Outcome::new([a.least().cosh(), a.most().cosh()], times(a.most().sinh(), a.change))
            .paced(Pace::Fast, is_fast(0.0) && a.least() < 710.0),
        Tanh if a.least() > NEGLIGIBLE / 2.0 => Outcome::constant(a.low.signum()),
        Tanh => {
            rising(f64::tanh, a.least().cosh().powi(-2)).paced(Pace::Fast, is_fast(0.5 * a.least()))
        }
        Exp => exponential(a, GROWTH),
        Log => logarithm(a),
        Log10 => {
            let Outcome { span, pace, .. } = logarithm(a);
            Outcome::new([a.low, a.high].map(|end| end.max(0.0).log10()), LOG10_E * span.change)
                .paced(pace, true)
        }
        Erf | Erfc => {
            let ends = if operation == Erf {
                [a.low, a.high].map(libm::erf)
            } else {
                [a.high, a.low].map(libm::erfc)
            };
            // Its slope is this exponential.
            let slope = exponential(
                Span {
                    low: -a.most().powi(2),
                    high: -a.least().powi(2),
                    change: times(2.0 * a.most(), a.change),
                },
                GROWTH,
            );
            let outcome = Outcome::new(ends, times(FRAC_2_SQRT_PI * slope.span.high, a.change));
            Outcome { uses: slope.uses, ..outcome.paced(slope.pace, true) }
        }
        Sqrt => {
            let ends = [a.low, a.high].map(|end| end.max(0.0).sqrt());
            Outcome::new(ends, times(0.5 / ends[0], a.change).min(a.change.sqrt()))
                .paced(Pace::Polynomial, moves)
                .paced(Pace::Switching, moves && a.low <= 0.0)
        }
        Abs => Outcome::new([a.least(), a.most()], a.change)
            .paced(Pace::Switching, moves && a.low < 0.0 && a.high > 0.0),
        Sign | Floor => match [a.low, a.high].map(|end| operation.apply_to_numbers([end; 3])) {
            [low, high] if low == high => Outcome::constant(low),
            ends => Outcome::steps(ends, moves),
        },
        Min if a.high <= b.low => Outcome::operand(a, 0),
        Min if b.high <= a.low => Outcome::operand(b, 1),
        Max if a.low >= b.high => Outcome::operand(a, 0),
        Max if b.low >= a.high => Outcome::operand(b, 1),
        Min | Max => {
            let pick = if operation == Min { f64::min } else { f64::max };
            Outcome::new([pick(a.low, b.low), pick(a.high, b.high)], a.change.max(b.change))
                .paced(Pace::Switching, moves)
        }
        Clamp => {
            let raised = apply(Max, [a, b, a], false);
            let both = apply(Min, [raised.span, c, c], false);
            let uses =
                [raised.uses[0] && both.uses[0], raised.uses[1] && both.uses[0], both.uses[1]];
            Outcome { uses, ..both }.paced(raised.pace, uses[0] || uses[1])
        }
        Hypot => {
            let ends = [a.least().hypot(b.least()), a.most().hypot(b.most())];
            Outcome::new(ends, a.change + b.change)
                .paced(Pace::Polynomial, moves)
                .paced(Pace::Switching, moves && ends[0] == 0.0)
        }
    }
}

/// Zero if either factor is, though the other be infinite.
fn times(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 { 0.0 } else { a * b }
}

fn extremes(values: [f64; 4]) -> [f64; 2] {
    [values.into_iter().fold(f64::NAN, f64::min), values.into_iter().fold(f64::NAN, f64::max)]
}

fn corners(a: Span, b: Span, f: fn(f64, f64) -> f64) -> [f64; 2] {
    extremes([f(a.low, b.low), f(a.low, b.high), f(a.high, b.low), f(a.high, b.high)])
}

fn product(a: Span, b: Span, is_square: bool) -> Outcome {
    let ends = if is_square { [a.least().powi(2), a.most().powi(2)] } else { corners(a, b, times) };
    Outcome::new(ends, times(a.change, b.most()) + times(b.change, a.most()))
        .paced(Pace::Polynomial, a.change > 0.0 && b.change > 0.0)
}

fn quotient(a: Span, b: Span) -> Outcome {
    let ends = match b.low < 0.0 && b.high >= 0.0 {
        true => [Span::ALL.low, Span::ALL.high],
        false => corners(a, Span { low: b.low + 0.0, ..b }, |a, b| a / b),
    };
    let inverse = 1.0 / b.least();
    Outcome::new(ends, times(inverse, a.change + times(times(b.change, inverse), a.most())))
        .paced(Pace::Fast, b.change > GROWTH * b.least())
}

/// A sine or a cosine, which has a crest at `crest`.
fn wave(a: Span, f: fn(f64) -> f64, crest: f64) -> Outcome {
    let holds = |at: f64| ((a.high - at) / TAU).floor() >= ((a.low - at) / TAU).ceil();
    let ends = [f(a.low), f(a.high)];
    let low = if holds(crest + PI) { -1.0 } else { ends[0].min(ends[1]) };
    let high = if holds(crest) { 1.0 } else { ends[0].max(ends[1]) };
    Outcome::new([low, high], a.change).paced(Pace::Fast, a.change > TURN)
}

fn exponential(a: Span, growth: f64) -> Outcome {
    let ends = [a.low.exp(), a.high.exp()];
    if a.high < -NEGLIGIBLE {
        return Outcome { uses: [false; 3], ..Outcome::new(ends, 0.0) };
    }
    // Far below one, a coarse step misses little.
    let most = growth - GROWTH * a.high.min(0.0);
    Outcome::new(ends, times(ends[1], a.change)).paced(Pace::Fast, a.change > most)
}

fn logarithm(a: Span) -> Outcome {
    let ends = [a.low, a.high].map(|end| end.max(0.0));
    Outcome::new(ends.map(f64::ln), times(1.0 / ends[0], a.change))
        .paced(Pace::Fast, a.change > GROWTH * ends[0])
}

fn power(a: Span, b: Span) -> Outcome {
    let size = Span { low: a.least(), high: a.most(), ..a };
    let mut outcome = if b.low == b.high && b.low > 0.0 {
        let (p, ends) = (b.low, [size.low.powf(b.low), size.high.powf(b.low)]);
        let slope = p * if p < 1.0 { size.low } else { size.high }.powf(p - 1.0);
        // A high power is as steep as an exponential.
        let exponent = Span { high: ends[1].ln(), change: p * a.change / size.high, ..Span::ALL };
        Outcome::new(ends, times(slope, a.change))
            .paced(Pace::Polynomial, a.change > 0.0)
            .paced(exponential(exponent, 1.0).pace, p > 8.0)
    } else {
        let outcome = exponential(product(logarithm(size).span, b, false).span, GROWTH);
        Outcome { uses: [true; 3], ..outcome }
    };
    if a.low < 0.0 && !(b.low == b.high && b.low % 2.0 == 0.0) {
        outcome.span.low = -outcome.span.high;
    }
    outcome
}

/// atan2(y, x), which jumps across the negative x axis.
fn angle(y: Span, x: Span) -> Outcome {
    let change = y.change + x.change;
    if x.low <= 0.0 && y.low <= 0.0 && y.high >= 0.0 {
        return Outcome::steps([-PI, PI], change > 0.0);
    }
    let change = times(change, 1.0 / x.least().hypot(y.least()));
    Outcome::new(corners(y, x, f64::atan2), change).paced(Pace::Fast, change > TURN)
}
