//! Orders the goals of a body.
//!
//! A variable that the clause introduces needs no cell on the heap if the goal that writes it runs
//! before those that read it. So goals keep the order of the text, except that a reader is put off
//! until its writer has run. Where goals wait for each other, the first in the text goes ahead.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use kl1c_frontend::core::{GoalKind, PredId, Term};

use super::Facts;
use super::draft::Draft;
use crate::analysis::for_each_goal_variable;

/// The order of the goals, and how many early assignments lead it.
pub(super) fn order(draft: &Draft, facts: &Facts, own: PredId) -> (Vec<usize>, usize) {
    let count = draft.goals.len();
    let mut awaited = vec![0; count];
    let mut readers = vec![Vec::new(); count];
    let mut last_calls = LastCalls { draft, known: vec![None; count] };
    let is_recursive = |goal: usize| facts.graph.is_recursive_call(own, &draft.goals[goal]);
    for (number, goal) in draft.goals.iter().enumerate() {
        let mut depend = |writer: Option<usize>, is_needed: bool| {
            let Some(writer) = writer.filter(|&writer| writer != number) else { return };
            // A call that would only store a value does not wait for a later call, which may be an
            // endless loop. Two recursive calls split a finite problem, and go in either order.
            let last_call = if is_needed { 0 } else { last_calls.of(writer) };
            if last_call <= number || (is_recursive(number) && is_recursive(last_call)) {
                awaited[number] += 1;
                readers[writer].push(number);
            }
        };
        match &goal.kind {
            GoalKind::Call(callee, arguments) => {
                for (argument, &is_read) in arguments.iter().zip(&facts.reads[callee.index()]) {
                    argument.for_each_variable(&mut |variable| {
                        depend(draft.writer[variable.index()], is_read)
                    });
                }
            }
            other => for_each_goal_variable(other, &mut |variable| {
                depend(draft.writer[variable.index()], true)
            }),
        }
    }

    let may_be_early: Vec<bool> = (0..count).map(|number| may_be_early(draft, number)).collect();
    let rank = |number: usize| Reverse((!may_be_early[number], number));
    let mut ready: BinaryHeap<_> =
        (0..count).filter(|&number| awaited[number] == 0).map(rank).collect();
    let mut is_done = vec![false; count];
    let mut in_text_order = 0..count;
    let (mut order, mut early) = (Vec::new(), 0);
    loop {
        let unblocked = ready.pop().map(|Reverse((_, number))| number);
        let Some(number) = unblocked.or_else(|| in_text_order.find(|&number| !is_done[number]))
        else {
            break;
        };
        early += usize::from(early == order.len() && unblocked.is_some() && may_be_early[number]);
        is_done[number] = true;
        order.push(number);
        for &reader in &readers[number] {
            awaited[reader] -= 1;
            if awaited[reader] == 0 && !is_done[reader] {
                ready.push(rank(reader));
            }
        }
    }
    (order, early)
}

/// Whether a goal assigns to a new variable, from operands that are given or that others write.
fn may_be_early(draft: &Draft, number: usize) -> bool {
    let GoalKind::Assign(target @ Term::Variable(_), expression) = &draft.goals[number].kind else {
        return false;
    };
    let mut is_plain = draft.written_by(number, target).is_some();
    expression.for_each_variable(&mut |operand, _| {
        is_plain &= draft.is_given[operand.index()]
            || draft.writer[operand.index()].is_some_and(|writer| writer != number);
    });
    is_plain
}

/// Finds the last call in the text that a goal is, or takes a value from. It is 0 if there is none.
struct LastCalls<'d> {
    draft: &'d Draft,
    known: Vec<Option<usize>>,
}

impl LastCalls<'_> {
    fn of(&mut self, goal: usize) -> usize {
        if let Some(known) = self.known[goal] {
            return known;
        }
        let draft = self.draft;
        let mut last = if let GoalKind::Call(..) = draft.goals[goal].kind { goal } else { 0 };
        self.known[goal] = Some(last);
        if !matches!(draft.goals[goal].kind, GoalKind::Call(..)) {
            for_each_goal_variable(&draft.goals[goal].kind, &mut |variable| {
                last = last.max(draft.writer[variable.index()].map_or(0, |writer| self.of(writer)));
            });
        }
        *self.known[goal].insert(last)
    }
}
