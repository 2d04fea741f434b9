//! The C functions through which the scheduler runs a goal record.
//!
//! A stub loads the arguments, calls the function that the record's code names, and unifies each
//! result with the argument in its place. Most predicates of one signature share a stub.

use std::mem::offset_of;

use kl1c_frontend::core::PredId;
use kl1c_rt::abi::{Code, Entry};
use kl1c_rt::layout::{GOAL_ARGUMENTS, GOAL_CODE};

use super::Unit;
use super::builder::Builder;
use super::returns::Returns;
use super::terms::{Value, word_offset};
use crate::word::{Callee, Convention, FunctionId, Operand, Type};

/// How the general variant of a predicate is called.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Signature {
    arity: usize,
    returns: Returns,
    /// The function of a process. It is resumed often enough to have a stub of its own, which calls
    /// it directly and binds its results in line.
    process: Option<FunctionId>,
}

impl Unit<'_> {
    /// The stub for a predicate whose general variant is this function.
    pub(super) fn stub(&mut self, predicate: PredId, function: FunctionId) -> FunctionId {
        let signature = Signature {
            arity: self.program[predicate].arity,
            returns: self.returns(predicate),
            process: self.may_be_process(predicate).then_some(function),
        };
        *self.stubs.entry(signature).or_insert_with(|| {
            let id = FunctionId(self.functions.len() as u32);
            let (stub, words) = make(signature, id).finish(None);
            self.functions.push(Some(stub));
            self.max_allocation_words = self.max_allocation_words.max(words);
            id
        })
    }
}

fn make(Signature { arity, returns, process }: Signature, id: FunctionId) -> Builder {
    let mut code = Builder::new(format!("resume.{}", id.0), Convention::C, 0);
    let goal = code.parameter(Type::Word);
    let predicate = code.load(goal, word_offset(GOAL_CODE));
    // Everything is read first, since the callee may overwrite the record with its next goal.
    let arguments = (0..arity)
        .map(|position| (position, code.load(goal, word_offset(GOAL_ARGUMENTS + position))));
    let (outputs, inputs): (Vec<_>, Vec<_>) =
        arguments.partition(|&(position, _)| returns.results.has(position));
    let inputs: Vec<Operand> = inputs.into_iter().map(|(_, input)| input).collect();
    let callee = process.map_or_else(
        || {
            Callee::Indirect(
                code.load(predicate, offset_of!(Code, body) as i32),
                Convention::Native,
            )
        },
        Callee::Direct,
    );
    let values = code.call_for_results(callee, inputs, returns);
    for ((_, output), value) in outputs.into_iter().zip(values) {
        let value = code.boxed(value);
        if process.is_some() {
            code.unify(Value::any(output), value, predicate);
        } else {
            code.call_runtime(Entry::Unify, &[output, value.operand, predicate]);
        }
    }
    code.give_back(&[]);
    code
}
