//! What compiled code and the runtime agree on, beside the layout of terms.
//!
//! The heap pointer and the fuel pass in and out of every call, in both directions. Further
//! operands and results travel in the machine's [`Exchange`].

use std::cell::Cell;

use kl1c_builtins::{BuiltinId, Semantics};

use crate::atom::Atom;

/// Changes whenever code compiled earlier would no longer work. Such code is compiled again.
pub const ABI_VERSION: u64 = 1;

/// The most arguments of a goal, and the most operands of an expression that may have to wait.
pub const MAX_SLOTS: usize = 1024;

/// The two registers that every call takes and returns.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Registers {
    /// The next free word of the nursery.
    pub heap: u64,
    /// The reductions left before a refill, in units of [`crate::layout::FUEL_UNIT`].
    pub fuel: i64,
}

/// The runtime's entry points. Each takes the two registers and up to three operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Entry {
    /// `(code, reason)`: the goal in the slots cannot commit. The reason is [`NO_FUEL`],
    /// [`NO_CLAUSE`], a variable to wait for, or a tree of list cells that holds several. Sets
    /// the status to [`RETRY`], or makes a goal record and puts its outputs in the slots.
    Stall,
    /// `(left, right, site)`: unifies two terms.
    Unify,
    /// `(site)`: runs the body goal in the slots, or makes a record of it. Its outputs are in the
    /// slots afterwards, as are the inputs that it only reads.
    Run,
    /// `(site)`: runs the guard in the slots. The status is [`HOLDS`], [`FAILS`], or what to wait
    /// for.
    Test,
    /// `(left, right, site)`: as `Test`, for the guard that two terms are the same. It is far the
    /// commonest.
    Same,
    /// `(address)`: an old word now holds a young pointer.
    Remember,
    /// `(operation, numbers)`: applies an arithmetic operation to the raw numbers in the first
    /// slots. The status is [`HOLDS`], with the raw result in slot 0, or [`FAILS`].
    Compute,
    /// `(term, code)`: debug code has dropped a unique pointer, in a clause of this predicate.
    Abandon,
}

impl Entry {
    /// The number of entry points.
    pub const COUNT: usize = Entry::Abandon as usize + 1;
}

/// Stall reason: no clause can ever commit. It is also the empty set of variables to wait for.
pub const NO_CLAUSE: u64 = 0;
/// Stall reason: the fuel ran out.
pub const NO_FUEL: u64 = 16;
/// Status after a stall: there is more fuel, so take the arguments back and try again.
pub const RETRY: u64 = 1;
/// Status: the test holds.
pub const HOLDS: u64 = 0;
/// Status: the test fails.
pub const FAILS: u64 = 16;

/// The part of the machine that compiled code reads and writes. It lies at the machine's address.
#[repr(C)]
pub struct Exchange {
    /// The address of each [`Entry`]. Calling through it leaves a module nothing to link.
    pub entries: [usize; Entry::COUNT],
    /// The answer of the last entry point that has one.
    pub status: u64,
    /// The reductions that library predicates have made.
    pub library_reductions: u64,
    /// The arguments and results of the goal that is being handed over.
    pub slots: [u64; MAX_SLOTS],
}

/// The offsets of the machine's fields with which compiled code wakes and suspends a goal itself.
pub mod machine_field {
    use std::mem::offset_of;

    use crate::Machine;

    /// The context of a goal that may join the queue of woken goals with no further check.
    pub const ADMITTED: i32 = offset_of!(Machine, admitted) as i32;
    /// The count of goal records made.
    pub const GOAL_CHANGE: i32 = offset_of!(Machine, goal_change) as i32;
    /// The record of the running goal, or 0 once it has been used again.
    pub const SPARE_GOAL: i32 = offset_of!(Machine, spare_goal) as i32;
    /// The count of suspensions.
    pub const SUSPENSIONS: i32 = offset_of!(Machine, suspensions) as i32;
    /// Where the next woken goal goes.
    pub const WOKEN_TAIL: i32 = offset_of!(Machine, ready.current.woken.tail) as i32;
    /// Where the room for woken goals ends.
    pub const WOKEN_END: i32 = offset_of!(Machine, ready.current.woken.end) as i32;
}

/// The flags in a goal record's header that compiled code looks at.
pub mod goal_flag {
    use crate::goal::flag;

    /// The goal waits.
    pub const WAITING: u64 = flag::WAITING;
    /// The record has waited before. With no other flag, it can wait again as it is.
    pub const LISTED: u64 = flag::LISTED;
    /// Only the runtime can wake it.
    pub const SPECIAL: u64 = flag::DAEMON | flag::MERGER | flag::PLACED;
}

/// What a [`Code`] describes.
#[repr(u64)]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CodeKind {
    /// A predicate. `detail` has a bit for each argument that it returns as a result.
    Predicate,
    /// A unification. In debug code, `target` is the predicate whose result it takes, if any.
    Unify,
    /// A call of the built-in numbered `detail`.
    Builtin,
    /// An assignment. `target` points at `detail` words of postfix code, in which 0 takes the
    /// next argument and any other is one more than an operation. The last argument is the result.
    /// If there are several operations, the address of a site for each one alone follows the code.
    Arithmetic,
    /// A call of the code at `target` under the pragma `detail`, whose operand comes last.
    Spawn,
    /// A call of `module:name`, looked up when it runs.
    External,
    /// A call of the C function `body`. `target` points at a word for each argument, twice its
    /// type plus one for an output. `detail` is 1 for inline C.
    Foreign,
    /// A goal of the runtime's own.
    Service,
}

/// Describes a predicate, or one place in a clause that calls on the runtime: a *site*.
#[repr(C)]
#[derive(Debug)]
pub struct Code {
    /// For a predicate, the C function that runs a goal record of it; otherwise 0.
    pub entry: usize,
    /// For a predicate, the function that `entry` calls.
    pub body: usize,
    /// What this describes.
    pub kind: CodeKind,
    /// Depends on the kind.
    pub detail: u64,
    /// An address whose meaning depends on the kind.
    pub target: usize,
    /// The number of arguments.
    pub arity: usize,
    /// The module of a predicate.
    pub module: Atom,
    /// The name of a predicate or of a C function.
    pub name: Atom,
    /// The predicate in whose source this stands, unless that is this code itself.
    pub owner: Option<&'static Code>,
    /// The name of the source file.
    pub file: Atom,
    /// The line in it.
    pub line: u64,
    /// The bits of its [`Semantics`], and flags such as [`Code::LIBRARY`].
    pub flags: u64,
}

impl Code {
    /// The flag of code that belongs to kl1c's library.
    pub const LIBRARY: u64 = 1 << 16;
    /// The flag of code that inlines nothing, so that the tracer sees each call.
    pub const DEBUG: u64 = 1 << 17;
    /// The flag of a predicate of the library that is named `'$idle'`. A goal of it that waits is
    /// no deadlock, and does not keep its Sho-en from ending.
    pub const IDLE: u64 = 1 << 18;
    /// The flag of a predicate whose goals may be worth moving to an idle worker.
    pub const MOVABLE: u64 = 1 << 24;
    /// The flag of one whose goals may notice where they run.
    pub const STATIONARY: u64 = 1 << 25;

    /// How the code behaves.
    pub fn semantics(&self) -> Semantics {
        Semantics::from_bits(self.flags)
    }

    /// Whether it belongs to kl1c's library.
    pub fn is_library(&self) -> bool {
        self.flags & Code::LIBRARY != 0
    }

    /// Whether it is the predicate that was made of goals from the command line or the shell.
    pub(crate) fn is_query(&self) -> bool {
        self.kind == CodeKind::Predicate && self.name.name() == b"$goal"
    }

    /// The predicate that the user wrote and that this is, or is a part of.
    pub fn source_predicate(&self) -> &Code {
        self.owner.unwrap_or(self)
    }

    pub(crate) fn builtin(&self) -> BuiltinId {
        BuiltinId::from_number(self.detail as u32)
    }

    /// The words at `target` of an arithmetic or foreign site.
    pub(crate) fn words(&self) -> &[u64] {
        let length = match self.kind {
            CodeKind::Arithmetic => self.detail as usize,
            CodeKind::Foreign => self.arity,
            _ => return &[],
        };
        // SAFETY: For these kinds, the compiler points `target` at so many words of the unit.
        unsafe { std::slice::from_raw_parts(self.target as *const u64, length) }
    }

    /// The site of each operation of an assignment, in the order of its code, if it has several.
    pub(crate) fn operation_sites(&self) -> &'static [&'static Code] {
        assert_eq!(self.kind, CodeKind::Arithmetic);
        let code = self.words();
        let count = code.len() - (self.arity - 1);
        let first = (self.target + size_of_val(code)) as *const &'static Code;
        // SAFETY: The compiler puts so many addresses of codes of the same unit after the words.
        unsafe { std::slice::from_raw_parts(first, if count > 1 { count } else { 0 }) }
    }

    /// The predicate that made, as the source has it, the unification that this code makes.
    pub(crate) fn unifier(&self) -> &Code {
        if self.kind == CodeKind::Unify && self.target != 0 { self.spawned() } else { self }
    }

    /// The predicate that a spawn site calls, or whose result a unification takes.
    pub(crate) fn spawned(&self) -> &'static Code {
        assert!(matches!(self.kind, CodeKind::Spawn | CodeKind::Unify) && self.target != 0);
        // SAFETY: For these kinds, the compiler points `target` at a code of the same unit.
        unsafe { &*(self.target as *const Code) }
    }
}

/// A run of words within a unit's image.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct Section {
    /// The index of the first word.
    pub start: u64,
    /// The number of words.
    pub length: u64,
}

/// The first words of the *image*: the static data of the modules that were compiled together.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct ImageHeader {
    /// The [`ABI_VERSION`] of the compiler.
    pub abi_version: u64,
    /// The number of words in the image.
    pub words: u64,
    /// The most words that one pass through a function allocates without asking.
    pub max_allocation_words: u64,
    /// A bound on the size of a function's stack frame.
    pub max_frame_bytes: u64,
    /// The index of the code at which the program starts, or 0.
    pub entry: u64,
    /// 1 if the program takes KLIC's leading options.
    pub takes_klic_options: u64,
    /// 1 if some code is [`Code::MOVABLE`].
    pub has_movable_code: u64,
    /// The indices of words that hold a byte offset into the image, to be made an address.
    pub data_relocations: Section,
    /// The indices of words that hold an index into the function table, to be made an address.
    pub function_relocations: Section,
    /// For each atom its word, its length in bytes, and its name padded to whole words.
    pub atoms: Section,
    /// How many of the first atoms are numbered at once. The others are when they are first used.
    pub numbered_atoms: u64,
    /// The headers of the functors that come first in the standard order.
    pub functors: Section,
    /// The names of the user's modules that the unit defines.
    pub modules: Section,
    /// The index of the code of each predicate that can be called by name.
    pub exports: Section,
    /// The index of each [`Tally`].
    pub tallies: Section,
}

/// The counts that a predicate keeps if it was compiled for profiling.
#[repr(C)]
pub struct Tally {
    /// The predicate.
    pub code: &'static Code,
    /// How often one of its goals has committed.
    pub reductions: Cell<u64>,
    /// How often one has had to wait.
    pub suspensions: Cell<u64>,
}
