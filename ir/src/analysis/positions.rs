//! Numbers every subterm of every clause, and records where each variable stands.
//!
//! This is the view of a program that modes, types, linearity and the clause checks share. A guard
//! unification is folded into the head, so `p(X) :- X = f(A) | ...` has one position that holds
//! both the variable `X` and the symbol `f`.
//!
//! Invariant: a position has a higher number than the one that it is a part of.

mod walk;

use std::ops::{Index, Range};

use kl1c_builtins::{Domain, Mode, TypeTest};
use kl1c_frontend::core::{Clause, Expression, GoalKind, Guard, GuardKind, PredId, Program, VarId};
use kl1c_frontend::id;
use kl1c_syntax::{Name, Span};

use super::moded_arguments;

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
    /// Whether a test may give it back, or take a part of it other than by a pattern.
    pub is_opened: bool,
    /// Whether a test does so with a term around it.
    pub is_inside_opened: bool,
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
            let first = clauses.len() as u32;
            for source in &program[predicate].clauses {
                let place = (predicate, ClauseId(clauses.len() as u32));
                clauses.push(walk::number(program, &mut positions, place, source, view));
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
        let is_kept =
            |&&position: &&PositionId| !self.builtin_mode(position).is_some_and(Mode::only_reads);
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
