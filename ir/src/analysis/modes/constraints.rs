//! What each clause demands of the modes.
//!
//! The rules are those of Moded Flat GHC. A symbol in a head, a guard or a goal is `in`. The two
//! sides of a unification are opposite. Of the occurrences of a variable exactly one is `out`,
//! with the one in the head counting as its opposite.
//!
//! Where that would refuse a program that means what it says, the rules here ask less. A number,
//! a term that a guard compares, and an argument that a built-in only reads are `in` at the top and
//! free below. `_` is checked only as a whole argument, and only at the top.

use kl1c_builtins::Mode;
use kl1c_frontend::core::{DeclaredMode, GoalKind, PredId, VarId};
use kl1c_syntax::Span;

use crate::analysis::moded_arguments;
use crate::analysis::paths::graph::Source;
use crate::analysis::paths::{Direction, Relay, Stages, callee, relays};
use crate::analysis::positions::{ClauseId, Origin, PositionId, Positions, Uses, is_disabled};

/// A place in the source, and what it says about modes.
#[derive(Clone, Copy)]
pub struct Claim {
    /// What it says.
    pub cause: Cause,
    /// Its clause.
    pub clause: ClauseId,
    /// The head, test, goal or declaration.
    pub span: Span,
}

/// The kinds of claim.
#[derive(Clone, Copy)]
pub enum Cause {
    /// A head or a guard waits for the term at this position.
    Waits(PositionId),
    /// Arithmetic or a built-in waits for this variable.
    Reads(VarId),
    /// A goal supplies the symbol at this position.
    Builds(PositionId),
    /// Arithmetic or a built-in binds this argument.
    Yields(PositionId),
    /// A variable joins its occurrences.
    Joins(VarId),
    /// A variable has no other occurrence, so the clause does not write it.
    Ignores(VarId),
    /// A unification or a built-in passes data between its arguments.
    Relays,
    /// A goal has the modes of this predicate.
    Calls(PredId),
    /// A declaration gives this argument a direction.
    Declares(usize, DeclaredMode),
}

pub(super) struct Constraint {
    pub(super) claim: Claim,
    pub(super) rule: Rule,
    pub(super) stage: usize,
}

/// An occurrence of a variable, and whether it is in a head or a guard.
pub(super) type Occurrence = (PositionId, bool);

pub(super) enum Rule {
    /// The top of a position has this direction.
    Top(PositionId, Direction, Source),
    /// The same, but only checked: nothing is concluded from it.
    Check(PositionId, Direction),
    /// At every path, exactly one of these writes.
    OneWriter(Vec<Occurrence>),
    /// A goal relays data.
    Relay(usize, Relay),
    /// A goal calls a predicate, and gets a copy of its modes or not.
    Call(usize, PredId, bool),
}

impl Constraint {
    /// The likeliest to be a slip comes last in its stage, so that it is the one to be left out.
    fn rank(&self, positions: &Positions) -> u8 {
        match self.claim.cause {
            Cause::Calls(_) | Cause::Relays => 0,
            Cause::Waits(_) | Cause::Yields(_) | Cause::Reads(_) => 1,
            Cause::Joins(_) => 2,
            // A term that is an argument of a call may be meant as a pattern for its result.
            Cause::Builds(position) => match positions.goal(position) {
                Some((GoalKind::Unify(..), _)) => 3,
                _ => 4,
            },
            Cause::Ignores(_) => 5,
            Cause::Declares(..) => 6,
        }
    }
}

/// The constraints of a program, in the order in which to solve them.
pub(super) fn of(positions: &Positions, stages: &Stages) -> Vec<Constraint> {
    let mut constraints = Vec::new();
    for (stage, predicates) in stages.stages.iter().enumerate() {
        for clause in predicates.iter().flat_map(|&id| positions.clauses(id)) {
            let module = positions.program[positions[clause].predicate].module;
            let is_library = positions.program[module].is_library;
            let constraints = &mut constraints;
            Maker { positions, stages, constraints, stage, clause, is_library }.clause();
        }
    }
    constraints.sort_by_cached_key(|constraint| (constraint.stage, constraint.rank(positions)));
    constraints
}

struct Maker<'m, 'p> {
    positions: &'m Positions<'p>,
    stages: &'m Stages,
    constraints: &'m mut Vec<Constraint>,
    stage: usize,
    clause: ClauseId,
    is_library: bool,
}

impl Maker<'_, '_> {
    fn clause(&mut self) {
        let clause = &self.positions[self.clause];
        if self.positions.clauses(clause.predicate).next() == Some(self.clause) {
            self.declaration(clause.predicate);
        }
        if is_disabled(clause.source) {
            return;
        }
        for (number, goal) in clause.source.body.iter().enumerate() {
            self.goal(number, &goal.kind, goal.span);
        }
        let mut is_taken_apart = vec![false; clause.variables.len()];
        for position in clause.positions() {
            self.symbol(position);
            if let Some(variable) = self.positions[position].variable {
                is_taken_apart[variable.index()] |= self.positions[position].symbol.is_some();
            }
        }
        for ((variable, uses), is_taken_apart) in (0..).zip(&clause.variables).zip(is_taken_apart) {
            self.variable(VarId(variable), uses, is_taken_apart);
        }
    }

    fn add(&mut self, cause: Cause, span: Span, rule: Rule) {
        let stage = if let Rule::Check(..) = rule { usize::MAX } else { self.stage };
        let claim = Claim { cause, clause: self.clause, span };
        self.constraints.push(Constraint { claim, rule, stage });
    }

    fn declaration(&mut self, predicate: PredId) {
        let Some((modes, span)) = &self.positions.program[predicate].declared_modes else { return };
        for (argument, &mode) in modes.iter().enumerate() {
            let direction = match mode {
                DeclaredMode::Input => Direction::In,
                DeclaredMode::Output => Direction::Out,
                DeclaredMode::Unknown => continue,
            };
            let position = self.positions[self.clause].head(argument);
            let rule = Rule::Top(position, direction, Source::Other);
            self.add(Cause::Declares(argument, mode), *span, rule);
        }
    }

    fn goal(&mut self, number: usize, goal: &GoalKind, span: Span) {
        let clause = &self.positions[self.clause];
        if let Some(callee) = callee(goal) {
            let copies = self.stages.copies(clause.predicate, callee);
            self.add(Cause::Calls(callee), span, Rule::Call(number, callee, copies));
        }
        for relay in relays(goal) {
            self.add(Cause::Relays, span, Rule::Relay(number, relay));
        }
        let is_assignment = matches!(goal, GoalKind::Assign(..));
        let modes = moded_arguments(self.positions.program, goal).into_iter().map(|(mode, _)| mode);
        for (argument, mode) in modes.chain(is_assignment.then_some(Mode::Output)).enumerate() {
            let position = clause.argument(number, argument);
            match (mode, self.positions[position].variable) {
                (Mode::Output, Some(_)) => {
                    let is_own = is_assignment && !self.is_library;
                    let source = if is_own { Source::Other } else { Source::Reply };
                    let rule = Rule::Top(position, Direction::Out, source);
                    self.add(Cause::Yields(position), span, rule);
                }
                (Mode::Input | Mode::Read | Mode::Integer, Some(variable)) => {
                    let rule = Rule::Top(position, Direction::In, Source::Other);
                    self.add(Cause::Reads(variable), span, rule);
                }
                _ => {}
            }
        }
    }

    fn symbol(&mut self, id: PositionId) {
        let position = &self.positions[id];
        let is_computed = matches!(position.origin, Origin::Guard)
            || self.positions.builtin_mode(id) == Some(Mode::Output);
        if position.symbol.is_none() || is_computed {
            return;
        }
        let (cause, source) = match (position.is_given, self.is_library) {
            (true, _) => (Cause::Waits(id), Source::Other),
            (false, true) => (Cause::Builds(id), Source::Reply),
            (false, false) => (Cause::Builds(id), Source::Data),
        };
        self.add(cause, position.span, Rule::Top(id, Direction::In, source));
    }

    fn variable(&mut self, variable: VarId, uses: &Uses, is_taken_apart: bool) {
        let positions = self.positions;
        let is_read = |&position: &PositionId| match positions.goal(position) {
            Some((GoalKind::Spawn(_, arguments, ..), argument)) => argument == arguments.len(),
            // An array from which a part is taken stays a member, so that the part has its mode.
            Some((goal, 0)) if !relays(goal).is_empty() => false,
            _ => positions.builtin_mode(position).is_some_and(Mode::only_reads),
        };
        let (reads, body): (Vec<PositionId>, Vec<PositionId>) =
            uses.body.iter().copied().partition(is_read);
        let reader = uses.operand.map(|(span, _)| span);
        let reader = reader.or(reads.first().map(|&position| positions[position].span));
        let is_computed =
            |&position: &PositionId| matches!(positions[position].origin, Origin::Guard);

        if let Some(given) = uses.given.filter(|given| !is_computed(given)) {
            let repeat = uses.repeats.first().map(|&position| positions[position].span);
            if let Some(span) = uses.test.map(|(span, _)| span).or(repeat) {
                for &position in [given].iter().chain(&uses.repeats) {
                    let rule = Rule::Top(position, Direction::In, Source::Other);
                    self.add(Cause::Waits(position), span, rule);
                }
            }
        }
        let is_examined = uses.is_scalar()
            || uses.overlaps
            || !uses.repeats.is_empty()
            || uses.given.as_ref().is_some_and(is_computed);
        if is_examined {
            // The guard has seen its value, which the body can only hand on.
            if uses.test.is_some() || is_taken_apart || !uses.repeats.is_empty() {
                for position in body {
                    let rule = Rule::Top(position, Direction::In, Source::Data);
                    self.add(Cause::Builds(position), positions[position].span, rule);
                }
            }
            return;
        }

        let given = uses.given.map(|position| (position, true));
        let occurrences: Vec<Occurrence> =
            given.into_iter().chain(body.iter().map(|&position| (position, false))).collect();
        let writer = |is_given: bool| Direction::Out.inverted_if(is_given);
        let source = &positions[self.clause].source[variable];
        let is_named = source.name.as_ref().is_some_and(|name| !name.bytes().starts_with(b"_"));
        match (&occurrences[..], reader) {
            ([], None) => {}
            ([], Some(span)) => {
                self.add(Cause::Reads(variable), span, Rule::OneWriter(occurrences))
            }
            (&[(position, is_given)], Some(span)) => {
                let rule = Rule::Top(position, writer(is_given), Source::Other);
                self.add(Cause::Reads(variable), span, rule);
            }
            ([_], None) if self.is_library || uses.is_inside_kept => {}
            ([_], None) if uses.is_compared || is_taken_apart => {}
            (&[(position, is_given)], None) => {
                let rule = if is_named && source.occurrences.len() == 1 {
                    Rule::OneWriter(occurrences)
                } else if let Origin::Part(..) = positions[position].origin {
                    return;
                } else {
                    Rule::Check(position, writer(is_given))
                };
                self.add(Cause::Ignores(variable), positions[position].span, rule);
            }
            (&[(first, _), ..], _) => {
                self.add(
                    Cause::Joins(variable),
                    positions[first].span,
                    Rule::OneWriter(occurrences),
                );
            }
        }
    }
}
