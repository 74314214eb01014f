//! Formulas compiled to a list of operations on short slices, which stay in the cache.

use std::cell::RefCell;

use super::expression::{Expressions, Node, Term, Variable};
use super::operation::Operation;

const CHUNK: usize = 256;

/// The variables' values. Slices that no formula reads may be empty.
#[derive(Clone, Copy, Default)]
pub struct Arguments<'a> {
    /// All x, then all y, then all z.
    pub x: &'a [f64],
    /// One time for all points, or one for each.
    pub t: &'a [f64],
    pub u: &'a [f64],
}

/// Several formulas, evaluated together so that they share subexpressions.
#[derive(Clone)]
pub struct Program {
    inputs: Vec<(Variable, usize)>,
    instructions: Vec<Instruction>,
    outputs: Vec<usize>,
    registers: RefCell<Vec<Box<[f64]>>>,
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
        let needed = expressions.needed_by(roots);
        let mut last_reader = vec![0; expressions.nodes.len()];
        for term in &needed {
            if let Node::Apply(_, operands) = expressions.nodes[term.0] {
                operands.iter().for_each(|operand| last_reader[operand.0] = term.0);
            }
        }
        roots.iter().for_each(|root| last_reader[root.0] = usize::MAX);

        let (mut inputs, mut instructions) = (Vec::new(), Vec::new());
        let (mut registers, mut free) = (Vec::<Box<[f64]>>::new(), Vec::new());
        let mut register_of = vec![0; expressions.nodes.len()];
        for term in needed {
            let node = expressions.nodes[term.0];
            let recycled = if matches!(node, Node::Apply(..)) { free.pop() } else { None };
            let target = recycled.unwrap_or_else(|| {
                registers.push(vec![expressions.value(term).unwrap_or(0.0); CHUNK].into());
                registers.len() - 1
            });
            register_of[term.0] = target;
            match node {
                Node::Number(_) => {}
                Node::Variable(variable) => inputs.push((variable, target)),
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
        Self { inputs, instructions, outputs, registers: RefCell::new(registers) }
    }

    pub fn reads(&self, variable: Variable) -> bool {
        self.inputs.iter().any(|input| input.0 == variable)
    }

    /// Fills `out` with the first formula at all points, then the second, and so on.
    pub fn evaluate(&self, arguments: Arguments, out: &mut [f64]) {
        let points = out.len() / self.outputs.len();
        let one_time = arguments.t.len() == 1;
        let registers = &mut *self.registers.borrow_mut();
        for first in (0..points).step_by(CHUNK) {
            let count = CHUNK.min(points - first);
            for &(variable, register) in &self.inputs {
                let register = &mut registers[register][..count];
                let values = match variable {
                    Variable::T if one_time => {
                        register.fill(arguments.t[0]);
                        continue;
                    }
                    Variable::T => arguments.t,
                    Variable::U => arguments.u,
                    axis => &arguments.x[axis as usize * points..],
                };
                register.copy_from_slice(&values[first..][..count]);
            }
            for &Instruction { operation, operands, target, uniform } in &self.instructions {
                let mut result = std::mem::take(&mut registers[target]);
                let operands = operands.map(|register| &registers[register][..]);
                if uniform && one_time {
                    result[..count]
                        .fill(operation.apply_to_numbers(operands.map(|values| values[0])));
                } else {
                    operation.apply(operands, &mut result[..count]);
                }
                registers[target] = result;
            }
            for (out, &register) in out.chunks_mut(points).zip(&self.outputs) {
                out[first..][..count].copy_from_slice(&registers[register][..count]);
            }
        }
    }
}
