//! Orders a guard so that each test reads only variables that already have values.
//!
//! On entry a `Match` is a unification with no direction. On exit its left side is a value. A
//! unification in which neither side ever is one only names a term, and is substituted away.

mod unification;

use std::mem;
use std::ops::Range;

use kl1c_builtins::{Comparison, DataOp, Lowering, Mode};
use kl1c_syntax::{Dialect, MAX_DEPTH, Span};
use rustc_hash::FxHashMap;

use crate::compilation::Compilation;
use crate::core::{
    Clause, Expression, Foreign, Goal, GoalKind, Guard, GuardKind, PredId, Term, VarId, Variable,
};
use crate::occurrences::Occurrences;
use crate::{Diagnostic, Severity};
use unification::{decompose, is_variable, substitute};

/// Orders the guard of a clause of `owner`. One that can never succeed is reported.
pub(crate) fn order_guard(clause: &mut Clause, compilation: &mut Compilation, owner: PredId) {
    if clause.guard.is_empty() {
        return;
    }
    let program = &compilation.program;
    let dialect = program[program[owner].module].dialect;
    let mut guard = mem::take(&mut clause.guard);
    if dialect == Dialect::Ghc {
        guard.sort_by_key(|test| !is_unification(test));
    }
    if let Err(obstacle) = Flow::new(clause, guard, &program.foreign).run(dialect == Dialect::Pdss)
    {
        compilation.report(obstacle.diagnostic(clause, dialect));
        disable(clause);
    }
}

/// Why a guard cannot be compiled.
enum Obstacle {
    /// This test reads a variable that has no value.
    NoValue(VarId, Span),
    /// This unification always fails.
    Clash(Span),
    /// Substituting this unification makes too large a term.
    TooLarge(Span),
}

struct Flow<'f> {
    /// Its guard holds the tests that are placed.
    clause: &'f mut Clause,
    foreign: &'f [Foreign],
    has_value: Vec<bool>,
    /// How often each variable occurs in the guard.
    uses: Vec<usize>,
    /// Every test that is not placed: those of the text, and then the parts of unifications.
    tests: Vec<Option<Guard>>,
    /// The positions in `tests` of those of the text that are still to be met.
    later: Range<usize>,
    /// The positions of the tests that have been met since all were last placed.
    unsettled: Vec<usize>,
    /// The positions of the tests in which each variable without a value may occur.
    mentions: FxHashMap<VarId, Vec<usize>>,
    /// The positions of the tests to try again when a variable gets its value.
    waiting: FxHashMap<VarId, Vec<usize>>,
    /// The positions of the tests to try now, the next one last.
    ready: Vec<usize>,
    /// The unifications that only name terms, and so move to the body.
    namings: Vec<Goal>,
    /// How many nodes substitution may still copy.
    allowance: usize,
}

impl<'f> Flow<'f> {
    fn new(clause: &'f mut Clause, mut guard: Vec<Guard>, foreign: &'f [Foreign]) -> Flow<'f> {
        let mut has_value = vec![false; clause.variables.len()];
        clause.head.each_variable(&mut |variable| has_value[variable.index()] = true);
        let mut uses = vec![0; clause.variables.len()];
        guard.each_variable(&mut |variable| uses[variable.index()] += 1);
        let mut flow = Flow {
            clause,
            foreign,
            has_value,
            uses,
            tests: Vec::new(),
            later: 0..guard.len(),
            unsettled: Vec::new(),
            mentions: FxHashMap::default(),
            waiting: FxHashMap::default(),
            ready: Vec::new(),
            namings: Vec::new(),
            allowance: MAX_DEPTH,
        };
        guard.into_iter().for_each(|test| _ = flow.add(test));
        flow
    }

    fn run(mut self, is_sequential: bool) -> Result<(), Obstacle> {
        while let Some(position) = self.later.next() {
            let is_a_test = self.tests[position].as_ref().is_some_and(|test| !is_unification(test));
            self.meet(position);
            self.place_ready()?;
            if is_sequential && is_a_test && self.tests[position].is_some() {
                self.settle()?;
            }
        }
        self.settle()?;
        self.clause.body.splice(..0, self.namings.into_iter().rev());
        Ok(())
    }

    /// Stores a test, and gives its position.
    fn add(&mut self, mut test: Guard) -> usize {
        let position = self.tests.len();
        test.each_variable(&mut |variable| self.note_mention(*variable, position));
        self.tests.push(Some(test));
        position
    }

    fn note_mention(&mut self, variable: VarId, position: usize) {
        if !self.has_value[variable.index()] {
            self.mentions.entry(variable).or_default().push(position);
        }
    }

    fn meet(&mut self, position: usize) {
        self.unsettled.push(position);
        self.ready.push(position);
    }

    fn place_ready(&mut self) -> Result<(), Obstacle> {
        while let Some(position) = self.ready.pop() {
            let Some(mut test) = self.tests[position].take() else { continue };
            let missing = match test.kind {
                GuardKind::Match(left, right) if !is_variable(&left) && !is_variable(&right) => {
                    let pairs = decompose(left, right).ok_or(Obstacle::Clash(test.span))?;
                    for (left, right) in pairs.into_iter().rev() {
                        let kind = GuardKind::Match(left, right);
                        let part = self.add(Guard { kind, span: test.span });
                        self.meet(part);
                    }
                    continue;
                }
                GuardKind::Match(ref mut left, ref mut right) => self.orient(left, right),
                _ => middle(&self.missing_inputs(&test)).into_iter().collect(),
            };
            if missing.is_empty() {
                self.place(test);
                continue;
            }
            self.tests[position] = Some(test);
            for variable in missing {
                self.waiting.entry(variable).or_default().push(position);
            }
        }
        Ok(())
    }

    /// Puts a value on the left, or else gives a variable without a value from each side.
    fn orient(&self, left: &mut Term, right: &mut Term) -> Vec<VarId> {
        match (self.unknown_in(left), self.unknown_in(right)) {
            (Some(on_left), Some(on_right)) => return vec![on_left, on_right],
            (Some(_), None) => mem::swap(left, right),
            (None, None) if !is_variable(left) => mem::swap(left, right),
            (None, _) => {}
        }
        Vec::new()
    }

    fn unknown_in(&self, term: &Term) -> Option<VarId> {
        let mut unknown = Vec::new();
        term.for_each_variable(&mut |variable| {
            unknown.extend((!self.has_value[variable.index()]).then_some(variable));
        });
        middle(&unknown)
    }

    /// The variables that a test reads and that have no values yet.
    fn missing_inputs(&self, test: &Guard) -> Vec<VarId> {
        let mut missing = Vec::new();
        let allows_wildcards = allows_wildcards(test);
        let mut read = |variable: VarId| {
            let is_wildcard = allows_wildcards && self.uses[variable.index()] == 1;
            if !self.has_value[variable.index()] && !is_wildcard {
                missing.push(variable);
            }
        };
        match &test.kind {
            GuardKind::Match(value, _) | GuardKind::Test(_, value) => {
                value.for_each_variable(&mut read);
            }
            GuardKind::Compare(_, left, right) => {
                left.for_each_variable(&mut |variable, _| read(variable));
                right.for_each_variable(&mut |variable, _| read(variable));
            }
            GuardKind::Assign(_, value) => {
                value.for_each_variable(&mut |variable, _| read(variable));
            }
            GuardKind::Builtin(id, arguments) => {
                for (argument, mode) in arguments.iter().zip(id.get().modes()) {
                    if mode != Mode::Output {
                        argument.for_each_variable(&mut read);
                    }
                }
            }
            GuardKind::Foreign(id, arguments) => {
                let parameters = &self.foreign[id.index()].signature.arguments;
                for (argument, parameter) in arguments.iter().zip(parameters) {
                    if !parameter.is_output {
                        argument.for_each_variable(&mut read);
                    }
                }
            }
        }
        missing
    }

    fn place(&mut self, mut test: Guard) {
        let allows_wildcards = allows_wildcards(&test);
        test.each_variable(&mut |variable| {
            if self.has_value[variable.index()] {
                return;
            }
            if allows_wildcards {
                // The body may use the variable too, and there it is simply a new one.
                *variable = self.new_wildcard();
            } else {
                self.has_value[variable.index()] = true;
                self.ready.extend(self.waiting.remove(variable).into_iter().flatten().rev());
            }
        });
        self.clause.guard.push(test);
    }

    fn new_wildcard(&mut self) -> VarId {
        self.clause.variables.push(Variable { name: None, occurrences: Vec::new() });
        VarId(self.clause.variables.len() as u32 - 1)
    }

    /// Places every test that has been met, by substituting the unifications that only name terms.
    fn settle(&mut self) -> Result<(), Obstacle> {
        let mut done = 0;
        while let Some(&position) = self.unsettled.get(done) {
            if let Some(Guard { kind: GuardKind::Match(left, right), span }) =
                self.tests[position].take_if(|test| is_unification(test))
            {
                self.name_term(left, right, span)?;
                self.place_ready()?;
            }
            done += 1;
        }
        let unsettled = mem::take(&mut self.unsettled);
        let mut stuck = unsettled.into_iter().filter_map(|position| self.tests[position].as_ref());
        stuck
            .find_map(|test| {
                Some(Obstacle::NoValue(*self.missing_inputs(test).first()?, test.span))
            })
            .map_or(Ok(()), Err)
    }

    /// Replaces a variable that has no value by a term in the rest of the guard, and unifies the
    /// two in the body.
    fn name_term(&mut self, left: Term, right: Term, span: Span) -> Result<(), Obstacle> {
        let (variable, term) = match (left, right) {
            (Term::Variable(variable), term) | (term, Term::Variable(variable)) => (variable, term),
            _ => unreachable!("a unification of two structures is decomposed at once"),
        };
        if term == Term::Variable(variable) {
            return Ok(());
        }
        let mut is_cyclic = false;
        term.for_each_variable(&mut |inner| is_cyclic |= inner == variable);
        if is_cyclic {
            return Err(Obstacle::Clash(span));
        }
        let mut positions = self.mentions.remove(&variable).unwrap_or_default();
        positions.sort_unstable();
        positions.dedup();
        let (size, mut all_copies) = (term.size(), 0);
        for &position in positions.iter().rev() {
            let Some(test) = &mut self.tests[position] else { continue };
            let mut cost = 0;
            test.each_variable(&mut |other| cost += if *other == variable { size } else { 0 });
            self.allowance = self.allowance.checked_sub(cost).ok_or(Obstacle::TooLarge(span))?;
            let copies = substitute(test, variable, &term);
            if copies > 0 {
                term.for_each_variable(&mut |inner| self.note_mention(inner, position));
                self.ready.extend((!self.later.contains(&position)).then_some(position));
            }
            all_copies += copies;
        }
        let extra = all_copies.saturating_sub(1);
        term.for_each_variable(&mut |inner| self.uses[inner.index()] += extra);
        self.namings.push(Goal { kind: GoalKind::Unify(Term::Variable(variable), term), span });
        Ok(())
    }
}

/// The variable to wait for. In whichever direction they get their values, the middle one halves
/// what is left, so a wide test is not tried again for each.
fn middle(variables: &[VarId]) -> Option<VarId> {
    variables.get(variables.len() / 2).copied()
}

impl Obstacle {
    fn diagnostic(self, clause: &Clause, dialect: Dialect) -> Diagnostic {
        match self {
            Obstacle::Clash(span) => Diagnostic::warning("this clause can never be chosen")
                .primary(span, "this unification always fails"),
            Obstacle::TooLarge(span) => {
                Diagnostic::error("the terms that this guard names are over the size limit")
                    .primary(span, "")
                    .hint("Build them in the body.")
            }
            Obstacle::NoValue(variable, span) => {
                let Variable { name, occurrences } = &clause.variables[variable.index()];
                let name = name.as_ref().map_or("a variable".into(), |name| format!("`{name}`"));
                let place = occurrences.iter().find(|place| place.start >= span.start);
                let is_dropped = dialect == Dialect::Klic;
                let severity = if is_dropped { Severity::Warning } else { Severity::Error };
                let source = match dialect {
                    Dialect::Pdss => "a test to the left of this one",
                    Dialect::Klic | Dialect::Ghc => "another test",
                };
                Diagnostic::new(severity, format!("the guard reads {name}, which has no value"))
                    .primary(*place.unwrap_or(&span), "so this clause can never be chosen")
                    .hint(format!("A guard sees only values from the head or from {source}."))
            }
        }
    }
}

/// Makes a clause fail at once. It stays in its place, since it may carry an `otherwise`.
fn disable(clause: &mut Clause) {
    let arity = clause.head.len();
    clause.variables = vec![Variable { name: None, occurrences: Vec::new() }; arity];
    clause.head = (0..arity as u32).map(|number| Term::Variable(VarId(number))).collect();
    let (zero, one) = (Expression::Integer(0), Expression::Integer(1));
    let kind = GuardKind::Compare(Comparison::Equal, zero, one);
    clause.guard = vec![Guard { kind, span: clause.span }];
    clause.body.clear();
}

fn is_unification(test: &Guard) -> bool {
    matches!(test.kind, GuardKind::Match(..))
}

/// Whether a variable that occurs only in this test stands for any term.
fn allows_wildcards(test: &Guard) -> bool {
    let GuardKind::Builtin(id, _) = &test.kind else { return false };
    matches!(id.get().lowering, Lowering::Data(DataOp::Diff | DataOp::DiffFunctors))
}
