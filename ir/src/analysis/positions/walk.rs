//! Numbers the subterms of one clause, and notes the uses of its variables.

use std::ops::Range;

use kl1c_builtins::{Builtin, DataOp, Link, Lowering, Mode, TypeTest};
use kl1c_frontend::core::{
    Clause, Expression, GoalKind, Guard, GuardKind, PredId, Program, Term, VarId,
};
use kl1c_syntax::Span;

use super::{
    ClauseId, ClausePositions, Origin, Position, PositionId, Symbol, Uses, View, class_of,
};
use crate::analysis::goal_terms;

/// Adds the positions of a clause to those of the clauses before it.
pub(super) fn number<'p>(
    program: &'p Program,
    positions: &mut Vec<Position<'p>>,
    (predicate, clause): (PredId, ClauseId),
    source: &'p Clause,
    view: View,
) -> ClausePositions<'p> {
    let semantics = program[program[predicate].module].semantics;
    let walk = Walk {
        program,
        positions,
        clause,
        sees_tags: view == View::Source && semantics.structures_are_vectors,
        variables: vec![Uses::default(); source.variables.len()],
        names: (0..source.variables.len() as u32).map(VarId).collect(),
        span: source.span,
        is_given: true,
    };
    walk.clause(predicate, source)
}

/// The numbering of one clause.
struct Walk<'w, 'p> {
    program: &'p Program,
    positions: &'w mut Vec<Position<'p>>,
    clause: ClauseId,
    sees_tags: bool,
    variables: Vec<Uses>,
    /// For each variable, the one that has its uses.
    names: Vec<VarId>,
    span: Span,
    is_given: bool,
}

impl<'p> Walk<'_, 'p> {
    fn clause(mut self, predicate: PredId, source: &'p Clause) -> ClausePositions<'p> {
        let first = self.add((0..source.head.len()).map(Origin::Head));
        (first..).zip(&source.head).for_each(|(at, term)| self.term(PositionId(at), term));
        source.guard.iter().for_each(|guard| self.guard(guard));
        let given = first..self.positions.len() as u32;
        self.is_given = false;
        let mut goals = Vec::with_capacity(source.body.len());
        for (number, goal) in source.body.iter().enumerate() {
            self.span = goal.span;
            let terms = goal_terms(&goal.kind);
            let first = self.add((0..terms.len()).map(|argument| Origin::Goal(number, argument)));
            goals.push(first);
            (first..).zip(terms).for_each(|(at, term)| self.term(PositionId(at), term));
            if let GoalKind::Assign(_, expression) = &goal.kind {
                expression.for_each_variable(&mut |variable, domain| {
                    self.uses(variable).operand.get_or_insert((goal.span, domain));
                });
            }
        }
        self.find_overlaps(given);
        let positions = first..self.positions.len() as u32;
        ClausePositions { predicate, source, variables: self.variables, positions, goals }
    }

    /// Adds empty positions, and returns the number of the first.
    fn add(&mut self, origins: impl IntoIterator<Item = Origin<'p>>) -> u32 {
        let Walk { clause, span, is_given, .. } = *self;
        let first = self.positions.len() as u32;
        self.positions.extend(origins.into_iter().map(|origin| Position {
            origin,
            clause,
            span,
            is_given,
            symbol: None,
            variable: None,
            first_part: 0,
        }));
        first
    }

    fn uses(&mut self, variable: VarId) -> &mut Uses {
        &mut self.variables[self.names[variable.index()].index()]
    }

    fn term(&mut self, at: PositionId, term: &'p Term) {
        let (symbol, parts): (Symbol, &[Term]) = match term {
            Term::Variable(variable) => return self.variable(at, *variable),
            Term::Atom(name) => (Symbol::Atom(name), &[]),
            Term::Integer(value) => (Symbol::Integer(*value), &[]),
            Term::Float(_) => (Symbol::Float, &[]),
            Term::String(_) => (Symbol::String, &[]),
            Term::Functor(name, parts) => (Symbol::Functor(name, parts.len()), parts),
            Term::Vector(parts) => match &parts[..] {
                [Term::Atom(name), rest @ ..] if self.sees_tags && !rest.is_empty() => {
                    (Symbol::Functor(name, rest.len()), rest)
                }
                _ => (Symbol::Vector(parts.len()), parts),
            },
            Term::List(elements, tail) => {
                let end = elements.iter().fold(at, |cell, element| {
                    let first = self.symbol(cell, Symbol::List);
                    self.term(PositionId(first), element);
                    PositionId(first + 1)
                });
                return self.term(end, tail);
            }
        };
        let first = self.symbol(at, symbol);
        (first..).zip(parts).for_each(|(at, part)| self.term(PositionId(at), part));
    }

    /// Puts a symbol at a position, and returns the number of its first part.
    fn symbol(&mut self, mut at: PositionId, symbol: Symbol<'p>) -> u32 {
        match self.positions[at.index()].symbol {
            Some(old) if old == symbol => return self.positions[at.index()].first_part,
            Some(_) => at = PositionId(self.add([Origin::Guard])),
            None => {}
        }
        let first = self.add((0..symbol.arity()).map(|index| Origin::Part(at, (symbol, index))));
        let position = &mut self.positions[at.index()];
        (position.symbol, position.first_part, position.span) = (Some(symbol), first, self.span);
        first
    }

    fn variable(&mut self, at: PositionId, variable: VarId) {
        let variable = self.names[variable.index()];
        let (uses, holder) =
            (&mut self.variables[variable.index()], &mut self.positions[at.index()].variable);
        match (uses.given, *holder) {
            _ if !self.is_given => uses.body.push(at),
            (None, Some(first)) => self.names[variable.index()] = first,
            (None, None) => uses.given = Some(at),
            (Some(_), _) => {
                uses.repeats.push(at);
                uses.is_compared = true;
            }
        }
        holder.get_or_insert(variable);
    }

    fn guard(&mut self, guard: &'p Guard) {
        self.span = guard.span;
        match &guard.kind {
            GuardKind::Match(value, pattern) => {
                if let Term::Variable(variable) = value
                    && let Some(position) = self.uses(*variable).given
                {
                    return self.term(position, pattern);
                }
                self.read(value, None);
                self.output(pattern, None);
            }
            GuardKind::Test(class, Term::Variable(variable)) => self.test(*variable, *class),
            GuardKind::Test(_, value) => self.read(value, None),
            GuardKind::Compare(_, left, right) => {
                [left, right].into_iter().for_each(|side| self.compute(side));
            }
            GuardKind::Assign(pattern, expression) => {
                self.compute(expression);
                self.output(pattern, Some(class_of(expression.domain())));
            }
            GuardKind::Builtin(builtin, arguments) => {
                (0..arguments.len()).for_each(|at| self.operand(builtin.get(), arguments, at));
            }
            GuardKind::Foreign(foreign, arguments) => {
                let parameters = &self.program[*foreign].signature.arguments;
                for (parameter, term) in parameters.iter().zip(arguments) {
                    if parameter.is_output {
                        self.output(term, None);
                    } else {
                        self.read(term, None);
                        term.for_each_variable(&mut |at| self.uses(at).is_opened = true);
                    }
                }
            }
        }
    }

    /// Notes one argument of a built-in in a guard.
    fn operand(&mut self, row: &Builtin, arguments: &'p [Term], position: usize) {
        use DataOp::*;
        let (term, mode) = (&arguments[position], row.modes().nth(position));
        let op = if let Lowering::Data(op) = row.lowering { Some(op) } else { None };
        // A variable is tested to be a string, whose elements are integers.
        let gives_character =
            op == Some(StringElement) && matches!(arguments[0], Term::Variable(_));
        let class = match (mode, op) {
            (Some(Mode::Output), _) => {
                let is_integer = gives_character || row.gives_integer(position);
                return self.output(term, is_integer.then_some(TypeTest::Integer));
            }
            (Some(Mode::Integer), _) => Some(TypeTest::Integer),
            (_, Some(VectorSize | VectorElement)) => Some(TypeTest::Vector),
            (_, Some(StringSize | StringLength | StringElement)) => Some(TypeTest::String),
            (Some(Mode::Any), _) if !matches!(op, Some(Same | Diff)) => None,
            _ => Some(TypeTest::Bound),
        };
        self.read(term, class);
        if let Term::Variable(variable) = term {
            for flow in row.flows().filter(|flow| flow.input == position && !gives_character) {
                self.uses(*variable).is_opened = true;
                self.uses(*variable).is_copied |= flow.link == Link::Is && mode != Some(Mode::Read);
            }
        }
    }

    fn read(&mut self, value: &Term, class: Option<TypeTest>) {
        let is_built = !matches!(value, Term::Variable(_));
        value.for_each_variable(&mut |variable| {
            self.uses(variable).is_compared = true;
            self.uses(variable).is_copied |= is_built;
            class.filter(|_| !is_built).into_iter().for_each(|class| self.test(variable, class));
        });
    }

    fn compute(&mut self, expression: &Expression) {
        expression.for_each_variable(&mut |variable, domain| {
            self.test(variable, class_of(domain));
            self.uses(variable).is_compared = true;
        });
    }

    fn output(&mut self, pattern: &'p Term, class: Option<TypeTest>) {
        let position = PositionId(self.add([Origin::Guard]));
        self.term(position, pattern);
        if let (Term::Variable(variable), Some(class)) = (pattern, class) {
            self.test(*variable, class);
        }
    }

    fn test(&mut self, variable: VarId, class: TypeTest) {
        let span = self.span;
        let test = &mut self.uses(variable).test;
        if matches!(test, None | Some((_, TypeTest::Bound | TypeTest::Atomic))) {
            *test = test.filter(|_| class == TypeTest::Bound).or(Some((span, class)));
        }
    }

    fn find_overlaps(&mut self, given: Range<u32>) {
        let first = given.start as usize;
        // For each position, the nearest variable at or around it that the body keeps.
        let mut holders: Vec<Option<VarId>> = Vec::with_capacity(given.len());
        // For each position, whether a test may have taken it, or a term around it, from its place.
        let mut is_taken: Vec<bool> = Vec::with_capacity(given.len());
        for position in &self.positions[first..given.end as usize] {
            let (outer, is_inside_opened) = match position.origin {
                Origin::Part(at, _) => (holders[at.index() - first], is_taken[at.index() - first]),
                _ => (None, false),
            };
            let uses = position.variable.map(|variable| &mut self.variables[variable.index()]);
            let is_opened = uses.is_some_and(|uses| {
                uses.is_inside_opened |= is_inside_opened;
                uses.is_opened
            });
            is_taken.push(is_opened || is_inside_opened);
            let kept = position.variable.filter(|variable| {
                let uses = &self.variables[variable.index()];
                (uses.is_copied || !uses.body.is_empty()) && !uses.is_scalar()
            });
            if let Some(variable) = position.variable {
                self.variables[variable.index()].is_inside_kept |= outer.is_some();
            }
            if let (Some(outer), Some(inner)) = (outer, kept) {
                self.variables[outer.index()].overlaps = true;
                self.variables[inner.index()].overlaps = true;
            }
            holders.push(kept.or(outer));
        }
    }
}
