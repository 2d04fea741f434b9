//! Finds the variables that stay *private*: they go nowhere but into the clause's results.
//!
//! Nothing can look at such a variable, wait on it or bind it before the predicate returns. So a
//! tail call may store its result straight into the variable's cell. That keeps a loop a loop when
//! another goal has been handed its output as the tail of a difference list.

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
    let mut is_exposed = vec![false; draft.writer.len()];
    while let Some(variable) = pending.pop() {
        is_exposed[variable.index()] = true;
        if let Some(writer) = draft.writer[variable.index()] {
            pending.append(&mut parts[writer]);
        }
    }
    is_exposed
}
