//! Where in space a formula may jump or have a kink.

use std::f64::consts::PI;

use super::expression::{Expressions, Node, Term, Variable};
use super::operation::Operation::*;

/// Data that are this near what they are compared with, relative to both, may be equal to it. Files have seven digits.
const DATA_ROUNDING: f64 = 2e-7;

impl Expressions {
    /// The roots' *switches*: the functions of place, and perhaps of time, at whose zeros an operation changes its branch.
    /// Inner ones come first, and each is followed by its rounding. `is_on_cells` tells of each field from a file whether it is uniform in each of the mesh's cells.
    pub fn switches(&mut self, roots: &[Term], is_on_cells: &dyn Fn(usize) -> bool) -> Vec<Term> {
        let mut switches = Vec::new();
        for term in self.needed_by(roots) {
            let Node::Apply(operation, [a, b, c]) = self.nodes[term.0] else { continue };
            let found = match operation {
                Less | LessEqual | Min | Max => vec![self.apply(Subtract, &[a, b])],
                Clamp => [b, c].map(|end| self.apply(Subtract, &[a, end])).to_vec(),
                Abs | Sign | Atan2 => vec![a],
                Floor => {
                    let pi = self.number(PI);
                    let angle = self.apply(Multiply, &[pi, a]);
                    vec![self.apply(Sin, &[angle])]
                }
                _ => Vec::new(),
            };
            for switch in found {
                let is_idle = self.depends_on(switch, Variable::U)
                    || self.is_stepwise(&[switch], is_on_cells);
                switches.extend((!is_idle && !switches.contains(&switch)).then_some(switch));
            }
        }
        switches.into_iter().flat_map(|switch| [switch, self.rounding_of(switch)]).collect()
    }

    /// A difference of data from what they equal changes its sign everywhere, but stays within this.
    fn rounding_of(&mut self, switch: Term) -> Term {
        match self.nodes[switch.0] {
            Node::Apply(Add | Subtract, [a, b, _]) if !self.data_in(&[switch]).is_empty() => {
                let sizes = [a, b].map(|term| self.apply(Abs, &[term]));
                let (both, share) = (self.apply(Add, &sizes), self.number(DATA_ROUNDING));
                self.apply(Multiply, &[share, both])
            }
            _ => self.number(0.0),
        }
    }

    /// Whether the roots are uniform between the zeros of their switches, in each of the mesh's cells.
    pub fn is_stepwise(&self, roots: &[Term], is_on_cells: &dyn Fn(usize) -> bool) -> bool {
        let is_step = |term: Term| {
            matches!(self.nodes[term.0], Node::Apply(Less | LessEqual | Sign | Floor, _))
                && !self.depends_on(term, Variable::U)
        };
        self.needed_above(roots, is_step).into_iter().all(|term| match self.nodes[term.0] {
            Node::Data(index) => is_on_cells(index),
            Node::Variable(_) => !self.depends_on_place(term),
            _ => true,
        })
    }

    /// Whether the roots are more than sums and products of functions of place with functions of time. Only then can a jump or a
    /// narrow feature move.
    pub fn moves(&self, roots: &[Term]) -> bool {
        let has_both =
            |term: Term| self.depends_on_place(term) && self.depends_on(term, Variable::T);
        self.needed_by(roots).into_iter().any(|term| match self.nodes[term.0] {
            Node::Apply(Add | Subtract | Negate | Multiply | Chain | If | And | Or | Not, _) => {
                false
            }
            Node::Apply(Divide, [_, divisor, _]) => has_both(divisor),
            Node::Apply(..) => has_both(term),
            _ => false,
        })
    }
}
