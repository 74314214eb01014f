//! Formulas compiled to a list of operations on short slices, which stay in the cache.

use std::cell::RefCell;
use std::rc::Rc;

use super::expression::{Expressions, Node, Term, Variable};
use super::operation::Operation;
use crate::series::Series;

const CHUNK: usize = 256;

/// The variables' values. Slices that no formula reads may be empty.
#[derive(Clone, Copy, Default)]
pub struct Arguments<'a> {
    /// All x, then all y, then all z.
    pub x: &'a [f64],
    /// One time for all points, or one for each.
    pub t: &'a [f64],
    /// Likewise.
    pub u: &'a [f64],
    /// The values of the terms that the program was told are given, one term after another.
    pub given: &'a [f64],
}

/// Several formulas, evaluated together so that they share subexpressions.
#[derive(Clone)]
pub struct Program {
    /// For each register, the argument that stands in its place, if any.
    inputs: Vec<Option<Input>>,
    /// Each with its register.
    series: Vec<(usize, Rc<Series>)>,
    instructions: Vec<Instruction>,
    outputs: Vec<usize>,
    registers: RefCell<Vec<Box<[f64]>>>,
}

#[derive(Clone, Copy)]
enum Input {
    Variable(Variable),
    Given(usize),
}

impl<'a> Arguments<'a> {
    /// One value for all points, or one for each.
    fn values(&self, input: Input, points: usize) -> &'a [f64] {
        match input {
            Input::Variable(Variable::T) => self.t,
            Input::Variable(Variable::U) => self.u,
            Input::Variable(axis) => &self.x[axis as usize * points..][..points],
            Input::Given(index) => &self.given[index * points..][..points],
        }
    }
}

#[derive(Clone)]
struct Instruction {
    operation: Operation,
    operands: [usize; 3],
    target: usize,
    /// It depends on t alone, so one evaluation serves all points at one time.
    uniform: bool,
}

impl Program {
    pub fn new(expressions: &Expressions, roots: &[Term]) -> Self {
        Self::with_given(expressions, roots, &[])
    }

    /// A program that is handed the values of some terms, in rising order, and need not find them.
    pub fn with_given(expressions: &Expressions, roots: &[Term], given: &[Term]) -> Self {
        let is_given = |term: Term| given.binary_search(&term).is_ok();
        let needed = expressions.needed_above(roots, is_given);
        let mut last_reader = vec![0; expressions.nodes.len()];
        for term in &needed {
            if let Node::Apply(_, operands) = expressions.nodes[term.0]
                && !is_given(*term)
            {
                operands.iter().for_each(|operand| last_reader[operand.0] = term.0);
            }
        }
        roots.iter().chain(given).for_each(|root| last_reader[root.0] = usize::MAX);

        let (mut inputs, mut series, mut instructions) = (Vec::new(), Vec::new(), Vec::new());
        let (mut registers, mut free) = (Vec::<Box<[f64]>>::new(), Vec::new());
        let mut register_of = vec![0; expressions.nodes.len()];
        for term in needed {
            let node = expressions.nodes[term.0];
            let recycled =
                if matches!(node, Node::Apply(..)) && !is_given(term) { free.pop() } else { None };
            let target = recycled.unwrap_or_else(|| {
                registers.push(vec![expressions.value(term).unwrap_or(0.0); CHUNK].into());
                inputs.push(given.binary_search(&term).ok().map(Input::Given));
                registers.len() - 1
            });
            register_of[term.0] = target;
            match node {
                _ if is_given(term) => {}
                Node::Number(_) => {}
                Node::Data(_) => unreachable!("data are given"),
                Node::Series(index) => series.push((target, expressions.series[&index].clone())),
                Node::Variable(variable) => inputs[target] = Some(Input::Variable(variable)),
                Node::Apply(operation, terms) => {
                    let uniform = expressions.is_uniform(term);
                    let operands = terms.map(|operand| register_of[operand.0]);
                    instructions.push(Instruction { operation, operands, target, uniform });
                    for Term(operand) in terms {
                        let is_result = matches!(expressions.nodes[operand], Node::Apply(..));
                        if is_result && last_reader[operand] == term.0 {
                            last_reader[operand] = usize::MAX;
                            free.push(register_of[operand]);
                        }
                    }
                }
            }
        }
        let outputs = roots.iter().map(|root| register_of[root.0]).collect();
        Self { inputs, series, instructions, outputs, registers: RefCell::new(registers) }
    }

    /// Fills `out` with the first formula at all points, then the second, and so on.
    pub fn evaluate(&self, arguments: Arguments, out: &mut [f64]) {
        let points = out.len() / self.outputs.len();
        let one_time = arguments.t.len() == 1;
        let registers = &mut *self.registers.borrow_mut();
        let argument =
            |register: usize| self.inputs[register].map(|input| arguments.values(input, points));
        for (register, values) in registers.iter_mut().enumerate() {
            if let Some(&[value]) = argument(register) {
                values[..CHUNK.min(points)].fill(value);
            }
        }
        for first in (0..points).step_by(CHUNK) {
            let count = CHUNK.min(points - first);
            let in_place = |register| {
                argument(register).filter(|values| values.len() != 1).map(|values| &values[first..])
            };
            for (register, series) in &self.series {
                match arguments.t {
                    [] | [_] => registers[*register][..count]
                        .fill(series.at(arguments.t.first().copied().unwrap_or(0.0))),
                    times => registers[*register][..count]
                        .iter_mut()
                        .zip(&times[first..])
                        .for_each(|(value, &t)| *value = series.at(t)),
                }
            }
            for &Instruction { operation, operands, target, uniform } in &self.instructions {
                let mut result = std::mem::take(&mut registers[target]);
                let operands =
                    operands.map(|register| in_place(register).unwrap_or(&registers[register]));
                if uniform && one_time {
                    result[..count]
                        .fill(operation.apply_to_numbers(operands.map(|values| values[0])));
                } else {
                    operation.apply(operands, &mut result[..count]);
                }
                registers[target] = result;
            }
            for (out, &register) in out.chunks_mut(points).zip(&self.outputs) {
                out[first..][..count]
                    .copy_from_slice(&in_place(register).unwrap_or(&registers[register])[..count]);
            }
        }
    }
}
