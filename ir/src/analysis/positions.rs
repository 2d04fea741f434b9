//! Numbers every subterm of every clause, and records where each variable stands.
//!
//! This is the view of a program that modes, types, linearity and the clause checks share. A guard
//! unification is folded into the head, so `p(X) :- X = f(A) | ...` has one position that holds
//! both the variable `X` and the symbol `f`.
//!
//! Invariant: a position has a higher number than the one that it is a part of.

use std::ops::{Index, Range};

use kl1c_builtins::{DataOp, Domain, Lowering, Mode, TypeTest};
use kl1c_frontend::core::{
    Clause, Expression, GoalKind, Guard, GuardKind, PredId, Program, Term, VarId,
};
use kl1c_syntax::{Name, Span};

use super::{goal_terms, moded_arguments};
use crate::word::id;

id!(
    /// Names a position of [`Positions`].
    PositionId
);
id!(
    /// Names a clause of [`Positions`].
    ClauseId
);

/// The top of a bound term.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Symbol<'p> {
    /// This integer.
    Integer(i64),
    /// A float.
    Float,
    /// A string.
    String,
    /// This atom.
    Atom(&'p Name),
    /// A list cell.
    List,
    /// A functor of this name and arity.
    Functor(&'p Name, usize),
    /// A vector of this length.
    Vector(usize),
}

impl Symbol<'_> {
    /// How many parts a term with this top has.
    pub fn arity(self) -> usize {
        match self {
            Symbol::List => 2,
            Symbol::Functor(_, arity) | Symbol::Vector(arity) => arity,
            _ => 0,
        }
    }
}

/// A step from a term to one of its parts, counted from 0.
pub type Step<'p> = (Symbol<'p>, usize);

/// The step to the first element of a list.
pub const HEAD: Step = (Symbol::List, 0);
/// The step to the rest of a list.
pub const TAIL: Step = (Symbol::List, 1);

/// How a `pdss` term such as `f(a)` is seen.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum View {
    /// As the functor that the programmer means.
    Source,
    /// As the vector that it is in memory.
    Memory,
}

/// Where a position is.
#[derive(Clone, Copy)]
pub enum Origin<'p> {
    /// It is this argument of the head.
    Head(usize),
    /// It is a value that a guard computes.
    Guard,
    /// It is, of this goal, this argument.
    Goal(usize, usize),
    /// It is a part of another.
    Part(PositionId, Step<'p>),
}

/// One subterm of a clause.
#[derive(Clone)]
pub struct Position<'p> {
    /// Where it is.
    pub origin: Origin<'p>,
    /// The clause.
    pub clause: ClauseId,
    /// The head, test or goal in which it was written.
    pub span: Span,
    /// Whether it is in the head or the guard, which only match.
    pub is_given: bool,
    /// The symbol that stands there.
    pub symbol: Option<Symbol<'p>>,
    /// The variable that stands there.
    pub variable: Option<VarId>,
    first_part: u32,
}

/// How a clause uses one variable. Of variables that a guard makes equal, one has all the uses.
#[derive(Clone, Default)]
pub struct Uses {
    /// Where the head or the guard gives it a value.
    pub given: Option<PositionId>,
    /// Further places in the head or the guard, which must hold an equal term.
    pub repeats: Vec<PositionId>,
    /// Its places in the body, outside arithmetic.
    pub body: Vec<PositionId>,
    /// A goal that computes with it.
    pub operand: Option<(Span, Domain)>,
    /// A test that waits for it, and what the tests show it to be.
    pub test: Option<(Span, TypeTest)>,
    /// Whether a test looks at more than its class.
    pub is_compared: bool,
    /// Whether a test may take a part of it, other than by a pattern.
    pub is_opened: bool,
    /// Whether a test makes another reference to it.
    pub is_copied: bool,
    /// Whether the body keeps a term around it.
    pub is_inside_kept: bool,
    /// Whether the body keeps it, and also a term around it or a part of it.
    pub overlaps: bool,
}

impl Uses {
    /// Whether the guard shows that it is a number or an atom, and so has no parts.
    pub fn is_scalar(&self) -> bool {
        use TypeTest::*;
        matches!(self.test, Some((_, Atom | Integer | Atomic | Float)))
    }
}

/// The positions of one clause.
pub struct ClausePositions<'p> {
    /// Its predicate.
    pub predicate: PredId,
    /// The clause.
    pub source: &'p Clause,
    /// The uses of each variable.
    pub variables: Vec<Uses>,
    positions: Range<u32>,
    /// The first argument of each goal.
    goals: Vec<u32>,
}

impl ClausePositions<'_> {
    /// Every position, those of the head and the guard first.
    pub fn positions(&self) -> impl DoubleEndedIterator<Item = PositionId> + use<> {
        self.positions.clone().map(PositionId)
    }

    /// An argument of the head.
    pub fn head(&self, argument: usize) -> PositionId {
        PositionId(self.positions.start + argument as u32)
    }

    /// An argument of a goal.
    pub fn argument(&self, goal: usize, argument: usize) -> PositionId {
        PositionId(self.goals[goal] + argument as u32)
    }
}

/// The positions of some predicates of a program.
pub struct Positions<'p> {
    /// The program.
    pub program: &'p Program,
    positions: Vec<Position<'p>>,
    clauses: Vec<ClausePositions<'p>>,
    by_predicate: Vec<Range<u32>>,
}

impl<'p> Positions<'p> {
    /// Numbers the clauses of `predicates`. Any other predicate seems to have none.
    pub fn of(
        program: &'p Program,
        predicates: impl IntoIterator<Item = PredId>,
        view: View,
    ) -> Positions<'p> {
        let (mut positions, mut clauses) = (Vec::new(), Vec::new());
        let mut by_predicate = vec![0..0; program.predicates.len()];
        for predicate in predicates {
            let semantics = program[program[predicate].module].semantics;
            let first = clauses.len() as u32;
            for source in &program[predicate].clauses {
                let walk = Walk {
                    program,
                    positions: &mut positions,
                    clause: ClauseId(clauses.len() as u32),
                    sees_tags: view == View::Source && semantics.structures_are_vectors,
                    variables: vec![Uses::default(); source.variables.len()],
                    names: (0..source.variables.len() as u32).map(VarId).collect(),
                    span: source.span,
                    is_given: true,
                };
                clauses.push(walk.clause(predicate, source));
            }
            by_predicate[predicate.index()] = first..clauses.len() as u32;
        }
        Positions { program, positions, clauses, by_predicate }
    }

    /// How many positions there are.
    pub fn count(&self) -> usize {
        self.positions.len()
    }

    /// Every clause.
    pub fn all_clauses(&self) -> impl Iterator<Item = ClauseId> + use<> {
        (0..self.clauses.len() as u32).map(ClauseId)
    }

    /// The clauses of a predicate.
    pub fn clauses(&self, predicate: PredId) -> impl Iterator<Item = ClauseId> + Clone + use<> {
        self.by_predicate[predicate.index()].clone().map(ClauseId)
    }

    /// The parts of the symbol at a position.
    pub fn parts(&self, position: PositionId) -> impl Iterator<Item = PositionId> + use<> {
        let Position { first_part, symbol, .. } = self[position];
        (first_part..first_part + symbol.map_or(0, Symbol::arity) as u32).map(PositionId)
    }

    /// Where a step leads, if the position has that step's symbol.
    pub fn part(&self, position: PositionId, (symbol, index): Step) -> Option<PositionId> {
        let position = &self[position];
        (position.symbol == Some(symbol)).then_some(PositionId(position.first_part + index as u32))
    }

    /// The uses of the variable at a position.
    pub fn uses(&self, position: PositionId) -> Option<&Uses> {
        let position = &self[position];
        Some(&self[position.clause].variables[position.variable?.index()])
    }

    /// The goal of which a position is a whole argument, and which argument.
    pub fn goal(&self, position: PositionId) -> Option<(&'p GoalKind, usize)> {
        let Origin::Goal(goal, argument) = self[position].origin else { return None };
        Some((&self[self[position].clause].source.body[goal].kind, argument))
    }

    /// The mode of a position that is a whole argument of a built-in or a C function.
    pub fn builtin_mode(&self, position: PositionId) -> Option<Mode> {
        let (goal, argument) = self.goal(position)?;
        moded_arguments(self.program, goal).get(argument).map(|&(mode, _)| mode)
    }

    /// Whether a clause makes more references to a variable than the one that it may have, and so
    /// sets its multiple reference bit.
    pub fn is_duplicated(&self, uses: &Uses) -> bool {
        let is_kept = |&&position: &&PositionId| {
            !matches!(self.builtin_mode(position), Some(Mode::Read | Mode::Integer))
        };
        let references = usize::from(uses.given.is_some())
            + usize::from(uses.is_copied)
            + uses.body.iter().filter(is_kept).count();
        !uses.is_scalar() && (references > 2 || uses.overlaps)
    }
}

impl<'p> Index<PositionId> for Positions<'p> {
    type Output = Position<'p>;

    fn index(&self, id: PositionId) -> &Position<'p> {
        &self.positions[id.index()]
    }
}

impl<'p> Index<ClauseId> for Positions<'p> {
    type Output = ClausePositions<'p>;

    fn index(&self, id: ClauseId) -> &ClausePositions<'p> {
        &self.clauses[id.index()]
    }
}

/// Whether the front end has found that a clause can never commit, and has left an empty one.
pub fn is_disabled(clause: &Clause) -> bool {
    use Expression::Integer;
    matches!(&clause.guard[..], [Guard { kind: GuardKind::Compare(_, Integer(0), Integer(1)), span }]
        if *span == clause.span && clause.body.is_empty())
}

/// The class of the numbers of a domain.
pub(super) fn class_of(domain: Domain) -> TypeTest {
    if domain == Domain::Integer { TypeTest::Integer } else { TypeTest::Float }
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
                let row = builtin.get();
                let op = if let Lowering::Data(op) = row.lowering { Some(op) } else { None };
                row.modes().zip(arguments).for_each(|(mode, term)| self.operand(op, mode, term));
            }
            GuardKind::Foreign(foreign, arguments) => {
                let parameters = &self.program[*foreign].signature.arguments;
                for (parameter, term) in parameters.iter().zip(arguments) {
                    let mode = if parameter.is_output { Mode::Output } else { Mode::Any };
                    self.operand(None, mode, term);
                }
            }
        }
    }

    /// Notes one argument of a built-in or a C function in a guard.
    fn operand(&mut self, op: Option<DataOp>, mode: Mode, term: &'p Term) {
        use DataOp::*;
        let only_measures = matches!(
            op,
            Some(Same | Diff | DiffFunctors | Compare | Hash | IsGround | VectorSize)
                | Some(StringSize | StringLength | StringElement | StringLess | StringNotLess)
        );
        let class = match (mode, op) {
            (Mode::Output, _) => {
                return self.output(term, only_measures.then_some(TypeTest::Integer));
            }
            (Mode::Integer, _) => Some(TypeTest::Integer),
            (_, Some(VectorSize | VectorElement)) => Some(TypeTest::Vector),
            (_, Some(StringSize | StringLength | StringElement)) => Some(TypeTest::String),
            (Mode::Any, _) if !matches!(op, Some(Same | Diff)) => None,
            _ => Some(TypeTest::Bound),
        };
        self.read(term, class);
        if let Term::Variable(variable) = term {
            self.uses(*variable).is_opened |= !only_measures;
            self.uses(*variable).is_copied |= op == Some(HashGuard);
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
        for position in &self.positions[first..given.end as usize] {
            let outer = match position.origin {
                Origin::Part(parent, _) => holders[parent.index() - first],
                _ => None,
            };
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
