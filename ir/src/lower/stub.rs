//! The C functions through which the scheduler runs a goal record.
//!
//! A stub loads the arguments, calls the function that the record's code names, and unifies each
//! result with the argument in its place. Predicates of one signature share a stub.

use std::mem::offset_of;

use kl1c_frontend::core::PredId;
use kl1c_rt::abi::{Code, Entry};
use kl1c_rt::layout::{GOAL_ARGUMENTS, GOAL_CODE};

use super::Unit;
use super::builder::Builder;
use super::terms::{Value, word_offset};
use crate::analysis::results::Positions;
use crate::word::{Callee, Convention, FunctionId, Operand, Type};

/// How the general variant of a predicate is called.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Signature {
    arity: usize,
    results: Positions,
    takes_destinations: bool,
    /// Whether it is resumed often enough to bind its results in line.
    is_process: bool,
}

impl Unit<'_> {
    pub(super) fn stub(&mut self, predicate: PredId) -> FunctionId {
        let results = self.results[predicate.index()];
        let takes_destinations = self.takes_destinations(predicate) && results.count() > 0;
        let is_process = self.may_be_process(predicate) && results.count() > 0;
        let signature = Signature {
            arity: self.program[predicate].arity,
            results,
            takes_destinations,
            is_process,
        };
        *self.stubs.entry(signature).or_insert_with(|| {
            self.functions.push(Some(make(signature).finish(None).0));
            FunctionId(self.functions.len() as u32 - 1)
        })
    }
}

fn make(Signature { arity, results, takes_destinations, is_process }: Signature) -> Builder {
    let suffix = |has: bool, suffix: &'static str| if has { suffix } else { "" };
    let name = format!(
        "resume.{arity}.{:x}{}{}",
        results.0,
        suffix(takes_destinations, ".d"),
        suffix(is_process, ".p")
    );
    let mut code = Builder::new(name, Convention::C, 0);
    let goal = code.parameter(Type::Word);
    let predicate = code.load(goal, word_offset(GOAL_CODE));
    // Everything is read first, since the callee may overwrite the record with its next goal.
    let arguments = (0..arity)
        .map(|position| (position, code.load(goal, word_offset(GOAL_ARGUMENTS + position))));
    let (outputs, inputs): (Vec<_>, Vec<_>) =
        arguments.partition(|&(position, _)| results.has(position));
    let inputs: Vec<Operand> = inputs.into_iter().map(|(_, input)| input).collect();
    let body = code.load(predicate, offset_of!(Code, body) as i32);
    let values = code.call_for_results(
        Callee::Indirect(body, Convention::Native),
        inputs,
        outputs.len(),
        takes_destinations,
    );
    for ((_, output), value) in outputs.into_iter().zip(values) {
        if is_process {
            code.unify(Value::any(output), Value::any(value), predicate);
        } else {
            code.call_runtime(Entry::Unify, &[output, value, predicate]);
        }
    }
    code.give_back(&[]);
    code
}

impl Builder {
    /// Calls a predicate's function, and returns its results however it gives them.
    pub(super) fn call_for_results(
        &mut self,
        callee: Callee,
        mut arguments: Vec<Operand>,
        results: usize,
        takes_destinations: bool,
    ) -> Vec<Operand> {
        if !takes_destinations {
            return self.call(callee, &arguments, results);
        }
        let destinations: Vec<Operand> =
            (0..results as u32).map(|word| self.stack_address(word)).collect();
        arguments.extend(&destinations);
        self.call(callee, &arguments, 0);
        destinations.into_iter().map(|destination| self.load(destination, 0)).collect()
    }
}
