//! The calls that are neither plain goals nor built-ins: pragmas and C functions.

/// What the operand of `Goal@...` means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pragma {
    /// `@priority(P)`: this priority.
    Priority,
    /// `@lower_priority(N)`: this much below the caller's.
    LowerPriority,
    /// `@priority(*, Rate)`: a share, out of 4096, of the Sho-en's range.
    PriorityInShoen,
    /// `@priority($, Rate)`: a share, out of 4096, of the way from the caller's to a bound.
    PriorityFromCaller,
    /// `@node(N)`: on this worker.
    Node,
}

impl Pragma {
    /// Every pragma, in the order of their numbers.
    pub const ALL: [Pragma; 5] = [
        Pragma::Priority,
        Pragma::LowerPriority,
        Pragma::PriorityInShoen,
        Pragma::PriorityFromCaller,
        Pragma::Node,
    ];
}

/// The type of a value that crosses to or from C.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ForeignType {
    /// An integer, as a C `long`.
    Long,
    /// An integer, as a C `int`.
    Int,
    /// A float, as a C `double`.
    Double,
    /// A string, as a `const char *` that ends in a zero byte.
    String,
    /// For inline C: an atom.
    Atom,
    /// For inline C: an atom or an integer.
    Atomic,
    /// For inline C: a list cell.
    List,
    /// For inline C: a functor or an object.
    Structure,
    /// For inline C: a float, a string, a vector, a module or a predicate.
    Object,
    /// For inline C: any bound term.
    Bound,
    /// For inline C: any term, bound or not.
    Any,
}

impl ForeignType {
    /// Every type, in the order of their numbers.
    pub const ALL: [ForeignType; 11] = {
        use ForeignType::*;
        [Long, Int, Double, String, Atom, Atomic, List, Structure, Object, Bound, Any]
    };
}

/// One argument of a goal that calls C.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ForeignArgument {
    /// What it must be.
    pub kind: ForeignType,
    /// Whether C gives it, rather than takes it.
    pub is_output: bool,
}

/// How a C function is called.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ForeignSignature {
    /// The arguments of the goal. Unless `is_inline`, only the last can be an output: the result.
    pub arguments: Vec<ForeignArgument>,
    /// Whether the function was made from inline C. It is then `int f(long *terms)`, which reads
    /// and writes one tagged word for each argument, and returns 0 to fail the clause.
    pub is_inline: bool,
}

impl ForeignSignature {
    /// The most inputs that are integers or strings. They must all travel in registers.
    pub const MAX_WORD_INPUTS: usize = 6;
    /// The most inputs that are floats.
    pub const MAX_FLOAT_INPUTS: usize = 8;
}
