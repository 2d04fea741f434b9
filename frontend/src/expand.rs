//! Expands the macros of a clause and resolves its names.
//!
//! One [`Expander`] walks one source clause from the left. A macro inside a term yields a new
//! variable, and emits the test or goal that computes it just before the one being expanded. The
//! result is an [`Arm`] over a single set of variables, which `lift` makes into core clauses.

mod arithmetic;
mod branches;
mod calls;
mod generic;
mod goals;
mod implicit;
mod inline;
mod terms;
mod versions;

use std::mem;
use std::rc::Rc;

use kl1c_builtins::{BuiltinId, Lowering, Place, Semantics};
use kl1c_syntax::{self as syntax, Dialect, Name, Span};
use rustc_hash::FxHashMap;

use crate::Diagnostic;
use crate::builtin_index::Visible;
use crate::compilation::Compilation;
use crate::core::{Goal, GoalKind, Guard, GuardKind, ModuleId, PredId, Term, VarId, Variable};
use crate::lift::{Arm, Item, Lifter};
use crate::module::{Implicit, SourceClause, check_arity};
use crate::occurrences::Occurrences;
use crate::shape::{Call, ClauseParts};
use versions::Versions;

/// Gives a predicate its core clauses.
pub(crate) fn predicate(compilation: &mut Compilation, id: PredId, clauses: Vec<SourceClause>) {
    let mut made = 0;
    let dialect = compilation.program[compilation.program[id].module].dialect;
    for clause in clauses.into_iter().filter(|clause| clause.dialect == dialect) {
        let mut expander = Expander::new(compilation, id);
        let (head, arm) = expander.clause(&clause);
        expander.finish(head, arm, &mut made);
    }
}

/// Gives predicate `id` one clause, with `goals` as its body and their named variables as its
/// arguments. Unqualified calls go to the module `home`. Returns the names of the arguments.
pub(crate) fn query(
    compilation: &mut Compilation,
    id: PredId,
    home: Option<ModuleId>,
    goals: &syntax::Term,
) -> Vec<Name> {
    let mut expander = Expander::new(compilation, id);
    expander.home = home.unwrap_or(expander.home);
    expander.is_query = true;
    let (arm, _) = expander.arm(None, Some(goals), goals.span, goals.span);
    let mut named: Vec<_> = expander.names.clone().into_iter().collect();
    named.sort_by_key(|(_, variable)| expander.variables[variable.index()].occurrences.first());
    let head = named.iter().map(|&(_, variable)| Term::Variable(variable)).collect();
    let predicate = &mut expander.compilation.program.predicates[id.index()];
    predicate.arity = named.len();
    if let Some(diagnostic) = check_arity(&predicate.name, predicate.arity, goals.span) {
        expander.report(diagnostic);
    }
    expander.finish(head, arm, &mut 0);
    named.into_iter().map(|(name, _)| name).collect()
}

struct Expander<'c, 'a> {
    compilation: &'c mut Compilation<'a>,
    owner: PredId,
    /// The module in which unqualified calls are looked up.
    home: ModuleId,
    dialect: Dialect,
    semantics: Semantics,
    builtins: Visible,
    /// Whether this is a goal given from outside the program, and not a clause.
    is_query: bool,
    /// How many errors there were before this clause.
    earlier_errors: usize,

    variables: Vec<Variable>,
    /// The first version of each named variable.
    names: FxHashMap<Name, VarId>,
    versions: Versions,
    /// Variables that turned out to be other ones.
    aliases: FxHashMap<VarId, VarId>,
    /// The implicit arguments. The first version of each is the variable of the same number.
    implicits: Rc<[Implicit]>,
    /// Whether the goal being expanded stands in `{{ }}`.
    is_in_braces: bool,

    /// Where emitted code goes: `Guard` or `Body`.
    place: Place,
    /// The alternative guards so far.
    guards: Vec<Vec<Guard>>,
    body: Vec<Item>,
}

impl<'c, 'a> Expander<'c, 'a> {
    fn new(compilation: &'c mut Compilation<'a>, owner: PredId) -> Self {
        let home = compilation.program[owner].module;
        let module = &compilation.program[home];
        Expander {
            owner,
            home,
            dialect: module.dialect,
            semantics: module.semantics,
            builtins: Visible::to(module),
            is_query: false,
            earlier_errors: compilation.error_count(),
            compilation,
            variables: Vec::new(),
            names: FxHashMap::default(),
            versions: Versions::default(),
            aliases: FxHashMap::default(),
            implicits: Rc::default(),
            is_in_braces: false,
            place: Place::Guard,
            guards: vec![Vec::new()],
            body: Vec::new(),
        }
    }

    fn clause(&mut self, clause: &SourceClause) -> (Vec<Term>, Arm) {
        let parts = ClauseParts::of(&clause.term);
        let call = Call::of(parts.head, self.dialect).expect("the loader checks every head");
        let mut results = Vec::new();
        let mut head = self.implicit_parameters(clause.implicits.clone(), &mut results);
        self.parameters(&call, &mut head, &mut results);
        let (mut arm, mut end) = self.arm(parts.guard, parts.body, call.span, clause.term.span);
        arm.follows_otherwise = clause.follows_otherwise;
        arm.follows_alternatively = clause.follows_alternatively;
        for (first, result) in results {
            self.close_pair(&mut arm, &end, first, result);
            // A pair that is written only in the head is passed on, so it is no singleton.
            let variable = &mut self.variables[first.index()];
            if variable.occurrences.len() == 1 {
                variable.name = None;
            }
        }
        for stream in self.streams() {
            self.close_stream(&mut arm, &mut end, stream);
        }
        (head, arm)
    }

    fn finish(mut self, mut head: Vec<Term>, mut arm: Arm, made: &mut usize) {
        if self.compilation.error_count() > self.earlier_errors {
            return;
        }
        if !self.aliases.is_empty() {
            let mut resolve = |variable: &mut VarId| {
                while let Some(&other) = self.aliases.get(variable) {
                    *variable = other;
                }
            };
            head.each_variable(&mut resolve);
            arm.each_variable(&mut resolve);
        }
        self.variables.iter_mut().for_each(|variable| variable.occurrences.sort());
        let Expander { compilation, owner, variables, .. } = self;
        Lifter { compilation, owner, made, variables: &variables }.add_clauses(owner, head, arm);
    }

    fn report(&mut self, diagnostic: Diagnostic) {
        self.compilation.report(diagnostic);
    }

    /// Reports an error in a term, and gives a stand-in so that the walk can go on.
    fn reject(&mut self, diagnostic: Diagnostic) -> Term {
        self.report(diagnostic);
        self.fresh_term()
    }

    fn fresh(&mut self) -> VarId {
        self.variables.push(Variable { name: None, occurrences: Vec::new() });
        VarId(self.variables.len() as u32 - 1)
    }

    fn fresh_term(&mut self) -> Term {
        Term::Variable(self.fresh())
    }

    fn is_in_guard(&self) -> bool {
        self.place == Place::Guard
    }

    fn emit_test(&mut self, kind: GuardKind, span: Span) {
        let copies = std::iter::repeat_n(Guard { kind, span }, self.guards.len());
        self.guards.iter_mut().zip(copies).for_each(|(guard, test)| guard.push(test));
    }

    fn emit_goal(&mut self, kind: GoalKind, span: Span) {
        self.body.push(Item::Goal(Goal { kind, span }));
    }

    fn emit_unify(&mut self, left: Term, right: Term, span: Span) {
        if self.is_in_guard() {
            self.emit_test(GuardKind::Match(left, right), span);
        } else {
            self.emit_goal(GoalKind::Unify(left, right), span);
        }
    }

    /// Emits a call of the built-in that is carried out by this run-time operation.
    fn emit_operation(&mut self, operation: Lowering, arguments: Vec<Term>, span: Span) {
        self.emit_builtin(BuiltinId::of(operation), arguments, span);
    }

    /// The items that `expand` emits into the body, kept apart from those so far.
    fn nested_body(&mut self, expand: impl FnOnce(&mut Self)) -> Vec<Item> {
        let outer = mem::take(&mut self.body);
        expand(self);
        mem::replace(&mut self.body, outer)
    }
}
