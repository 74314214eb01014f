//! Formulas as a graph in which equal subexpressions are one node.

use rustc_hash::FxHashMap;
use std::rc::Rc;

use super::operation::Operation::{self, *};
use crate::series::Series;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Variable {
    X,
    Y,
    Z,
    T,
    U,
}

impl Variable {
    pub const ALL: [Self; 5] = [Self::X, Self::Y, Self::Z, Self::T, Self::U];

    pub fn name(self) -> &'static str {
        ["x", "y", "z", "t", "u"][self as usize]
    }
}

/// The bits of x, y and z.
const PLACE: u8 = 0b111;

/// A formula, as a place in its [`Expressions`]. Equal formulas have equal terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Term(pub(super) usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    /// The bits of an `f64`.
    Number(u64),
    Variable(Variable),
    /// Operands come before the node. The first is repeated to fill the three places.
    Apply(Operation, [Term; 3]),
    /// A field from a file, by its number.
    Data(usize),
    /// A measured series, by its number among those fields.
    Series(usize),
}

#[derive(Clone, Default)]
pub struct Expressions {
    pub(super) nodes: Vec<Node>,
    /// For each node, a bit for each variable that it depends on.
    variables: Vec<u8>,
    known: FxHashMap<Node, Term>,
    pub(super) series: FxHashMap<usize, Rc<Series>>,
}

impl Expressions {
    pub(super) fn number(&mut self, value: f64) -> Term {
        self.intern(Node::Number(value.to_bits()), 0)
    }

    pub(super) fn variable(&mut self, variable: Variable) -> Term {
        self.intern(Node::Variable(variable), 1 << variable as u8)
    }

    pub(super) fn data(&mut self, index: usize, is_steady: bool) -> Term {
        self.intern(Node::Data(index), PLACE | u8::from(!is_steady) << Variable::T as u8)
    }

    pub(super) fn series(&mut self, index: usize, series: &Rc<Series>) -> Term {
        self.series.insert(index, series.clone());
        self.intern(Node::Series(index), u8::from(!series.is_steady()) << Variable::T as u8)
    }

    /// The numbers of the fields and the series that the roots need.
    pub fn all_data_in(&self, roots: &[Term]) -> Vec<usize> {
        let index = |term: Term| {
            if let Node::Data(index) | Node::Series(index) = self.nodes[term.0] {
                Some(index)
            } else {
                None
            }
        };
        self.needed_by(roots).into_iter().filter_map(index).collect()
    }

    /// The number of the field from a file, if the term is one.
    pub fn data_index(&self, term: Term) -> Option<usize> {
        if let Node::Data(index) = self.nodes[term.0] { Some(index) } else { None }
    }

    /// The fields from files that the roots need, in rising order.
    pub fn data_in(&self, roots: &[Term]) -> Vec<Term> {
        self.needed_by(roots).into_iter().filter(|&term| self.data_index(term).is_some()).collect()
    }

    /// The largest parts of the roots that depend on the place alone, and their fields from files
    /// that depend on time; in rising order.
    pub fn fixed_parts(&self, roots: &[Term]) -> Vec<Term> {
        let is_part = |term: Term| {
            (1..=PLACE).contains(&self.variables[term.0]) || self.data_index(term).is_some()
        };
        self.needed_above(roots, is_part).into_iter().filter(|&term| is_part(term)).collect()
    }

    /// Whether it depends on time only as a linear function of fields from files.
    pub fn is_linear_in_series(&self, root: Term) -> bool {
        let moves = |term: Term| self.depends_on(term, Variable::T);
        self.needed_by(&[root]).into_iter().filter(|&term| moves(term)).all(|term| {
            match self.nodes[term.0] {
                Node::Data(_) | Node::Apply(Add | Subtract | Negate, _) => true,
                Node::Apply(Multiply, [a, b, _]) => !moves(a) || !moves(b),
                Node::Apply(Divide, [_, b, _]) => !moves(b),
                Node::Apply(If, [a, ..]) => !moves(a),
                _ => false,
            }
        })
    }

    pub fn value(&self, term: Term) -> Option<f64> {
        match self.nodes[term.0] {
            Node::Number(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn depends_on(&self, term: Term, variable: Variable) -> bool {
        self.variables[term.0] & 1 << variable as u8 != 0
    }

    pub(super) fn depends_on_place(&self, term: Term) -> bool {
        self.variables[term.0] & PLACE != 0
    }

    /// Whether it depends on nothing but t.
    pub(super) fn is_uniform(&self, term: Term) -> bool {
        self.variables[term.0] & !(1 << Variable::T as u8) == 0
    }

    /// The operation on its operands, simplified where that is free.
    pub(super) fn apply(&mut self, operation: Operation, operands: &[Term]) -> Term {
        let operands = [0, 1, 2].map(|index| *operands.get(index).unwrap_or(&operands[0]));
        let [a, b, c] = operands;
        match (operation, operands.map(|operand| self.value(operand))) {
            (_, [Some(a), Some(b), Some(c)]) => self.number(operation.apply_to_numbers([a, b, c])),
            (Add, [Some(0.0), ..]) | (Multiply | Chain, [Some(1.0), ..]) => b,
            (Add | Subtract, [_, Some(0.0), _]) => a,
            (Multiply | Chain | Divide | Power, [_, Some(1.0), _]) => a,
            (Chain, [Some(0.0), ..] | [_, Some(0.0), _]) => self.number(0.0),
            (If, [Some(0.0), ..]) => c,
            (If, [Some(1.0), ..]) => b,
            (Power, [_, Some(exponent), _]) if is_cheap(exponent) => self.power(a, exponent),
            _ => {
                let variables = self.variables[a.0] | self.variables[b.0] | self.variables[c.0];
                self.intern(Node::Apply(operation, operands), variables)
            }
        }
    }

    /// A power by products and a square root, which vectorise.
    fn power(&mut self, base: Term, exponent: f64) -> Term {
        let one = self.number(1.0);
        if exponent < 0.0 {
            let inverse = self.power(base, -exponent);
            return self.apply(Divide, &[one, inverse]);
        }
        let mut product = if exponent.fract() == 0.0 { one } else { self.apply(Sqrt, &[base]) };
        for _ in 0..exponent as usize {
            product = self.apply(Multiply, &[product, base]);
        }
        product
    }

    /// The nodes that `roots` need, operands first.
    pub(super) fn needed_by(&self, roots: &[Term]) -> Vec<Term> {
        self.needed_above(roots, |_| false)
    }

    /// The same, without looking into the terms that are known.
    pub(super) fn needed_above(
        &self,
        roots: &[Term],
        is_known: impl Fn(Term) -> bool,
    ) -> Vec<Term> {
        let mut seen = vec![false; self.nodes.len()];
        let mut pending = roots.to_vec();
        while let Some(term) = pending.pop() {
            if !std::mem::replace(&mut seen[term.0], true)
                && !is_known(term)
                && let Node::Apply(_, operands) = self.nodes[term.0]
            {
                pending.extend(operands);
            }
        }
        (0..seen.len()).filter(|&index| seen[index]).map(Term).collect()
    }

    /// A hash of the formula's meaning: blind to spacing, brackets and the names of definitions. A field from a
    /// file is known by what `label` makes of its number.
    pub fn digest(&self, root: Term, label: impl Fn(usize) -> usize) -> u64 {
        use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
        let hasher = BuildHasherDefault::<DefaultHasher>::default();
        let mut digests = vec![0; self.nodes.len()];
        for Term(index) in self.needed_by(&[root]) {
            digests[index] = match self.nodes[index] {
                Node::Apply(operation, terms) => {
                    hasher.hash_one((operation, terms.map(|term| digests[term.0])))
                }
                Node::Data(index) | Node::Series(index) => {
                    hasher.hash_one(Node::Data(label(index)))
                }
                leaf => hasher.hash_one(leaf),
            };
        }
        digests[root.0]
    }

    fn intern(&mut self, node: Node, variables: u8) -> Term {
        *self.known.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            self.variables.push(variables);
            Term(self.nodes.len() - 1)
        })
    }
}

fn is_cheap(exponent: f64) -> bool {
    exponent.abs() <= 8.0 && (2.0 * exponent).fract() == 0.0
}
