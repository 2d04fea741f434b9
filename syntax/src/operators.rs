//! Operator tables, which both the reader and the writer consult.
//!
//! Invariant: a name has at most one prefix, one infix and one postfix definition.

mod tables;

use rustc_hash::FxHashMap;

use crate::{Dialect, Name};

/// The priority of a whole clause, and the highest that an operator can have.
pub(crate) const CLAUSE_PRIORITY: u32 = 1200;

/// The highest priority that an argument has without parentheses.
pub(crate) const ARGUMENT_PRIORITY: u32 = 999;

/// Where an operator `f` stands. An operand `x` binds tighter than it, and `y` at least as tight.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum OperatorKind {
    /// Prefix, not nesting.
    Fx,
    /// Prefix, nesting.
    Fy,
    /// Postfix, not nesting.
    Xf,
    /// Postfix, nesting.
    Yf,
    /// Infix, not associative.
    Xfx,
    /// Infix, associating to the right.
    Xfy,
    /// Infix, associating to the left.
    Yfx,
}

impl OperatorKind {
    /// The kind that a program spells as `name`, such as `xfy`.
    pub fn from_name(name: &str) -> Option<OperatorKind> {
        use OperatorKind::*;
        [Fx, Fy, Xf, Yf, Xfx, Xfy, Yfx].into_iter().find(|kind| kind.name() == name)
    }

    /// How a program spells the kind.
    pub fn name(self) -> &'static str {
        match self {
            OperatorKind::Fx => "fx",
            OperatorKind::Fy => "fy",
            OperatorKind::Xf => "xf",
            OperatorKind::Yf => "yf",
            OperatorKind::Xfx => "xfx",
            OperatorKind::Xfy => "xfy",
            OperatorKind::Yfx => "yfx",
        }
    }
}

/// One definition of an operator.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Operator {
    pub priority: u32,
    pub kind: OperatorKind,
}

impl Operator {
    /// The highest priority of the operand before the operator.
    pub fn left(self) -> u32 {
        self.operand(matches!(self.kind, OperatorKind::Yf | OperatorKind::Yfx))
    }

    /// The highest priority of the operand after the operator.
    pub fn right(self) -> u32 {
        self.operand(matches!(self.kind, OperatorKind::Fy | OperatorKind::Xfy))
    }

    fn operand(self, nests: bool) -> u32 {
        if nests { self.priority } else { self.priority - 1 }
    }
}

/// All the definitions of one name.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Roles {
    pub prefix: Option<Operator>,
    pub infix: Option<Operator>,
    pub postfix: Option<Operator>,
}

impl Roles {
    /// The highest priority among the definitions, or 0 if the name is no operator.
    pub fn priority(self) -> u32 {
        self.iter().map(|operator| operator.priority).max().unwrap_or(0)
    }

    fn iter(self) -> impl Iterator<Item = Operator> {
        [self.prefix, self.infix, self.postfix].into_iter().flatten()
    }

    fn slot(&mut self, kind: OperatorKind) -> &mut Option<Operator> {
        match kind {
            OperatorKind::Fx | OperatorKind::Fy => &mut self.prefix,
            OperatorKind::Xf | OperatorKind::Yf => &mut self.postfix,
            OperatorKind::Xfx | OperatorKind::Xfy | OperatorKind::Yfx => &mut self.infix,
        }
    }
}

/// The operators in force for a file or a stream.
#[derive(Clone, Debug)]
pub struct Operators {
    roles: FxHashMap<Name, Roles>,
}

impl Operators {
    /// The highest priority that an operator can have.
    pub const MAX_PRIORITY: u32 = CLAUSE_PRIORITY;

    /// No operators at all.
    pub fn empty() -> Operators {
        Operators { roles: FxHashMap::default() }
    }

    /// The operators that a stream starts with.
    pub fn standard(dialect: Dialect) -> Operators {
        let mut operators = Operators::empty();
        operators.add_rows(tables::COMMON);
        operators.add_rows(tables::standard(dialect));
        operators
    }

    /// The operators that a source file starts with: a stream's, and those of directives and macros.
    pub fn for_source(dialect: Dialect) -> Operators {
        let mut operators = Operators::standard(dialect);
        operators.add_rows(tables::DIRECTIVES);
        if dialect == Dialect::Pdss {
            operators.add_rows(tables::PDSS_MACROS);
        }
        operators
    }

    /// Defines an operator, in place of any other of that name and position.
    ///
    /// As in Prolog, priority 0 only removes, and `[]` is never an operator. A priority above 1200
    /// counts as 1200.
    pub fn add(&mut self, priority: u32, kind: OperatorKind, name: Name) {
        let operator = Operator { priority: priority.min(CLAUSE_PRIORITY), kind };
        let operator = (priority > 0 && name != "[]").then_some(operator);
        *self.roles.entry(name).or_default().slot(kind) = operator;
    }

    /// Removes the definition of `name` that has this kind, if there is one.
    pub fn remove(&mut self, kind: OperatorKind, name: &Name) {
        if let Some(roles) = self.roles.get_mut(name) {
            roles.slot(kind).take_if(|operator| operator.kind == kind);
        }
    }

    /// The priority and kind of each definition of `name`: prefix, then infix, then postfix.
    pub fn definitions(&self, name: &Name) -> Vec<(u32, OperatorKind)> {
        self.roles(name.bytes()).iter().map(|operator| (operator.priority, operator.kind)).collect()
    }

    /// Every definition, in the order of the names.
    pub fn iter(&self) -> impl Iterator<Item = (u32, OperatorKind, &Name)> {
        let mut entries: Vec<_> = self.roles.iter().collect();
        entries.sort_by_key(|&(name, _)| name);
        entries.into_iter().flat_map(|(name, roles)| {
            roles.iter().map(move |operator| (operator.priority, operator.kind, name))
        })
    }

    pub(crate) fn roles(&self, name: &[u8]) -> Roles {
        self.roles.get(name).copied().unwrap_or_default()
    }

    fn add_rows(&mut self, rows: &[tables::Row]) {
        for &(priority, kind, names) in rows {
            for name in names.split(' ') {
                self.add(priority, kind, name.into());
            }
        }
    }
}
