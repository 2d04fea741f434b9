//! A clause's body before it is ordered: variables that are one have one name, and each new variable
//! has the goal that writes it.

use kl1c_frontend::Occurrences;
use kl1c_frontend::core::{Clause, Goal, GoalKind, Program, Term, VarId};
use rustc_hash::FxHashMap;

use crate::analysis::results::{Positions, unexamined_arguments};
use crate::analysis::{goal_outputs, goal_terms};
use crate::index::Bindings;

/// A body in the order of the text.
pub(crate) struct Draft {
    pub(super) goals: Vec<Goal>,
    pub(super) results: Vec<VarId>,
    /// For each argument, the variable that stands alone there, if no guard looks at it.
    pub(super) parameters: Vec<Option<VarId>>,
    pub(super) is_given: Vec<bool>,
    pub(super) occurrences: Vec<u32>,
    pub(super) is_only_operand: Vec<bool>,
    /// For each variable that the clause introduces, the first goal that can give it its value.
    pub(super) writer: Vec<Option<usize>>,
}

impl Draft {
    pub(crate) fn of(
        program: &Program,
        results: &[Positions],
        own_results: Positions,
        clause: &Clause,
        bindings: &Bindings,
    ) -> Draft {
        let parameters = unexamined_arguments(clause);
        let result_variables = || own_results.iter().filter_map(|position| parameters[position]);
        let mut is_given: Vec<bool> = bindings.variables.iter().map(Option::is_some).collect();
        result_variables().for_each(|variable| is_given[variable.index()] = false);
        let (goals, names) = merge_aliases(clause, bindings, &is_given);
        let own_results: Vec<VarId> =
            result_variables().map(|variable| names[variable.index()]).collect();

        let mut occurrences = vec![0; is_given.len()];
        let terms = goals.iter().flat_map(|goal| goal_terms(&goal.kind));
        terms.for_each(|term| {
            term.for_each_variable(&mut |variable| occurrences[variable.index()] += 1)
        });
        own_results.iter().for_each(|variable| occurrences[variable.index()] += 1);
        let is_only_operand = occurrences.iter().map(|&count| count == 0).collect();
        // An assignment that waits or raises an exception keeps its operands, whatever they are.
        for goal in &goals {
            if let GoalKind::Assign(_, expression) = &goal.kind {
                expression.for_each_variable(&mut |variable, _| occurrences[variable.index()] += 1);
            }
        }
        let writer = choose_writers(program, results, &goals, &is_given);
        Draft {
            goals,
            results: own_results,
            parameters,
            is_given,
            occurrences,
            is_only_operand,
            writer,
        }
    }

    /// The variable that a term is, if this goal is its writer.
    pub(super) fn written_by(&self, goal: usize, term: &Term) -> Option<VarId> {
        as_variable(term).filter(|variable| self.writer[variable.index()] == Some(goal))
    }
}

fn as_variable(term: &Term) -> Option<VarId> {
    if let Term::Variable(variable) = term { Some(*variable) } else { None }
}

/// Drops each `X = Y` that only gives a variable another name, and puts a new variable that is
/// unified with a structure on the left. Returns the goals, and the name that each variable has.
fn merge_aliases(
    clause: &Clause,
    bindings: &Bindings,
    is_given: &[bool],
) -> (Vec<Goal>, Vec<VarId>) {
    fn find(names: &mut [VarId], mut variable: VarId) -> VarId {
        while names[variable.index()] != variable {
            names[variable.index()] = names[names[variable.index()].index()];
            variable = names[variable.index()];
        }
        variable
    }
    let mut first_at_place = FxHashMap::default();
    let mut names: Vec<VarId> = (0..)
        .map(VarId)
        .zip(&bindings.variables)
        .map(|(variable, place)| {
            place.map_or(variable, |place| *first_at_place.entry(place).or_insert(variable))
        })
        .collect();
    let mut goals = clause.body.clone();
    goals.retain(|goal| {
        let GoalKind::Unify(Term::Variable(left), Term::Variable(right)) = goal.kind else {
            return true;
        };
        let (left, right) = (find(&mut names, left), find(&mut names, right));
        let (old, new) = if is_given[left.index()] { (right, left) } else { (left, right) };
        if !is_given[old.index()] {
            names[old.index()] = new;
        }
        is_given[old.index()] && old != new
    });
    let names: Vec<VarId> =
        (0..names.len() as u32).map(|variable| find(&mut names, VarId(variable))).collect();
    for goal in &mut goals {
        goal.each_variable(&mut |variable| *variable = names[variable.index()]);
        if let GoalKind::Unify(left, right) = &mut goal.kind
            && as_variable(left).is_none()
        {
            std::mem::swap(left, right);
        }
    }
    (goals, names)
}

fn choose_writers(
    program: &Program,
    results: &[Positions],
    goals: &[Goal],
    is_given: &[bool],
) -> Vec<Option<usize>> {
    let mut writer = vec![None; is_given.len()];
    for (number, goal) in goals.iter().enumerate() {
        for variable in goal_outputs(program, results, &goal.kind)
            .into_iter()
            .filter_map(as_variable)
            .filter(|variable| !is_given[variable.index()])
        {
            writer[variable.index()].get_or_insert(number);
        }
    }
    writer
}
