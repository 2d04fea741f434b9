//! Inlines small predicates, conditional branches, and a level or the base cases of recursions.
//!
//! Only the quick way through the callee is inlined. At anything else (a variable, a failure, a
//! clause that was left out) the code makes the real call after all, which starts afresh.

use kl1c_frontend::core::{GoalKind, PredId};

use super::function::{Lowering, Otherwise, Sink};
use super::terms::{Fact, Value};
use crate::analysis::clause_size;
use crate::index::{Guard, Node, Place};
use crate::word::Register;

/// The largest predicate that is inlined whole, and the largest conditional branch.
const MAX_SIZE: usize = 40;
const MAX_BRANCH_SIZE: usize = 200;

/// The most that the base cases of a recursion, with their tests, may measure.
const MAX_BASE_SIZE: usize = 20;

/// What to inline of a predicate.
pub(super) struct Inlining {
    /// For each node of its tree, whether to make the real call from there.
    is_left_out: Vec<bool>,
    size: usize,
}

impl Lowering<'_, '_> {
    /// What is worth inlining of a predicate that is called from here, if anything.
    pub(super) fn inlining(&self, callee: PredId, is_last: bool) -> Option<Inlining> {
        let (unit, own) = (&self.unit, self.variant.predicate);
        let (predicate, shape) = (&unit.program[callee], &unit.shapes[&callee]);
        let is_branch = predicate.made_for.is_some();
        let is_worthwhile = unit.settings.level >= if is_branch { 1 } else { 2 }
            && !unit.settings.debug
            && unit.is_hot[own.index()]
            && (is_branch || !unit.program[unit.program[own].module].is_library)
            && shape.size <= MAX_BRANCH_SIZE
            && !self.code.is_cold();
        // Starting afresh would repeat a guard's effect.
        let has_effect = |place: &Place| {
            matches!(place, Place::Guard(Guard::Effect(..) | Guard::Foreign(..), _))
        };
        if !is_worthwhile || shape.tree.places.iter().any(has_effect) {
            return None;
        }
        let is_recursive = self.reducing.contains(&callee) || unit.graph.calls_itself(callee);
        let is_small = shape.size <= MAX_SIZE;
        // One level of a small branching recursion saves most of its calls.
        let is_unrolled = !is_last && callee == own && self.reducing.len() == 1;
        let inlining = if is_small && (is_unrolled || !is_recursive) || is_branch && !is_recursive {
            Inlining { is_left_out: left_out(&shape.tree.nodes, |_| true), size: shape.size }
        } else if !is_last && unit.graph.are_mutually_recursive(own, callee) {
            // Half the calls of a branching recursion end at once.
            let is_base = |clause: usize| {
                predicate.clauses[clause]
                    .body
                    .iter()
                    .all(|goal| !matches!(goal.kind, GoalKind::Call(..)))
            };
            let size = (0..predicate.clauses.len())
                .filter(|&clause| is_base(clause))
                .map(|clause| clause_size(&predicate.clauses[clause]))
                .sum();
            Some(Inlining { is_left_out: left_out(&shape.tree.nodes, is_base), size })
                .filter(|base| base.size <= MAX_BASE_SIZE)?
        } else {
            return None;
        };
        (inlining.size <= self.inlining_budget && !inlining.is_left_out[shape.tree.root.index()])
            .then_some(inlining)
    }

    /// Ends the current path with a reduction of the callee, whose results go to `sink`.
    pub(super) fn inline(
        &mut self,
        callee: PredId,
        inputs: &[Value],
        inlining: &Inlining,
        sink: &Sink,
    ) {
        self.inlining_budget -= inlining.size;
        let (call, span) = (self.code.cold_block(), self.span);
        let settled = self.without_pairs(callee, inputs, call);
        let registers: Vec<(Register, Fact)> =
            settled.iter().map(|input| (self.code.copy(input.operand), input.fact)).collect();
        self.reducing.push(callee);
        self.decide(callee, &registers, sink, Otherwise::Call(call, &inlining.is_left_out));
        self.reducing.pop();
        self.span = span;
        if self.code.resume(call) {
            self.end_with_call(callee, inputs, sink);
        }
    }
}

/// For each node, whether it leads to none of the clauses that are inlined.
fn left_out(nodes: &[Node], is_inlined: impl Fn(usize) -> bool) -> Vec<bool> {
    let mut flags: Vec<bool> = Vec::new();
    for node in nodes {
        flags.push(match node {
            Node::Commit(clause) => !is_inlined(*clause),
            _ => node.branches().iter().all(|next| flags[next.index()]),
        });
    }
    flags
}
