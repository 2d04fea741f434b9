//! Orders a guard so that each test reads only variables that already have values.
//!
//! On entry a `Match` is a unification with no direction. On exit its left side is a value. A
//! unification in which neither side ever is one only names a term, and is substituted away.

use std::mem;

use kl1c_builtins::{Comparison, DataOp, Lowering, Mode};
use kl1c_syntax::{Dialect, MAX_DEPTH, Span};
use rustc_hash::FxHashMap;

use crate::compilation::Compilation;
use crate::core::{
    Clause, Expression, Foreign, Goal, GoalKind, Guard, GuardKind, PredId, Term, VarId, Variable,
};
use crate::occurrences::Occurrences;
use crate::{Diagnostic, Severity};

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
    let mut flow = Flow::new(clause, &mut guard, &program.foreign);
    if let Err(obstacle) = flow.run(guard, dialect == Dialect::Pdss) {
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
    /// Every test met so far, unless it is placed.
    pending: Vec<Option<Guard>>,
    /// The positions in `pending` of the tests to try again when a variable gets its value.
    waiting: FxHashMap<VarId, Vec<usize>>,
    /// The positions in `pending` of the tests to try now, the next one last.
    ready: Vec<usize>,
    /// How many nodes substitution may still copy.
    allowance: usize,
}

impl<'f> Flow<'f> {
    fn new(clause: &'f mut Clause, guard: &mut [Guard], foreign: &'f [Foreign]) -> Flow<'f> {
        let mut has_value = vec![false; clause.variables.len()];
        clause.head.each_variable(&mut |variable| has_value[variable.index()] = true);
        let mut uses = vec![0; clause.variables.len()];
        guard.each_variable(&mut |variable| uses[variable.index()] += 1);
        Flow {
            clause,
            foreign,
            has_value,
            uses,
            pending: Vec::new(),
            waiting: FxHashMap::default(),
            ready: Vec::new(),
            allowance: MAX_DEPTH,
        }
    }

    fn run(&mut self, guard: Vec<Guard>, is_sequential: bool) -> Result<(), Obstacle> {
        let mut guard = guard.into_iter();
        while let Some(test) = guard.next() {
            let must_run_now = is_sequential && !is_unification(&test);
            let position = self.pending.len();
            self.add(test);
            self.place_ready()?;
            if must_run_now && self.pending[position].is_some() {
                self.settle(guard.as_mut_slice())?;
            }
        }
        self.settle(&mut [])
    }

    fn add(&mut self, test: Guard) {
        self.ready.push(self.pending.len());
        self.pending.push(Some(test));
    }

    fn place_ready(&mut self) -> Result<(), Obstacle> {
        while let Some(position) = self.ready.pop() {
            let Some(mut test) = self.pending[position].take() else { continue };
            let missing = match test.kind {
                GuardKind::Match(left, right) if !is_variable(&left) && !is_variable(&right) => {
                    let pairs = decompose(left, right).ok_or(Obstacle::Clash(test.span))?;
                    for (left, right) in pairs.into_iter().rev() {
                        self.add(Guard { kind: GuardKind::Match(left, right), span: test.span });
                    }
                    continue;
                }
                GuardKind::Match(ref mut left, ref mut right) => self.orient(left, right),
                _ => self.missing_input(&test).into_iter().collect(),
            };
            if missing.is_empty() {
                self.place(test);
                continue;
            }
            self.pending[position] = Some(test);
            for variable in missing {
                self.waiting.entry(variable).or_default().push(position);
            }
        }
        Ok(())
    }

    /// Puts a value on the left, or else gives a variable without a value from each side.
    fn orient(&self, left: &mut Term, right: &mut Term) -> Vec<VarId> {
        match (self.first_unknown(left), self.first_unknown(right)) {
            (Some(on_left), Some(on_right)) => return vec![on_left, on_right],
            (Some(_), None) => mem::swap(left, right),
            (None, None) if !is_variable(left) => mem::swap(left, right),
            (None, _) => {}
        }
        Vec::new()
    }

    fn first_unknown(&self, term: &Term) -> Option<VarId> {
        match term {
            Term::Variable(variable) => (!self.has_value[variable.index()]).then_some(*variable),
            _ => term.children().find_map(|child| self.first_unknown(child)),
        }
    }

    /// A variable that a test reads and that has no value yet.
    fn missing_input(&self, test: &Guard) -> Option<VarId> {
        let mut missing = None;
        let allows_wildcards = allows_wildcards(test);
        let mut read = |variable: VarId| {
            let is_wildcard = allows_wildcards && self.uses[variable.index()] == 1;
            if !self.has_value[variable.index()] && !is_wildcard {
                missing.get_or_insert(variable);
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

    /// Places every pending test, by substituting the unifications that only name terms.
    fn settle(&mut self, later: &mut [Guard]) -> Result<(), Obstacle> {
        let mut position = 0;
        while position < self.pending.len() {
            if let Some(Guard { kind: GuardKind::Match(left, right), span }) =
                self.pending[position].take_if(|test| is_unification(test))
            {
                self.name_term(left, right, span, later)?;
                self.place_ready()?;
            }
            position += 1;
        }
        self.waiting.clear();
        let pending = mem::take(&mut self.pending);
        let mut stuck = pending.iter().flatten();
        stuck
            .find_map(|test| Some(Obstacle::NoValue(self.missing_input(test)?, test.span)))
            .map_or(Ok(()), Err)
    }

    /// Replaces a variable that has no value by a term in the rest of the guard, and unifies the
    /// two in the body.
    fn name_term(
        &mut self,
        left: Term,
        right: Term,
        span: Span,
        later: &mut [Guard],
    ) -> Result<(), Obstacle> {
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
        if self.uses[variable.index()] > 1 {
            let mut substitution = Substitution { variable, term: &term, copies: 0 };
            let size = size(&term);
            let pending = self.pending.iter_mut().flatten();
            for test in pending.chain(later) {
                let mut cost = 0;
                test.each_variable(&mut |other| cost += if *other == variable { size } else { 0 });
                let allowance = self.allowance.checked_sub(cost);
                self.allowance = allowance.ok_or(Obstacle::TooLarge(span))?;
                substitution.in_test(test);
            }
            let extra = substitution.copies.saturating_sub(1);
            term.for_each_variable(&mut |inner| self.uses[inner.index()] += extra);
            if substitution.copies > 0 {
                self.ready.extend((0..self.pending.len()).rev());
            }
        }
        let kind = GoalKind::Unify(Term::Variable(variable), term);
        self.clause.body.insert(0, Goal { kind, span });
        Ok(())
    }
}

struct Substitution<'s> {
    variable: VarId,
    term: &'s Term,
    copies: usize,
}

impl Substitution<'_> {
    /// An expression cannot hold a structure. There the variable stays, and never has a value.
    fn in_test(&mut self, test: &mut Guard) {
        match &mut test.kind {
            GuardKind::Match(left, right) => {
                self.in_term(left);
                self.in_term(right);
            }
            GuardKind::Test(_, term) | GuardKind::Assign(term, _) => self.in_term(term),
            GuardKind::Builtin(_, terms) | GuardKind::Foreign(_, terms) => {
                terms.iter_mut().for_each(|term| self.in_term(term));
            }
            GuardKind::Compare(..) => {}
        }
    }

    fn in_term(&mut self, term: &mut Term) {
        match term {
            Term::Variable(variable) if *variable == self.variable => {
                *term = self.term.clone();
                self.copies += 1;
            }
            Term::List(items, tail) => {
                items.iter_mut().for_each(|item| self.in_term(item));
                self.in_term(tail);
            }
            Term::Functor(_, items) | Term::Vector(items) => {
                items.iter_mut().for_each(|item| self.in_term(item));
            }
            _ => {}
        }
    }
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

/// The pairs that must unify for two terms other than variables to, unless they clash.
fn decompose(left: Term, right: Term) -> Option<Vec<(Term, Term)>> {
    let (left, right) = match (left, right) {
        (Term::Functor(name, left), Term::Functor(other, right)) if name == other => (left, right),
        (Term::Vector(left), Term::Vector(right)) => (left, right),
        (Term::List(left, left_tail), Term::List(right, right_tail)) => {
            let common = left.len().min(right.len());
            (cut_list(left, *left_tail, common), cut_list(right, *right_tail, common))
        }
        (left, right) => return (left == right).then(Vec::new),
    };
    (left.len() == right.len()).then(|| left.into_iter().zip(right).collect())
}

/// So many elements of a list, and then the rest of it.
fn cut_list(mut items: Vec<Term>, tail: Term, count: usize) -> Vec<Term> {
    let rest = items.split_off(count);
    items.push(if rest.is_empty() { tail } else { Term::List(rest, Box::new(tail)) });
    items
}

fn size(term: &Term) -> usize {
    1 + term.children().map(size).sum::<usize>()
}

fn is_variable(term: &Term) -> bool {
    matches!(term, Term::Variable(_))
}

fn is_unification(test: &Guard) -> bool {
    matches!(test.kind, GuardKind::Match(..))
}

/// Whether a variable that occurs only in this test stands for any term.
fn allows_wildcards(test: &Guard) -> bool {
    let GuardKind::Builtin(id, _) = &test.kind else { return false };
    matches!(id.get().lowering, Lowering::Data(DataOp::Diff | DataOp::DiffFunctors))
}
