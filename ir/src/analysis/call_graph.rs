//! Who calls whom: what must be compiled, and which predicates are mutually recursive.

use kl1c_builtins::{ControlOp, Lowering};
use kl1c_frontend::core::{Goal, GoalKind, PredId, Predicate, Program};

/// The calls between the predicates of a program.
pub struct CallGraph {
    /// For each predicate, those that it calls or spawns, once for each place.
    pub callees: Vec<Vec<PredId>>,
    /// For each predicate, those that call or spawn it, once for each place.
    pub callers: Vec<Vec<PredId>>,
    /// For each predicate, the number of its strongly connected component. Callees come first.
    pub component: Vec<u32>,
}

impl CallGraph {
    /// Finds the calls of a program.
    pub fn of(program: &Program) -> CallGraph {
        let callee = |goal: &GoalKind| match goal {
            GoalKind::Call(callee, _) | GoalKind::Spawn(callee, ..) => Some(*callee),
            _ => None,
        };
        let callees: Vec<Vec<PredId>> = program
            .predicates
            .iter()
            .map(|predicate| goals(predicate).filter_map(callee).collect())
            .collect();
        let mut callers = vec![Vec::new(); callees.len()];
        for caller in program.predicate_ids() {
            callees[caller.index()].iter().for_each(|callee| callers[callee.index()].push(caller));
        }
        // Kosaraju's method: in the order in which a search of callers finishes, last first, each
        // search of callees finds one component.
        let (mut is_seen, mut finished) = (vec![false; callees.len()], Vec::new());
        program
            .predicate_ids()
            .for_each(|start| search(start, &callers, &mut is_seen, &mut |id| finished.push(id)));
        let (mut is_seen, mut component) = (vec![false; callees.len()], vec![0; callees.len()]);
        for (number, &start) in (0..).zip(finished.iter().rev()) {
            search(start, &callees, &mut is_seen, &mut |id| component[id.index()] = number);
        }
        CallGraph { callees, callers, component }
    }

    /// Whether two predicates lead to each other.
    pub fn are_mutually_recursive(&self, first: PredId, second: PredId) -> bool {
        self.component[first.index()] == self.component[second.index()]
    }

    /// Whether a predicate calls itself directly.
    pub fn calls_itself(&self, predicate: PredId) -> bool {
        self.callees[predicate.index()].contains(&predicate)
    }

    /// Whether a predicate calls itself, directly or through others.
    pub fn is_recursive(&self, predicate: PredId) -> bool {
        let callees = &self.callees[predicate.index()];
        callees.iter().any(|&callee| self.are_mutually_recursive(predicate, callee))
    }

    /// Whether a goal is a call that leads back to the predicate in whose body it stands.
    pub fn is_recursive_call(&self, owner: PredId, goal: &Goal) -> bool {
        matches!(goal.kind, GoalKind::Call(callee, _) if self.are_mutually_recursive(owner, callee))
    }

    /// For each clause of a predicate, whether it ends a recursion that does not branch.
    pub fn loop_ends(&self, program: &Program, predicate: PredId) -> Vec<bool> {
        let is_recursive = |goal: &&Goal| self.is_recursive_call(predicate, goal);
        let clauses = program[predicate].clauses.iter();
        let calls: Vec<usize> =
            clauses.map(|clause| clause.body.iter().filter(is_recursive).count()).collect();
        let is_loop = calls.iter().max() == Some(&1);
        calls.into_iter().map(|calls| is_loop && calls == 0).collect()
    }

    /// The predicates that some of `roots` lead to, those included.
    pub fn reachable(&self, roots: impl IntoIterator<Item = PredId>) -> Vec<PredId> {
        let (mut is_seen, mut reached) = (vec![false; self.callees.len()], Vec::new());
        roots
            .into_iter()
            .for_each(|root| search(root, &self.callees, &mut is_seen, &mut |id| reached.push(id)));
        reached
    }

    /// For each predicate, whether it is one of `targets` or leads to one.
    pub fn leading_to(&self, targets: impl IntoIterator<Item = PredId>) -> Vec<bool> {
        let mut is_seen = vec![false; self.callers.len()];
        targets
            .into_iter()
            .for_each(|target| search(target, &self.callers, &mut is_seen, &mut |_| ()));
        is_seen
    }
}

/// Whether a predicate makes a Sho-en, or calls a module that is compiled apart and may make one.
pub fn leaves_the_program(predicate: &Predicate) -> bool {
    goals(predicate).any(|goal| match goal {
        GoalKind::Builtin(builtin, _) => {
            builtin.get().lowering == Lowering::Control(ControlOp::Execute)
        }
        _ => matches!(goal, GoalKind::External { .. }),
    })
}

/// Whether a predicate may call, or ask about, another that it knows only by name.
pub fn calls_by_name(predicate: &Predicate) -> bool {
    use ControlOp::*;
    goals(predicate).any(|goal| match goal {
        GoalKind::External { .. } => true,
        GoalKind::Builtin(builtin, _) => matches!(
            builtin.get().lowering,
            Lowering::Control(
                Apply
                    | PredicateToCode
                    | CodeToPredicate
                    | NewModule
                    | NewPredicate
                    | Execute
                    | Postmortem
            )
        ),
        _ => false,
    })
}

fn goals(predicate: &Predicate) -> impl Iterator<Item = &GoalKind> {
    predicate.clauses.iter().flat_map(|clause| &clause.body).map(|goal| &goal.kind)
}

/// A depth-first search that reports each predicate when it has finished with it.
fn search(
    start: PredId,
    edges: &[Vec<PredId>],
    is_seen: &mut [bool],
    finish: &mut impl FnMut(PredId),
) {
    if std::mem::replace(&mut is_seen[start.index()], true) {
        return;
    }
    let mut stack = vec![(start, edges[start.index()].iter())];
    while let Some((id, rest)) = stack.last_mut() {
        match rest.next() {
            Some(next) if std::mem::replace(&mut is_seen[next.index()], true) => {}
            Some(&next) => stack.push((next, edges[next.index()].iter())),
            None => {
                finish(*id);
                stack.pop();
            }
        }
    }
}

/// Revisits predicates until nothing changes. `visit` adds those that must be visited again.
pub(crate) fn until_settled(program: &Program, mut visit: impl FnMut(PredId, &mut Vec<PredId>)) {
    let mut queue: std::collections::VecDeque<PredId> = program.predicate_ids().collect();
    let mut is_queued = vec![true; queue.len()];
    let mut again = Vec::new();
    while let Some(id) = queue.pop_front() {
        is_queued[id.index()] = false;
        visit(id, &mut again);
        queue.extend(
            again.drain(..).filter(|id| !std::mem::replace(&mut is_queued[id.index()], true)),
        );
    }
}
