//! Bounds formulas over a box of their variables.

use rustc_hash::FxHashMap;
use std::cell::RefCell;
use std::rc::Rc;

use super::expression::{Expressions, Node, Term, Variable};
use super::interval::{self, Outcome};
use crate::enclosure::{Enclosure, Pace, Span};
use crate::series::Series;

pub struct Bounder {
    /// Operands are places in this list. Each node comes with whether it depends on t alone.
    nodes: Vec<(Node, bool)>,
    roots: Vec<usize>,
    series: FxHashMap<usize, Rc<Series>>,
    /// Each node's outcome, and whether it matters to a root.
    outcomes: RefCell<Vec<(Outcome, bool)>>,
}

impl Bounder {
    pub fn new(expressions: &Expressions, roots: &[Term]) -> Self {
        let needed = expressions.needed_by(roots);
        let place = |term: Term| needed.partition_point(|other| other.0 < term.0);
        let renumber = |&term: &Term| match expressions.nodes[term.0] {
            Node::Apply(operation, terms) => {
                let terms = terms.map(|term| Term(place(term)));
                (Node::Apply(operation, terms), expressions.is_uniform(term))
            }
            leaf => (leaf, matches!(leaf, Node::Series(_))),
        };
        Self {
            nodes: needed.iter().map(renumber).collect(),
            roots: roots.iter().copied().map(place).collect(),
            series: expressions.series.clone(),
            outcomes: RefCell::new(Vec::with_capacity(needed.len())),
        }
    }

    pub fn enclose(
        &self,
        span_of: impl Fn(Variable) -> Span,
        span_of_data: impl Fn(usize) -> Span,
    ) -> Enclosure {
        let outcomes = &mut *self.outcomes.borrow_mut();
        outcomes.clear();
        for (node, _) in &self.nodes {
            let leaf = |span| Outcome { span, pace: Pace::Gentle, uses: [false; 3] };
            let outcome = match *node {
                Node::Number(bits) => leaf(Span::still([f64::from_bits(bits); 2])),
                Node::Variable(variable) => leaf(span_of(variable)),
                Node::Data(index) => leaf(span_of_data(index)),
                Node::Series(index) => {
                    let (span, pace) = self.series[&index].enclose(span_of(Variable::T));
                    Outcome { pace, ..leaf(span) }
                }
                Node::Apply(operation, terms) => {
                    let spans = terms.map(|term| outcomes[term.0].0.span);
                    interval::apply(operation, spans, terms[0] == terms[1])
                }
            };
            outcomes.push((outcome, false));
        }

        let span = outcomes[self.roots[0]].0.span;
        let mut whole =
            Enclosure { span, pace: Pace::Gentle, is_fast: false, is_everywhere: false };
        for &root in &self.roots {
            let (of_root, all) = (outcomes[root].0.span, &mut whole.span);
            (all.low, all.high) = (all.low.min(of_root.low), all.high.max(of_root.high));
            all.change = all.change.max(of_root.change);
            outcomes[root].1 = true;
        }
        for (index, &(node, is_uniform)) in self.nodes.iter().enumerate().rev() {
            let (Outcome { pace, uses, .. }, true) = outcomes[index] else { continue };
            whole.pace = whole.pace.max(pace);
            whole.is_fast |= pace == Pace::Fast;
            whole.is_everywhere |= is_uniform && pace > Pace::Polynomial;
            if let Node::Apply(operation, terms) = node {
                for (term, is_used) in terms.into_iter().zip(uses).take(operation.arity()) {
                    outcomes[term.0].1 |= is_used;
                }
            }
        }
        whole
    }
}
