//! The operations of the language, and what each does to slices.

use super::trigonometry::sine;
use crate::simd::vectorised;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    Add,
    Subtract,
    Multiply,
    /// The product of the chain rule: zero if either factor is, though the other be infinite.
    Chain,
    Divide,
    Power,
    Negate,
    Less,
    LessEqual,
    Equal,
    NotEqual,
    And,
    Or,
    Not,
    If,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Atan2,
    Sinh,
    Cosh,
    Tanh,
    Exp,
    Log,
    Sqrt,
    Abs,
    Sign,
    Floor,
    Min,
    Max,
    Clamp,
    Hypot,
    Log10,
    Erf,
    Erfc,
}

use Operation::*;

pub const FUNCTIONS: [(&str, Operation); 24] = [
    ("if", If),
    ("sin", Sin),
    ("cos", Cos),
    ("tan", Tan),
    ("asin", Asin),
    ("acos", Acos),
    ("atan", Atan),
    ("atan2", Atan2),
    ("sinh", Sinh),
    ("cosh", Cosh),
    ("tanh", Tanh),
    ("exp", Exp),
    ("log", Log),
    ("sqrt", Sqrt),
    ("abs", Abs),
    ("sign", Sign),
    ("floor", Floor),
    ("min", Min),
    ("max", Max),
    ("clamp", Clamp),
    ("hypot", Hypot),
    ("log10", Log10),
    ("erf", Erf),
    ("erfc", Erfc),
];

impl Operation {
    pub fn arity(self) -> usize {
        match self {
            If | Clamp => 3,
            Add | Subtract | Multiply | Chain | Divide | Power | Less | LessEqual | Equal
            | NotEqual | And | Or | Atan2 | Min | Max | Hypot => 2,
            _ => 1,
        }
    }

    pub fn apply_to_numbers(self, operands: [f64; 3]) -> f64 {
        let mut out = [0.0];
        self.apply(operands.each_ref().map(std::slice::from_ref), &mut out);
        out[0]
    }

    /// Applies the operation entry by entry. Operands beyond its arity are ignored. A NaN operand
    /// gives NaN, except in the branch of an `if` or the side of an `and` or `or` that is moot.
    pub fn apply(self, operands: [&[f64]; 3], out: &mut [f64]) {
        #[inline(always)]
        fn truth(value: bool, a: f64, b: f64) -> f64 {
            if a.is_nan() | b.is_nan() { f64::NAN } else { f64::from(value) }
        }
        #[inline(always)]
        fn min(a: f64, b: f64) -> f64 {
            if (a < b) | a.is_nan() { a } else { b }
        }
        #[inline(always)]
        fn max(a: f64, b: f64) -> f64 {
            if (a > b) | a.is_nan() { a } else { b }
        }
        let [a, b, c] = operands.map(|operand| &operand[..out.len()]);
        macro_rules! each {
            (|$($name:ident),+| $value:expr) => {
                for (i, out) in out.iter_mut().enumerate() {
                    $(let $name = $name[i];)+
                    *out = $value;
                }
            };
        }
        vectorised(
            #[inline(always)]
            || match self {
                Add => each!(|a, b| a + b),
                Subtract => each!(|a, b| a - b),
                Multiply => each!(|a, b| a * b),
                Chain => each!(|a, b| if (a == 0.0) | (b == 0.0) { 0.0 } else { a * b }),
                Divide => each!(|a, b| a / b),
                Power => each!(|a, b| a.powf(b)),
                Negate => each!(|a| -a),
                Less => each!(|a, b| truth(a < b, a, b)),
                LessEqual => each!(|a, b| truth(a <= b, a, b)),
                Equal => each!(|a, b| truth(a == b, a, b)),
                NotEqual => each!(|a, b| truth(a != b, a, b)),
                And => each!(|a, b| if (a == 0.0) | (b == 0.0) { 0.0 } else { truth(true, a, b) }),
                Or => each!(|a, b| if (a.abs() > 0.0) | (b.abs() > 0.0) {
                    1.0
                } else {
                    truth(false, a, b)
                }),
                Not => each!(|a| truth(a == 0.0, a, a)),
                If => each!(|a, b, c| if a.is_nan() {
                    a
                } else if a != 0.0 {
                    b
                } else {
                    c
                }),
                Sin => sine(a, 0, out, f64::sin),
                Cos => sine(a, 1, out, f64::cos),
                Tan => each!(|a| a.tan()),
                Asin => each!(|a| a.asin()),
                Acos => each!(|a| a.acos()),
                Atan => each!(|a| a.atan()),
                Atan2 => each!(|a, b| a.atan2(b)),
                Sinh => each!(|a| a.sinh()),
                Cosh => each!(|a| a.cosh()),
                Tanh => each!(|a| a.tanh()),
                Exp => each!(|a| a.exp()),
                Log => each!(|a| a.ln()),
                Log10 => each!(|a| a.log10()),
                Erf => each!(|a| libm::erf(a)),
                Erfc => each!(|a| libm::erfc(a)),
                Sqrt => each!(|a| a.sqrt()),
                Abs => each!(|a| a.abs()),
                Sign => each!(|a| if a == 0.0 { 0.0 } else { a.signum() }),
                Floor => each!(|a| a.floor()),
                Min => each!(|a, b| min(a, b)),
                Max => each!(|a, b| max(a, b)),
                Clamp => each!(|a, b, c| min(max(a, b), c)),
                Hypot => each!(|a, b| (a * a + b * b).sqrt()),
            },
        );
    }
}
