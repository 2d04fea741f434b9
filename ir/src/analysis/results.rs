//! Chooses the arguments that a predicate returns as *results*, instead of binding them.
//!
//! `p(X, Y)` means the same as `p(X, Z), Y = Z`. So any argument that no guard looks at can be made
//! a result, whether the program is well-moded or not; a wrong choice only costs time. The choice
//! follows the top-level modes: an argument is a result if the clauses write it.

use kl1c_builtins::{DataOp, Lowering, Mode};
use kl1c_frontend::core::{Clause, GoalKind, PredId, Program, Term, VarId};

use super::call_graph::{CallGraph, until_settled};
use super::{for_each_goal_variable, for_each_guard_variable, moded_arguments};

/// Only so many leading arguments can be results, since a code has one bit for each.
const MAX_POSITION: usize = 64;
/// The most results of one predicate.
const MAX_RESULTS: u32 = 8;

/// A set of argument positions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Positions(pub u64);

impl Positions {
    /// Whether a position is in the set.
    pub fn has(self, position: usize) -> bool {
        position < MAX_POSITION && self.0 >> position & 1 != 0
    }

    /// How many there are.
    pub fn count(self) -> usize {
        self.0.count_ones() as usize
    }

    /// The positions, in order.
    pub fn iter(self) -> impl Iterator<Item = usize> {
        (0..MAX_POSITION).filter(move |&position| self.has(position))
    }

    /// Adds a position, and says whether it is new.
    pub(super) fn add(&mut self, position: usize) -> bool {
        let is_new = position < MAX_POSITION && !self.has(position);
        if is_new {
            self.0 |= 1 << position;
        }
        is_new
    }
}

/// The results of each predicate.
pub fn infer(program: &Program, graph: &CallGraph) -> Vec<Positions> {
    let count = program.predicates.len();
    let occurrences: Vec<Vec<_>> = program
        .predicates
        .iter()
        .map(|predicate| predicate.clauses.iter().map(Occurrences::of).collect())
        .collect();
    let mut inference = Inference {
        program,
        graph,
        occurrences: &occurrences,
        results: vec![Positions::default(); count],
        inputs: vec![Positions::default(); count],
    };
    // What the clauses write comes first, since a caller may well pass a pattern for a result.
    until_settled(program, |id, again| inference.find_results(id, again));
    until_settled(program, |id, again| {
        inference.find_results(id, again);
        inference.find_inputs(id, again);
    });
    inference.results
}

/// For each argument of a clause, the variable that stands alone there, if no guard looks at it.
pub(crate) fn unexamined_arguments(clause: &Clause) -> Vec<Option<VarId>> {
    let mut arguments = vec![None; clause.head.len()];
    for (variable, position) in (0..).map(VarId).zip(Occurrences::of(clause).position) {
        position.into_iter().for_each(|position| arguments[position] = Some(variable));
    }
    arguments
}

struct Inference<'p> {
    program: &'p Program,
    graph: &'p CallGraph,
    occurrences: &'p [Vec<Occurrences>],
    results: Vec<Positions>,
    /// The arguments that callers supply. They decide which side of `X = Y` is written.
    inputs: Vec<Positions>,
}

/// How the variables of a clause occur.
struct Occurrences {
    /// The head position of each variable that stands alone there, and that no guard looks at.
    position: Vec<Option<usize>>,
    /// Whether the head or the guard gives it a value.
    is_matched: Vec<bool>,
    is_in_body: Vec<bool>,
}

impl Occurrences {
    fn of(clause: &Clause) -> Occurrences {
        let mut passive = vec![0u32; clause.variables.len()];
        clause.head.iter().for_each(|term| {
            term.for_each_variable(&mut |variable| passive[variable.index()] += 1)
        });
        clause.guard.iter().for_each(|guard| {
            for_each_guard_variable(&guard.kind, &mut |variable| passive[variable.index()] += 2)
        });
        let mut is_in_body = vec![false; passive.len()];
        for goal in &clause.body {
            // `unbound/2` is the one goal that can tell an argument from a variable unified with it.
            let peeks = matches!(&goal.kind, GoalKind::Builtin(builtin, _) if builtin.get().lowering == Lowering::Data(DataOp::Unbound));
            for_each_goal_variable(&goal.kind, &mut |variable| {
                is_in_body[variable.index()] = true;
                passive[variable.index()] *= 1 + u32::from(peeks && passive[variable.index()] == 1);
            });
        }
        let mut position = vec![None; passive.len()];
        for (index, term) in clause.head.iter().enumerate() {
            if let Term::Variable(variable) = term
                && passive[variable.index()] == 1
            {
                position[variable.index()] = Some(index);
            }
        }
        let is_matched = passive
            .iter()
            .zip(&position)
            .map(|(&count, position)| count > 0 && position.is_none())
            .collect();
        Occurrences { position, is_matched, is_in_body }
    }
}

impl Inference<'_> {
    fn find_results(&mut self, id: PredId, again: &mut Vec<PredId>) {
        let predicate = &self.program[id];
        // For each argument: the clauses that leave it alone, and those that write it less those
        // that drop it. A result that is often dropped would be a new variable each time.
        let mut tally = vec![(0, 0); predicate.arity];
        for (clause, occurrences) in predicate.clauses.iter().zip(&self.occurrences[id.index()]) {
            let is_written = self.flow(id, clause, occurrences).1;
            for (variable, position) in occurrences.position.iter().enumerate() {
                if let Some(position) = *position {
                    tally[position].0 += 1;
                    tally[position].1 += i32::from(is_written[variable])
                        - i32::from(!occurrences.is_in_body[variable]);
                }
            }
        }
        let results = &mut self.results[id.index()];
        for (position, (unexamined, writers)) in tally.into_iter().enumerate() {
            if unexamined < predicate.clauses.len() {
                if self.inputs[id.index()].add(position) {
                    again.push(id);
                }
            } else if writers > 0 && results.0.count_ones() < MAX_RESULTS && results.add(position) {
                again.push(id);
                again.extend(&self.graph.callers[id.index()]);
            }
        }
    }

    fn find_inputs(&mut self, id: PredId, again: &mut Vec<PredId>) {
        for (clause, occurrences) in
            self.program[id].clauses.iter().zip(&self.occurrences[id.index()])
        {
            let (has_value, is_written) = self.flow(id, clause, occurrences);
            for goal in &clause.body {
                let (GoalKind::Call(callee, arguments) | GoalKind::Spawn(callee, arguments, ..)) =
                    &goal.kind
                else {
                    continue;
                };
                for (position, argument) in arguments.iter().enumerate() {
                    let is_supplied = match argument {
                        Term::Variable(variable) => {
                            has_value[variable.index()] || is_written[variable.index()]
                        }
                        _ => true,
                    };
                    if is_supplied
                        && !self.results[callee.index()].has(position)
                        && self.inputs[callee.index()].add(position)
                    {
                        again.push(*callee);
                    }
                }
            }
        }
    }

    /// For each variable of a clause: whether the caller or the guard supplies it, and whether the
    /// body writes it.
    fn flow(
        &self,
        id: PredId,
        clause: &Clause,
        occurrences: &Occurrences,
    ) -> (Vec<bool>, Vec<bool>) {
        let is_input = |position: usize| {
            self.inputs[id.index()].has(position) && !self.results[id.index()].has(position)
        };
        let has_value: Vec<bool> = occurrences
            .position
            .iter()
            .zip(&occurrences.is_matched)
            .map(|(position, &is_matched)| is_matched || position.is_some_and(is_input))
            .collect();
        let mut is_written = vec![false; has_value.len()];
        let mut aliases = Vec::new();
        for goal in &clause.body {
            let targets: Vec<&Term> = match &goal.kind {
                GoalKind::Unify(Term::Variable(left), Term::Variable(right)) => {
                    aliases.push((left.index(), right.index()));
                    continue;
                }
                GoalKind::Unify(left, right) => vec![left, right],
                GoalKind::Assign(target, _) => vec![target],
                GoalKind::Call(callee, arguments) => self.results[callee.index()]
                    .iter()
                    .map(|position| &arguments[position])
                    .collect(),
                other => moded_arguments(self.program, other)
                    .into_iter()
                    .filter(|(mode, _)| *mode == Mode::Output)
                    .map(|(_, term)| term)
                    .collect(),
            };
            for target in targets {
                if let Term::Variable(variable) = target {
                    is_written[variable.index()] = true;
                }
            }
        }
        for (left, right) in aliases {
            for (to, from) in [(left, right), (right, left)] {
                is_written[to] |= !has_value[to] && (has_value[from] || is_written[from]);
            }
        }
        (has_value, is_written)
    }
}
