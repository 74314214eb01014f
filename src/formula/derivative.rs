//! Symbolic differentiation.

use std::f64::consts::{FRAC_2_SQRT_PI, LOG10_E};

use super::expression::{Expressions, Node, Term, Variable};
use super::operation::Operation::{self, *};

impl Expressions {
    /// ∂root/∂variable. At a kink it is the slope of one side, or for `abs` the mean.
    pub fn derivative(&mut self, root: Term, variable: Variable) -> Term {
        let mut slopes = vec![self.number(0.0); root.0 + 1];
        for term in self.needed_by(&[root]) {
            if self.depends_on(term, variable) {
                slopes[term.0] = match self.nodes[term.0] {
                    Node::Apply(operation, operands) => {
                        self.rule(operation, term, operands, operands.map(|term| slopes[term.0]))
                    }
                    Node::Data(_) | Node::Series(_) => self.number(f64::NAN),
                    _ => self.number(1.0),
                };
            }
        }
        slopes[root.0]
    }

    /// The derivative of `f = operation(a, b, c)`, given those of its operands.
    fn rule(
        &mut self,
        operation: Operation,
        f: Term,
        operands: [Term; 3],
        slopes: [Term; 3],
    ) -> Term {
        let ([a, b, c], [da, db, dc]) = (operands, slopes);
        let [zero, half, one] = [0.0, 0.5, 1.0].map(|value| self.number(value));
        // Prefix notation for building terms.
        macro_rules! term {
            (($operation:ident $($operand:tt)+)) => {{
                let operands = [$(term!($operand)),+];
                self.apply($operation, &operands)
            }};
            ($name:ident) => { $name };
        }
        match operation {
            Add => term!((Add da db)),
            Subtract => term!((Subtract da db)),
            Negate => term!((Negate da)),
            Multiply | Chain => term!((Add (Chain da b) (Chain a db))),
            Divide => term!((Divide (Subtract da (Chain f db)) b)),
            Power => term!((Add
                (Chain (Chain b (Power a (Subtract b one))) da)
                (Chain (Chain f (Log a)) db))),
            Less | LessEqual | Equal | NotEqual | And | Or | Not | Sign | Floor => zero,
            If => term!((If a db dc)),
            Sin => term!((Chain (Cos a) da)),
            Cos => term!((Chain (Negate (Sin a)) da)),
            Tan => term!((Chain (Add one (Multiply f f)) da)),
            Asin => term!((Chain (Divide one (Sqrt (Subtract one (Multiply a a)))) da)),
            Acos => term!((Chain (Divide one (Sqrt (Subtract one (Multiply a a)))) (Negate da))),
            Atan => term!((Divide da (Add one (Multiply a a)))),
            Atan2 => term!((Divide
                (Subtract (Chain b da) (Chain a db))
                (Add (Multiply a a) (Multiply b b)))),
            Sinh => term!((Chain (Cosh a) da)),
            Cosh => term!((Chain (Sinh a) da)),
            Tanh => term!((Chain (Subtract one (Multiply f f)) da)),
            Exp => term!((Chain f da)),
            Log => term!((Chain (Divide one a) da)),
            Log10 => {
                let factor = self.number(LOG10_E);
                term!((Chain (Divide factor a) da))
            }
            Erf | Erfc => {
                let factor =
                    self.number(if operation == Erf { FRAC_2_SQRT_PI } else { -FRAC_2_SQRT_PI });
                term!((Chain (Multiply factor (Exp (Negate (Multiply a a)))) da))
            }
            Sqrt => term!((Chain (Divide half f) da)),
            Abs => term!((Chain (Sign a) da)),
            Min => term!((If (LessEqual a b) da db)),
            Max => term!((If (LessEqual b a) da db)),
            Clamp => term!((If (Less c (Max a b)) dc (If (Less a b) db da))),
            Hypot => term!((Chain (Divide one f) (Add (Chain a da) (Chain b db)))),
        }
    }
}
