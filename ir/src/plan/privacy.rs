//! Finds the variables that stay *private*: they go nowhere but into the clause's results.
//!
//! Note \[Private\]. A variable that a clause introduces gets a cell if a goal takes it before its
//! writer has run. If the variable is private, the writer fills that cell with a plain store. That
//! keeps a loop a loop when another goal has been handed its output as the tail of a difference
//! list. The store is right, whatever the program's modes, if the cell is then still unbound, no
//! goal waits on it, and the value is not the cell itself. These hold because:
//!
//! - Only a guard, a built-in or a unification can bind a variable or wait on it. Whatever may
//!   reach one is *exposed*, and so is all that went into the making of an exposed variable. A
//!   callee may put each of its inputs into each of its results.
//! - Giving a value to a private variable is never a unification, even if it has a cell. A
//!   unification could bind the value, which may be another private variable, to the cell.
//! - A variable that may go into its own value is exposed.
//! - A call that has to wait leaves its inputs in a record, and a failed one in an exception.
//!   Neither is used before the stack has unwound, and by then every cell is filled.
//! - The results of a clause are seen by nothing until it returns, for its caller runs no goal
//!   meanwhile. A tail call runs after they are stored, so its inputs count as exposed when its
//!   own results are placed.

use kl1c_frontend::core::{GoalKind, PredId, Program, Term, VarId};
use rustc_hash::FxHashMap;

use super::draft::Draft;
use crate::analysis::call_graph::{CallGraph, until_settled};
use crate::analysis::for_each_goal_variable;
use crate::analysis::results::Positions;

/// For each predicate and argument, whether what is passed there stays private.
pub(crate) fn infer(
    program: &Program,
    graph: &CallGraph,
    results: &[Positions],
    drafts: &FxHashMap<PredId, Vec<Draft>>,
) -> Vec<Vec<bool>> {
    let mut private: Vec<Vec<bool>> =
        program.predicates.iter().map(|predicate| vec![true; predicate.arity]).collect();
    until_settled(program, |id, again| {
        for draft in drafts.get(&id).into_iter().flatten() {
            let is_exposed = exposed(draft, results, &private, None);
            for (is_private, parameter) in private[id.index()].iter_mut().zip(&draft.parameters) {
                if *is_private && parameter.is_none_or(|variable| is_exposed[variable.index()]) {
                    *is_private = false;
                    again.extend(&graph.callers[id.index()]);
                }
            }
        }
    });
    private
}

/// For each variable, whether it may not be private. The inputs of the goal `tail` are not.
pub(super) fn exposed(
    draft: &Draft,
    results: &[Positions],
    private: &[Vec<bool>],
    tail: Option<usize>,
) -> Vec<bool> {
    let mut pending: Vec<VarId> = Vec::new();
    // For each goal, the variables that it puts into those that it writes.
    let mut parts: Vec<Vec<VarId>> = vec![Vec::new(); draft.goals.len()];
    for (number, goal) in draft.goals.iter().enumerate() {
        let (written, inputs): (Vec<&Term>, Vec<(&Term, bool)>) = match &goal.kind {
            GoalKind::Unify(whole, source) => (vec![whole], vec![(source, true)]),
            GoalKind::Call(callee, arguments) => {
                let outputs = results[callee.index()];
                let inputs = (0..arguments.len()).filter(|&position| !outputs.has(position));
                let inputs = inputs.map(|position| {
                    (
                        &arguments[position],
                        private[callee.index()][position] && tail != Some(number),
                    )
                });
                (outputs.iter().map(|position| &arguments[position]).collect(), inputs.collect())
            }
            other => {
                for_each_goal_variable(other, &mut |variable| pending.push(variable));
                continue;
            }
        };
        // Giving a value to anything but a variable of its own is a unification, which exposes both.
        let mut own: Vec<VarId> =
            written.iter().filter_map(|term| draft.written_by(number, term)).collect();
        own.sort_unstable();
        own.dedup();
        let unifies = own.len() < written.len();
        let outputs = written.into_iter().filter(|_| unifies).map(|term| (term, false));
        for (term, is_private) in inputs.into_iter().chain(outputs) {
            let list = if is_private && !unifies { &mut parts[number] } else { &mut pending };
            term.for_each_variable(&mut |variable| list.push(variable));
        }
    }
    for goal in goals_behind_cycles(draft, &parts) {
        pending.append(&mut parts[goal]);
    }
    let mut is_exposed = vec![false; draft.writer.len()];
    while let Some(variable) = pending.pop() {
        is_exposed[variable.index()] = true;
        if let Some(writer) = draft.writer[variable.index()] {
            pending.append(&mut parts[writer]);
        }
    }
    is_exposed
}

/// The goals whose results may come back among their own parts, and those that feed such a goal.
fn goals_behind_cycles(draft: &Draft, parts: &[Vec<VarId>]) -> Vec<usize> {
    let writers = |goal: usize| parts[goal].iter().filter_map(|part| draft.writer[part.index()]);
    let mut readers = vec![0; parts.len()];
    (0..parts.len()).flat_map(writers).for_each(|writer| readers[writer] += 1);
    let mut unread: Vec<usize> = (0..parts.len()).filter(|&goal| readers[goal] == 0).collect();
    while let Some(goal) = unread.pop() {
        for writer in writers(goal) {
            readers[writer] -= 1;
            unread.extend((readers[writer] == 0).then_some(writer));
        }
    }
    (0..parts.len()).filter(|&goal| readers[goal] > 0).collect()
}
