//! Compiles the clauses of one predicate into a decision tree.
//!
//! Takes core clauses and yields a [`Tree`], whose equal subtrees are shared. No test binds a
//! caller's variable. One that meets an unbound variable records it, and the goal waits only if no
//! other clause can commit. Of the clauses that can, the first does.
//!
//! No path tests anything twice, unless that would take a tree far larger than the clauses. Then
//! the clauses are indexed in smaller groups, one after another, so the size stays linear.

mod build;
mod rows;
mod text;

use kl1c_builtins::{ArithmeticOp, BuiltinId, Domain, TypeTest};
use kl1c_frontend::core::{ForeignId, PredId, Program, Term};
use kl1c_syntax::Name;
use rustc_hash::FxHashMap;

use kl1c_frontend::id;

id!(
    /// Names a place of a [`Tree`].
    PlaceId
);
id!(
    /// Names a node of a [`Tree`]. A node's children have lower numbers.
    NodeId
);

/// The decision tree of a predicate.
pub struct Tree {
    /// The values that the tests look at. The first are the arguments.
    pub places: Vec<Place>,
    /// The terms that guards build, each with the clause whose variables it holds.
    pub terms: Vec<(usize, Term)>,
    /// The nodes.
    pub nodes: Vec<Node>,
    /// Where to start.
    pub root: NodeId,
    /// What each clause knows once it is chosen.
    pub clauses: Vec<Bindings>,
    ids: FxHashMap<Place, PlaceId>,
}

impl Tree {
    /// Indexes a predicate.
    pub fn of(program: &Program, predicate: PredId) -> Tree {
        let table = rows::Table::of(program, predicate);
        let (nodes, root) = build::build(&table);
        Tree {
            places: table.places,
            terms: table.terms,
            nodes,
            root,
            clauses: table.bindings,
            ids: table.ids,
        }
    }

    /// The place of an output of the guard at a place, if any clause looks at it.
    pub fn output(&self, guard: PlaceId, position: usize) -> Option<PlaceId> {
        self.ids.get(&Place::Output(guard, position)).copied()
    }

    /// The place that this one is a part of.
    pub fn parent(&self, place: PlaceId) -> Option<PlaceId> {
        match self.places[place.index()] {
            Place::Word(parent, _) => Some(parent),
            _ => None,
        }
    }
}

/// What matching a clause has established.
#[derive(Default)]
pub struct Bindings {
    /// The place of each variable that the head or the guard gives a value.
    pub variables: Vec<Option<PlaceId>>,
    /// The cells and structures that were taken apart, outermost first, with their tag and size.
    pub opened: Vec<(PlaceId, u64, usize)>,
    /// The places of which a guard may have made another reference.
    pub copied: Vec<PlaceId>,
    /// The vectors in which the runtime has gathered the values of a large pattern's variables.
    pub gathered: Vec<PlaceId>,
}

/// A value that a guard can look at. Equal places in different clauses are one.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Place {
    /// An argument of the goal.
    Argument(usize),
    /// A word of the list cell or the structure at a place. A structure's header is word 0.
    Word(PlaceId, usize),
    /// The length of the array at a place.
    Length(PlaceId),
    /// The width of the elements of the string at a place.
    Bits(PlaceId),
    /// An integer.
    Integer(i64),
    /// The bits of a float.
    Float(u64),
    /// One of the tree's `terms`.
    Term(usize),
    /// The result of an operation on the numbers at places.
    Number(ArithmeticOp, Vec<PlaceId>),
    /// Not a value but a test, of the inputs at places.
    Guard(Guard, Vec<PlaceId>),
    /// The output at this argument position of the guard at a place.
    Output(PlaceId, usize),
}

/// A test that may need the runtime.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Guard {
    /// A built-in that gives the same answer whenever it is asked.
    Builtin(BuiltinId),
    /// A built-in with an effect. The number keeps each call of it apart.
    Effect(BuiltinId, usize),
    /// A C function, likewise.
    Foreign(ForeignId, usize),
}

/// What a bound term can be found to be.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Case {
    /// This integer.
    Integer(i64),
    /// This atom.
    Atom(Name),
    /// A list cell.
    List,
    /// A functor of this name and arity.
    Functor(Name, usize),
    /// A small vector of this length.
    Vector(usize),
    /// Of this class, and none of the more specific cases beside it.
    Any(TypeTest),
}

/// The ways in which two numbers can compare, as bits of a set.
pub mod ordering {
    /// The left is less.
    pub const LESS: u8 = 1;
    /// They are equal.
    pub const EQUAL: u8 = 2;
    /// The left is greater.
    pub const GREATER: u8 = 4;
    /// One is a NaN.
    pub const UNORDERED: u8 = 8;
}

/// A step of a decision.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// Chooses a clause.
    Commit(usize),
    /// No clause can ever commit.
    Fail,
    /// The goal waits for the variables that have been recorded.
    Suspend,
    /// Looks at the term at a place.
    Switch {
        /// The place.
        place: PlaceId,
        /// Where to go for each case.
        cases: Vec<(Case, NodeId)>,
        /// Where to go for any other bound term.
        otherwise: NodeId,
        /// Where to go, having recorded the variable, if it is unbound.
        unbound: Wait,
    },
    /// Compares the numbers at two places.
    Compare {
        /// Their kind.
        domain: Domain,
        /// The places.
        sides: [PlaceId; 2],
        /// The [`ordering`]s for which the comparison holds.
        orderings: u8,
        /// Where to go if it holds.
        yes: NodeId,
        /// Where to go if not.
        no: NodeId,
    },
    /// Computes a [`Place::Number`], and goes to the first node, or to the second on a fault.
    Compute(PlaceId, NodeId, NodeId),
    /// Runs a [`Place::Guard`].
    Ask {
        /// The place.
        place: PlaceId,
        /// Where to go if it holds.
        yes: NodeId,
        /// Where to go if it fails.
        no: NodeId,
        /// Where to go, having recorded what it waits for, if it cannot tell.
        unbound: Wait,
    },
}

impl Node {
    /// The nodes that come next when the terms looked at are bound.
    pub fn branches(&self) -> Vec<NodeId> {
        match self {
            Node::Commit(_) | Node::Fail | Node::Suspend => Vec::new(),
            Node::Switch { cases, otherwise, .. } => {
                cases.iter().map(|case| case.1).chain([*otherwise]).collect()
            }
            Node::Compare { yes, no, .. }
            | Node::Compute(_, yes, no)
            | Node::Ask { yes, no, .. } => vec![*yes, *no],
        }
    }
}

/// An edge on which a variable is recorded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Wait {
    /// Whether none has been recorded before.
    pub is_first: bool,
    /// Where to go then.
    pub next: NodeId,
}
