//! Finds the predicates whose goals are worth moving to an idle worker.
//!
//! Work *branches* where a clause makes a recursive call and another long one, and neither needs a
//! result of the other. Such a recursion, and whatever leads to it, is worth moving unless:
//! - its work is to build its result, which would cost more to send than to make; or
//! - it may use a device, C, a pragma or a call by name, or ask where it runs.
//!
//! So the processes of a stream network stay together, since each needs what another makes. The
//! runtime adds a test of its own: the inputs of the goal must be ground and small.

use kl1c_builtins::{BuiltinId, ControlOp, Lowering};
use kl1c_frontend::core::{Clause, GoalKind, GuardKind, PredId, Predicate, Program, Term};

use super::call_graph::{CallGraph, calls_by_name};
use super::results::Positions;
use super::{for_each_goal_variable, goal_outputs};

/// Dependencies against the order of the text are followed for this many steps.
const PASSES: usize = 3;

/// Whether the runtime may move a predicate's goals by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mobility {
    /// Moving one may pay.
    Movable,
    /// Moving one does no harm, and only the test schedule does it.
    Indifferent,
    /// It may notice where it runs.
    Stationary,
}

/// The mobility of each predicate.
pub fn infer(program: &Program, graph: &CallGraph, results: &[Positions]) -> Vec<Mobility> {
    let leading_to = |test: &dyn Fn(PredId) -> bool| {
        graph.leading_to(program.predicate_ids().filter(|&id| test(id)))
    };
    let is_long = leading_to(&|id| graph.is_recursive(id));
    let mut components = vec![Shape::default(); program.predicates.len()];
    for id in program.predicate_ids() {
        let shape = &mut components[graph.component[id.index()] as usize];
        let body = Body { program, graph, results, is_long: &is_long, owner: id };
        program[id].clauses.iter().for_each(|clause| body.add_to(shape, clause));
    }
    let pays = leading_to(&|id| {
        let shape = components[graph.component[id.index()] as usize];
        shape.branches && (shape.calls_other_recursion || !shape.builds_result)
    });
    let is_stationary = leading_to(&|id| notices_worker(&program[id]));
    let has_effects = leading_to(&|id| has_effects(&program[id]));
    let mobility = |id: PredId| match id.index() {
        index if is_stationary[index] => Mobility::Stationary,
        index if pays[index] && !has_effects[index] => Mobility::Movable,
        _ => Mobility::Indifferent,
    };
    program.predicate_ids().map(mobility).collect()
}

/// What the clauses of some mutually recursive predicates do.
#[derive(Clone, Copy, Default)]
struct Shape {
    branches: bool,
    /// One puts the result of a recursive call into a structure.
    builds_result: bool,
    calls_other_recursion: bool,
}

/// Looks at the bodies of one predicate.
struct Body<'a> {
    program: &'a Program,
    graph: &'a CallGraph,
    results: &'a [Positions],
    /// For each predicate, whether it leads to a recursion.
    is_long: &'a [bool],
    owner: PredId,
}

impl Body<'_> {
    /// A set of calls is a word with a bit for each of the first long calls in the clause.
    fn add_to(&self, shape: &mut Shape, clause: &Clause) {
        let (mut unused_bits, mut recursive) = ((0..u64::BITS).map(|bit| 1u64 << bit), 0);
        let mut own_bits = vec![0; clause.body.len()];
        for (goal, own) in clause.body.iter().zip(&mut own_bits) {
            if let GoalKind::Call(callee, _) = goal.kind
                && self.is_long[callee.index()]
            {
                *own = unused_bits.next().unwrap_or(0);
                match self.graph.are_mutually_recursive(self.owner, callee) {
                    true => recursive |= *own,
                    false => shape.calls_other_recursion = true,
                }
            }
        }
        // The calls on which each variable, and each goal, depends. A call depends on itself.
        let (mut sources, mut needs) = (vec![0; clause.variables.len()], own_bits.clone());
        for _ in 0..PASSES {
            for (goal, needs) in clause.body.iter().zip(&mut needs) {
                for_each_goal_variable(&goal.kind, &mut |variable| {
                    *needs |= sources[variable.index()]
                });
                for output in self.outputs(&goal.kind) {
                    output.for_each_variable(&mut |variable| sources[variable.index()] |= *needs);
                }
            }
        }
        let calls: Vec<(u64, u64)> =
            own_bits.into_iter().zip(needs.iter().copied()).filter(|&(own, _)| own != 0).collect();
        shape.branches |=
            calls.iter().filter(|&(own, _)| own & recursive != 0).any(|(own, needs)| {
                calls
                    .iter()
                    .any(|(other, other_needs)| needs & other == 0 && other_needs & own == 0)
            });
        shape.builds_result |=
            clause.body.iter().zip(needs).any(|(goal, needs)| match &goal.kind {
                GoalKind::Unify(left, right) => {
                    needs & recursive != 0
                        && left.children().chain(right.children()).next().is_some()
                }
                _ => false,
            });
    }

    /// The terms to which a goal gives a value. A unification may give one to either side.
    fn outputs<'g>(&self, goal: &'g GoalKind) -> Vec<&'g Term> {
        match goal {
            GoalKind::Unify(left, right) => {
                [left, right].into_iter().filter(|side| matches!(side, Term::Variable(_))).collect()
            }
            _ => goal_outputs(self.program, self.results, goal),
        }
    }
}

fn notices_worker(predicate: &Predicate) -> bool {
    use ControlOp::{CurrentNode, CurrentProcessor};
    let calls_c = |clause: &Clause| {
        clause.guard.iter().any(|guard| matches!(guard.kind, GuardKind::Foreign(..)))
            || clause.body.iter().any(|goal| matches!(goal.kind, GoalKind::Foreign(..)))
    };
    predicate.clauses.iter().any(calls_c)
        || builtins(predicate)
            .any(|lowering| matches!(lowering, Lowering::Control(CurrentNode | CurrentProcessor)))
}

fn has_effects(predicate: &Predicate) -> bool {
    let mut goals = predicate.clauses.iter().flat_map(|clause| &clause.body);
    goals.any(|goal| matches!(goal.kind, GoalKind::Spawn(..)))
        || calls_by_name(predicate)
        || builtins(predicate).any(|lowering| matches!(lowering, Lowering::Device(_)))
}

fn builtins(predicate: &Predicate) -> impl Iterator<Item = Lowering> {
    let guards = predicate.clauses.iter().flat_map(|clause| &clause.guard);
    let goals = predicate.clauses.iter().flat_map(|clause| &clause.body);
    let in_guards = guards.filter_map(|guard| match guard.kind {
        GuardKind::Builtin(builtin, _) => Some(builtin),
        _ => None,
    });
    let in_bodies = goals.filter_map(|goal| match goal.kind {
        GoalKind::Builtin(builtin, _) => Some(builtin),
        _ => None,
    });
    in_guards.chain(in_bodies).map(|builtin: BuiltinId| builtin.get().lowering)
}
