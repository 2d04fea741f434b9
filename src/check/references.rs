//! Who uses what: the table behind the cross reference and the picture of the call graph.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use kl1c_builtins::{BuiltinId, Comparison, Dialects, Domain, Lowering};
use kl1c_frontend::core::{Expression, GoalKind, GuardKind, PredId, Program};
use kl1c_frontend::indicator;
use kl1c_syntax::{Dialect, Name, Span, quote_atom};

use super::names::{is_library, owner, user_predicates};

/// Where the thing that a goal or a test names is to be found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    /// In the files.
    Defined,
    /// Nowhere, although its module is here. Or it is there, but not public.
    Undefined,
    /// In a module that is not among the files.
    Elsewhere,
    Library,
    BodyBuiltin,
    GuardBuiltin,
    Foreign,
}

/// Something that a goal or a test names.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Target {
    pub(super) kind: Kind,
    pub(super) module: Option<Name>,
    pub(super) name: Name,
    pub(super) arity: usize,
}

impl Target {
    pub(super) fn predicate(program: &Program, id: PredId) -> Target {
        let predicate = &program[id];
        Target {
            kind: if is_library(program, id) { Kind::Library } else { Kind::Defined },
            module: Some(program[predicate.module].name.clone()),
            name: predicate.name.clone(),
            arity: predicate.arity,
        }
    }

    fn builtin(kind: Kind, id: BuiltinId) -> Target {
        Target { kind, module: None, name: id.get().name().into(), arity: id.get().arity() }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        if let Some(module) = &self.module {
            write!(out, "{}:", quote_atom(module.bytes()))?;
        }
        out.write_str(&indicator(&self.name, self.arity))
    }
}

/// For each target, the predicates that use it, each with the first place where it does.
pub(super) type References = BTreeMap<Target, BTreeMap<PredId, Span>>;

/// Finds what the user's predicates refer to. A branch counts as part of its clause.
pub(super) fn find(program: &Program) -> References {
    let modules: BTreeSet<&Name> = program.modules.iter().map(|module| &module.name).collect();
    let mut references = References::new();
    for id in user_predicates(program) {
        let mut add = |target: Target, span: Span| {
            // The compiler's own built-ins stand for macros, which the user did not call by name.
            if target.module.is_some() || !target.name.bytes().starts_with(b"$") {
                references.entry(target).or_default().entry(owner(program, id)).or_insert(span);
            }
        };
        let foreign = |symbol: &str, arity: usize| Target {
            kind: Kind::Foreign,
            module: None,
            name: symbol.into(),
            arity,
        };
        for clause in &program[id].clauses {
            for guard in &clause.guard {
                let mut builtins = Vec::new();
                match &guard.kind {
                    GuardKind::Match(..) => {}
                    GuardKind::Test(class, _) => builtins.extend(row(Lowering::Test(*class))),
                    GuardKind::Compare(comparison, left, right) => {
                        let dialect = program[program[id].module].dialect;
                        builtins.extend(comparison_row(left.domain(), *comparison, dialect));
                        [left, right].into_iter().for_each(|side| operations(side, &mut builtins));
                    }
                    GuardKind::Assign(_, expression) => operations(expression, &mut builtins),
                    GuardKind::Builtin(builtin, _) => builtins.push(*builtin),
                    GuardKind::Foreign(function, arguments) => {
                        add(foreign(&program[*function].symbol, arguments.len()), guard.span);
                    }
                }
                for builtin in builtins {
                    add(Target::builtin(Kind::GuardBuiltin, builtin), guard.span);
                }
            }
            for goal in &clause.body {
                let mut builtins = Vec::new();
                match &goal.kind {
                    GoalKind::Unify(..) => {}
                    GoalKind::Assign(_, expression) => operations(expression, &mut builtins),
                    GoalKind::Builtin(builtin, _) => builtins.push(*builtin),
                    GoalKind::Foreign(function, arguments) => {
                        add(foreign(&program[*function].symbol, arguments.len()), goal.span);
                    }
                    GoalKind::Call(callee, _) | GoalKind::Spawn(callee, ..) => {
                        if program[*callee].made_for.is_none() {
                            add(Target::predicate(program, *callee), goal.span);
                        }
                    }
                    GoalKind::External { module, name, arguments } => {
                        let is_here = modules.contains(module);
                        let kind = if is_here { Kind::Undefined } else { Kind::Elsewhere };
                        let (module, name) = (Some(module.clone()), name.clone());
                        add(Target { kind, module, name, arity: arguments.len() }, goal.span);
                    }
                }
                for builtin in builtins {
                    add(Target::builtin(Kind::BodyBuiltin, builtin), goal.span);
                }
            }
        }
    }
    references
}

/// The built-in that is compiled in this way, if one has a name.
fn row(lowering: Lowering) -> Option<BuiltinId> {
    BuiltinId::all().find(|id| id.get().lowering == lowering)
}

/// The built-in for a comparison. Where the dialect has none, `X > Y` stands for `Y < X`.
fn comparison_row(domain: Domain, comparison: Comparison, dialect: Dialect) -> Option<BuiltinId> {
    let mirrored = match comparison {
        Comparison::Greater => Comparison::Less,
        Comparison::LessOrEqual => Comparison::GreaterOrEqual,
        other => other,
    };
    let is_known = |id: &BuiltinId| dialect != Dialect::Pdss || id.get().dialects != Dialects::Klic;
    let own = row(Lowering::Compare(domain, comparison)).filter(is_known);
    own.or_else(|| row(Lowering::Compare(domain, mirrored)))
}

/// Adds the built-ins for which the operators of an expression stand.
fn operations(expression: &Expression, builtins: &mut Vec<BuiltinId>) {
    if let Expression::Apply(op, operands) = expression {
        builtins.extend(row(Lowering::Arithmetic(*op)));
        operands.iter().for_each(|operand| operations(operand, builtins));
    }
}
