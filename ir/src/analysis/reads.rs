//! Finds the arguments that a predicate may wait for, itself or through those that it calls.
//!
//! Only for such an argument is a call put off until the goal that writes it has run. Others, such
//! as the tail of a difference list, are only stored.

use kl1c_builtins::Mode;
use kl1c_frontend::core::{GoalKind, Program, Term};

use super::call_graph::{CallGraph, until_settled};
use super::moded_arguments;
use super::results::unexamined_arguments;

/// For each predicate and argument, whether it may be waited for.
pub fn infer(program: &Program, graph: &CallGraph) -> Vec<Vec<bool>> {
    let mut reads: Vec<Vec<bool>> =
        program.predicates.iter().map(|predicate| vec![false; predicate.arity]).collect();
    until_settled(program, |id, again| {
        for clause in &program[id].clauses {
            let mut is_read = vec![false; clause.variables.len()];
            for goal in &clause.body {
                let awaited: Vec<&Term> = match &goal.kind {
                    GoalKind::Assign(_, expression) => {
                        expression
                            .for_each_variable(&mut |variable, _| is_read[variable.index()] = true);
                        continue;
                    }
                    GoalKind::Call(callee, arguments) => arguments
                        .iter()
                        .zip(&reads[callee.index()])
                        .filter(|pair| *pair.1)
                        .map(|pair| pair.0)
                        .collect(),
                    other => {
                        // What a built-in takes as it is, it may still wait for: a stream, or a term to print.
                        let inputs = moded_arguments(program, other)
                            .into_iter()
                            .filter(|(mode, _)| *mode != Mode::Output);
                        inputs.map(|(_, term)| term).collect()
                    }
                };
                awaited.into_iter().for_each(|term| {
                    term.for_each_variable(&mut |variable| is_read[variable.index()] = true)
                });
            }
            for (known, variable) in reads[id.index()].iter_mut().zip(unexamined_arguments(clause))
            {
                if !*known && variable.is_none_or(|variable| is_read[variable.index()]) {
                    *known = true;
                    again.extend(&graph.callers[id.index()]);
                }
            }
        }
    });
    reads
}
