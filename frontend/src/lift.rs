//! Turns an expanded clause, whose body may hold choices, into plain core clauses.
//!
//! A choice becomes a predicate over the variables that it shares with the rest of its clause,
//! and a guard with alternatives becomes a clause for each. Every clause gets variables of its own.

use std::cell::OnceCell;

use kl1c_syntax::Span;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::compilation::Compilation;
use crate::core::{
    Clause, Goal, GoalKind, Guard, Pragma, PredId, Predicate, Term, VarId, Variable,
};
use crate::data_flow;
use crate::module::check_arity;
use crate::occurrences::Occurrences;

/// A clause without its head, or one branch of a conditional.
pub(crate) struct Arm {
    /// The alternative guards. There is one unless the guard has a disjunction.
    pub(crate) guards: Vec<Vec<Guard>>,
    pub(crate) body: Vec<Item>,
    pub(crate) follows_otherwise: bool,
    pub(crate) follows_alternatively: bool,
    /// The head, or the condition.
    pub(crate) span: Span,
    /// All of its text.
    pub(crate) extent: Span,
}

pub(crate) enum Item {
    Goal(Goal),
    Choice(Choice),
}

/// Conditional branches, or the goals under one pragma.
pub(crate) struct Choice {
    pub(crate) arms: Vec<Arm>,
    pub(crate) pragma: Option<(Pragma, Term)>,
    pub(crate) span: Span,
    /// The variables of the arms, each once, so that choices around it need not walk them again.
    variables: OnceCell<Vec<VarId>>,
}

impl Choice {
    pub(crate) fn new(arms: Vec<Arm>, pragma: Option<(Pragma, Term)>, span: Span) -> Choice {
        Choice { arms, pragma, span, variables: OnceCell::new() }
    }

    /// The variables of the arms in the order of the text. None may be renamed afterwards.
    fn variables(&mut self) -> &[VarId] {
        self.variables.get_or_init(|| {
            let (mut variables, mut seen) = (Vec::new(), FxHashSet::default());
            let mut note = |variable| variables.extend(seen.insert(variable).then_some(variable));
            for arm in &mut self.arms {
                arm.guards.iter_mut().for_each(|guard| guard.each_variable(&mut |it| note(*it)));
                arm.body.iter_mut().for_each(|item| item.visit_variables(&mut note));
            }
            variables
        })
    }
}

impl Item {
    /// Visits each variable at least once.
    fn visit_variables(&mut self, visit: &mut dyn FnMut(VarId)) {
        match self {
            Item::Goal(goal) => goal.each_variable(&mut |variable| visit(*variable)),
            Item::Choice(choice) => {
                choice.variables().iter().for_each(|&variable| visit(variable));
                if let Some((_, operand)) = &choice.pragma {
                    operand.for_each_variable(&mut |variable| visit(variable));
                }
            }
        }
    }
}

impl Occurrences for Arm {
    fn each_variable(&mut self, visit: &mut impl FnMut(&mut VarId)) {
        self.guards.iter_mut().for_each(|guard| guard.each_variable(visit));
        self.body.each_variable(visit);
    }
}

impl Occurrences for Item {
    fn each_variable(&mut self, visit: &mut impl FnMut(&mut VarId)) {
        match self {
            Item::Goal(goal) => goal.each_variable(visit),
            Item::Choice(choice) => {
                choice.arms.each_variable(visit);
                choice.pragma.iter_mut().for_each(|(_, operand)| operand.each_variable(visit));
            }
        }
    }
}

/// Lifts the choices out of one source clause.
pub(crate) struct Lifter<'l, 'a> {
    pub(crate) compilation: &'l mut Compilation<'a>,
    /// The predicate that the user wrote.
    pub(crate) owner: PredId,
    /// How many predicates have been made for it.
    pub(crate) made: &'l mut usize,
    /// The variables of the source clause, with their occurrences in order.
    pub(crate) variables: &'l [Variable],
}

impl Lifter<'_, '_> {
    /// Adds the clauses that an arm stands for to a predicate.
    pub(crate) fn add_clauses(&mut self, predicate: PredId, mut head: Vec<Term>, mut arm: Arm) {
        let shared = shared_variables(&mut head, &mut arm);
        let body: Vec<Goal> = arm.body.into_iter().map(|item| self.goal(item, &shared)).collect();
        let parts = std::iter::repeat_n((head, body), arm.guards.len());
        for (position, (guard, (head, body))) in arm.guards.into_iter().zip(parts).enumerate() {
            let mut clause = Clause {
                head,
                guard,
                body,
                variables: Vec::new(),
                follows_otherwise: arm.follows_otherwise && position == 0,
                follows_alternatively: arm.follows_alternatively && position == 0,
                span: arm.span,
            };
            self.renumber(&mut clause, (predicate != self.owner).then_some(arm.extent));
            data_flow::order_guard(&mut clause, self.compilation, self.owner);
            self.compilation.program.predicates[predicate.index()].clauses.push(clause);
        }
    }

    fn goal(&mut self, item: Item, shared: &FxHashSet<VarId>) -> Goal {
        let mut choice = match item {
            Item::Goal(goal) => return goal,
            Item::Choice(choice) => choice,
        };
        let passed = choice.variables().iter().filter(|variable| shared.contains(variable));
        let parameters: Vec<Term> = passed.copied().map(Term::Variable).collect();
        let Choice { arms, pragma, span, .. } = choice;
        let predicate = self.make_predicate(parameters.len(), span);
        let name = &self.compilation.program[predicate].name;
        match check_arity(name, parameters.len(), span) {
            Some(diagnostic) => self.compilation.report(diagnostic),
            None => arms
                .into_iter()
                .for_each(|arm| self.add_clauses(predicate, parameters.clone(), arm)),
        }
        let kind = match pragma {
            Some((pragma, operand)) => GoalKind::Spawn(predicate, parameters, pragma, operand),
            None => GoalKind::Call(predicate, parameters),
        };
        Goal { kind, span }
    }

    fn make_predicate(&mut self, arity: usize, span: Span) -> PredId {
        let owner = &self.compilation.program[self.owner];
        let suffix = format!("/{}/{}", owner.arity, self.made);
        *self.made += 1;
        self.compilation.add_predicate(Predicate {
            module: owner.module,
            name: [b"$", owner.name.bytes(), suffix.as_bytes()].concat().as_slice().into(),
            arity,
            is_public: false,
            made_for: Some(self.owner),
            declared_modes: None,
            clauses: Vec::new(),
            span,
        })
    }

    /// Numbers the variables of a clause from 0. A made clause is the text of `branch`.
    fn renumber(&self, clause: &mut Clause, branch: Option<Span>) {
        let Clause { head, guard, body, variables, .. } = clause;
        let mut numbers = FxHashMap::default();
        let mut rename = |variable: &mut VarId, is_parameter: bool| {
            *variable = *numbers.entry(*variable).or_insert_with(|| {
                let source = &self.variables[variable.index()];
                variables.push(match branch {
                    Some(branch) => within(source, branch, is_parameter),
                    None => source.clone(),
                });
                VarId(variables.len() as u32 - 1)
            });
        };
        head.each_variable(&mut |variable| rename(variable, true));
        guard.each_variable(&mut |variable| rename(variable, false));
        body.each_variable(&mut |variable| rename(variable, false));
    }
}

/// A variable as one branch sees it: with the occurrences in the branch, and for a parameter also
/// one outside, which stands for the head that nobody wrote.
fn within(variable: &Variable, branch: Span, is_parameter: bool) -> Variable {
    let all = &variable.occurrences;
    let start = all.partition_point(|span| span.start < branch.start);
    let end = all.partition_point(|span| span.start < branch.end).max(start);
    if start == end {
        return Variable { name: None, occurrences: Vec::new() };
    }
    let mut occurrences = all[start..end].to_vec();
    if is_parameter && start > 0 {
        occurrences.insert(0, all[0]);
    } else if is_parameter {
        occurrences.extend(all[end..].last());
    }
    Variable { name: variable.name.clone(), occurrences }
}

/// The variables that occur in more than one part of a clause, each goal being a part.
fn shared_variables(head: &mut [Term], arm: &mut Arm) -> FxHashSet<VarId> {
    let mut shared = FxHashSet::default();
    if !arm.body.iter().any(|item| matches!(item, Item::Choice(_))) {
        return shared;
    }
    let mut first_parts = FxHashMap::default();
    let mut note = |variable: VarId, part: Option<usize>| {
        if *first_parts.entry(variable).or_insert(part) != part {
            shared.insert(variable);
        }
    };
    head.each_variable(&mut |variable| note(*variable, None));
    for guard in &mut arm.guards {
        guard.each_variable(&mut |variable| note(*variable, None));
    }
    for (part, item) in arm.body.iter_mut().enumerate() {
        item.visit_variables(&mut |variable| note(variable, Some(part)));
        if let Item::Choice(Choice { pragma: Some((_, operand)), .. }) = item {
            operand.each_variable(&mut |variable| note(*variable, None));
        }
    }
    shared
}
