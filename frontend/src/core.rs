//! The core language: what is left of a program when macros are expanded and names resolved.
//!
//! Invariants that later stages rely on:
//! - Every call has as many arguments as its callee has parameters.
//! - A variable that a guard reads is given a value by the head or by an earlier guard.
//! - Built-ins that the compiler expands in place appear as tests and expressions, never as
//!   `Builtin`, and each built-in stands only where its row allows.
//! - Terms and expressions are no deeper than the reader allows, so walks may recurse.

use kl1c_builtins::{ArithmeticOp, BuiltinId, Comparison, Domain, Semantics, TypeTest};
use kl1c_syntax::{Dialect, Name, Span};

/// Defines a typed index. `Name in Owner.field: Item` also lets it index that list of its owner.
#[macro_export]
macro_rules! id {
    ($(#[$doc:meta])* $name:ident $(in $owner:ident.$field:ident: $item:ident)?) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(pub u32);

        impl $name {
            /// The position in the list that it indexes.
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }

        $(impl std::ops::Index<$name> for $owner {
            type Output = $item;

            fn index(&self, id: $name) -> &$item {
                &self.$field[id.index()]
            }
        })?
    };
}

id!(
    /// Names a module of a [`Program`].
    ModuleId in Program.modules: Module
);
id!(
    /// Names a predicate of a [`Program`].
    PredId in Program.predicates: Predicate
);
id!(
    /// Names a C function of a [`Program`].
    ForeignId in Program.foreign: Foreign
);
id!(
    /// Names a variable of a [`Clause`].
    VarId in Clause.variables: Variable
);

/// The modules that are compiled together, with the parts of the library that they reach.
#[derive(Clone, Debug, Default)]
pub struct Program {
    /// The user's modules, then the library's.
    pub modules: Vec<Module>,
    /// Every predicate of the user's modules, and the library predicates that they reach.
    pub predicates: Vec<Predicate>,
    /// The C functions that the program calls.
    pub foreign: Vec<Foreign>,
    /// C source that defines the functions made from inline C; empty if there are none.
    pub inline_c: Vec<u8>,
    /// The predicate, of no arguments, at which an executable starts.
    pub entry: Option<PredId>,
}

impl Program {
    /// The id of each predicate.
    pub fn predicate_ids(&self) -> impl Iterator<Item = PredId> + use<> {
        (0..self.predicates.len() as u32).map(PredId)
    }
}

/// A module.
#[derive(Clone, Debug)]
pub struct Module {
    /// Its name.
    pub name: Name,
    /// The dialect it was written in, for tools. Code generation looks only at `semantics`.
    pub dialect: Dialect,
    /// How its predicates behave.
    pub semantics: Semantics,
    /// Whether it is part of kl1c's own library, whose reductions are counted apart.
    pub is_library: bool,
}

/// A predicate with all its clauses.
#[derive(Clone, Debug)]
pub struct Predicate {
    /// The module that defines it.
    pub module: ModuleId,
    /// Its name.
    pub name: Name,
    /// The number of arguments.
    pub arity: usize,
    /// Whether code outside the module, `apply/2` or a Sho-en may call it.
    pub is_public: bool,
    /// The predicate in whose clause it was written, if a macro made it.
    pub made_for: Option<PredId>,
    /// What a `:- mode` declaration says of each argument, and where.
    pub declared_modes: Option<(Vec<DeclaredMode>, Span)>,
    /// The clauses, in the order in which they are preferred.
    pub clauses: Vec<Clause>,
    /// The head of the first clause.
    pub span: Span,
}

/// One argument in a `:- mode` declaration.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DeclaredMode {
    /// `+`: the caller binds it.
    Input,
    /// `-`: the predicate binds it.
    Output,
    /// `?`: nothing is claimed.
    Unknown,
}

/// A guarded clause.
#[derive(Clone, Debug)]
pub struct Clause {
    /// The patterns of the arguments.
    pub head: Vec<Term>,
    /// The tests, in the order in which they run.
    pub guard: Vec<Guard>,
    /// The goals, in the order of the text.
    pub body: Vec<Goal>,
    /// The variables, each `_` being one of its own.
    pub variables: Vec<Variable>,
    /// Whether `otherwise` stands before it.
    pub follows_otherwise: bool,
    /// Whether `alternatively` does. Later stages can ignore it, since the first clause that can
    /// commit always does.
    pub follows_alternatively: bool,
    /// The head.
    pub span: Span,
}

/// A variable of a clause.
#[derive(Clone, Debug)]
pub struct Variable {
    /// Its name in the source. One that a macro made has none.
    pub name: Option<Name>,
    /// Each place where the user wrote it, in the order of the text.
    pub occurrences: Vec<Span>,
}

/// A pattern, or data to build.
#[derive(Clone, Debug, PartialEq)]
pub enum Term {
    /// A variable.
    Variable(VarId),
    /// An atom.
    Atom(Name),
    /// An integer.
    Integer(i64),
    /// A floating-point number.
    Float(f64),
    /// A string of 8-bit elements.
    String(Vec<u8>),
    /// At least one element, and the tail.
    List(Vec<Term>, Box<Term>),
    /// A functor with at least one argument. Never `'.'/2`, which is a list.
    Functor(Name, Vec<Term>),
    /// A vector.
    Vector(Vec<Term>),
}

impl Term {
    /// The terms directly inside, from the left.
    pub fn children(&self) -> impl DoubleEndedIterator<Item = &Term> {
        let (items, tail): (&[Term], Option<&Term>) = match self {
            Term::List(items, tail) => (items, Some(tail)),
            Term::Functor(_, items) | Term::Vector(items) => (items, None),
            _ => (&[], None),
        };
        items.iter().chain(tail)
    }

    /// The number of subterms, counting the term itself.
    pub fn size(&self) -> usize {
        1 + self.children().map(Term::size).sum::<usize>()
    }

    /// Visits each occurrence of a variable, from the left.
    pub fn for_each_variable(&self, visit: &mut impl FnMut(VarId)) {
        match self {
            Term::Variable(variable) => visit(*variable),
            _ => self.children().for_each(|child| child.for_each_variable(visit)),
        }
    }
}

/// An arithmetic expression. Each operand is in the domain that its operation takes.
#[derive(Clone, Debug, PartialEq)]
pub enum Expression {
    /// A variable, whose value must be a number of this domain.
    Variable(VarId, Domain),
    /// An integer.
    Integer(i64),
    /// A floating-point number.
    Float(f64),
    /// An operation.
    Apply(ArithmeticOp, Vec<Expression>),
}

impl Expression {
    /// The domain of the value.
    pub fn domain(&self) -> Domain {
        match self {
            Expression::Variable(_, domain) => *domain,
            Expression::Integer(_) => Domain::Integer,
            Expression::Float(_) => Domain::Float,
            Expression::Apply(op, _) => op.result(),
        }
    }

    /// Visits each occurrence of a variable, from the left.
    pub fn for_each_variable(&self, visit: &mut impl FnMut(VarId, Domain)) {
        match self {
            Expression::Variable(variable, domain) => visit(*variable, *domain),
            Expression::Integer(_) | Expression::Float(_) => {}
            Expression::Apply(_, operands) => {
                operands.iter().for_each(|operand| operand.for_each_variable(visit));
            }
        }
    }
}

/// A test of a guard, with its place.
#[derive(Clone, Debug)]
pub struct Guard {
    /// The test.
    pub kind: GuardKind,
    /// Where it was written.
    pub span: Span,
}

/// The kinds of test.
///
/// A *value* is a variable that already has one, or a term with no other kind of variable. A
/// *pattern* may also hold new variables, which get their values from the match.
#[derive(Clone, Debug)]
pub enum GuardKind {
    /// The value on the left matches the pattern on the right.
    Match(Term, Term),
    /// The value is of this class.
    Test(TypeTest, Term),
    /// Two expressions of one domain compare so.
    Compare(Comparison, Expression, Expression),
    /// The expression has a result, and it matches the pattern.
    Assign(Term, Expression),
    /// The built-in succeeds. Its outputs are patterns and its other arguments values; the inputs
    /// of `diff` may also hold variables that occur nowhere else, which stand for any term.
    Builtin(BuiltinId, Vec<Term>),
    /// The C function succeeds. Its outputs are patterns and its inputs values.
    Foreign(ForeignId, Vec<Term>),
}

/// A goal of a body, with its place.
#[derive(Clone, Debug)]
pub struct Goal {
    /// The goal.
    pub kind: GoalKind,
    /// Where it was written.
    pub span: Span,
}

/// The kinds of goal.
#[derive(Clone, Debug)]
pub enum GoalKind {
    /// Unifies two terms.
    Unify(Term, Term),
    /// Unifies a term with the result of an expression.
    Assign(Term, Expression),
    /// Calls a built-in.
    Builtin(BuiltinId, Vec<Term>),
    /// Calls a C function.
    Foreign(ForeignId, Vec<Term>),
    /// Calls a predicate.
    Call(PredId, Vec<Term>),
    /// Calls a predicate at another priority or on another worker, once the operand is known.
    Spawn(PredId, Vec<Term>, Pragma, Term),
    /// Calls a predicate of a module that is looked up by name when the goal runs.
    External {
        /// The module's name.
        module: Name,
        /// The predicate's name.
        name: Name,
        /// The arguments.
        arguments: Vec<Term>,
    },
}

pub use kl1c_builtins::Pragma;

/// A C function.
#[derive(Clone, Debug)]
pub struct Foreign {
    /// Its symbol.
    pub symbol: String,
    /// The symbol through which it is called instead, if a native module has its code.
    pub linked_as: Option<String>,
    /// How it is called, and what each argument of the goal is.
    pub signature: ForeignSignature,
    /// Where it was declared or written.
    pub span: Span,
}

impl Foreign {
    /// The symbol that compiled code refers to.
    pub fn linked_symbol(&self) -> &str {
        self.linked_as.as_ref().unwrap_or(&self.symbol)
    }
}

pub use kl1c_builtins::{ForeignArgument, ForeignSignature, ForeignType};
