//! The layout of terms and records. The runtime and the compiler both take it from here.
//!
//! A *word* is 64 bits. A *term* is one word, whose two low bits are its *tag*:
//!
//! ```text
//!  63                                    24 23      8 7  4 3 2 1 0
//! |               value, 60 bits                          |0 0 0 0|  integer
//! |            atom id, 40 bits            |    0    |  0 |1 0 0 0|  atom
//! |             address of two words: head, tail            |U 0 1|  list cell
//! |             address of a header and its body            |U 1 0|  boxed
//! |             address of one word: a variable             |U 1 1|  reference
//! ```
//!
//! `U` is the multiple reference bit, stored inverted: it is set while the pointer is *unique*.
//! Integers, atoms and constants are born with it clear, so *sharing* any term is one `and`.
//!
//! A word that ends in `1000` and is no atom is not a term. Its low byte is its *kind*:
//!
//! ```text
//! |  0, or the address of a goal or link             | HOOK    |  in an unbound variable
//! |  atom id of the name                   |  arity  | FUNCTOR |  then the arguments
//! |  length                                |    0    | VECTOR  |  then the elements
//! |  length                                |  bits   | STRING  |  then 1, 2 or 4 bytes each
//! |                    0                             | FLOAT   |  then the bits of a double
//! |  length                                |  class  | OBJECT  |  then the fields
//! |  place                    |  arity     |  flags  | GOAL    |  then code, context, arguments
//! |                    0                             | LINK    |  then two hooks
//! ```
//!
//! Note \[MRB\]. A bound cell has one unique reference, or only shared ones. An unbound variable
//! has up to two unique references, or at most one beside shared ones. Whatever is reached, or
//! bound, through a shared pointer is shared. So the holder of a unique pointer may overwrite
//! what it points at.
//!
//! Note \[Young\]. The machine and its nursery lie in one aligned region of [`REGION_BYTES`]. So
//! the heap pointer leads to the machine, and an address is young if it agrees with the heap
//! pointer in its high bits.

/// The size of a word.
pub const WORD_BYTES: usize = 8;

/// Selects the tag.
pub const TAG_MASK: u64 = 3;
/// The tag of a list cell.
pub const LIST: u64 = 1;
/// The tag of an object that begins with a header.
pub const BOXED: u64 = 2;
/// The tag of a pointer to a variable.
pub const REFERENCE: u64 = 3;
/// Set in a pointer that is the only way to its target. See Note \[MRB\].
pub const UNIQUE: u64 = 4;
/// Selects the address in a pointer.
pub const ADDRESS_MASK: u64 = !7;

/// How far an integer is shifted left. The bits below are zero.
pub const INTEGER_SHIFT: u32 = 4;
/// Selects the bits that are zero in an integer.
pub const INTEGER_MASK: u64 = 15;

/// Selects the kind.
pub const KIND_MASK: u64 = 0xff;
/// The kind of an atom.
pub const ATOM: u64 = 0x08;
/// The kind of the word in an unbound variable. Alone, it says that no goal waits.
pub const HOOK: u64 = 0x18;
/// The kind of a functor's header.
pub const FUNCTOR: u64 = 0x28;
/// The kind of a flat vector's header.
pub const VECTOR: u64 = 0x38;
/// The kind of a flat string's header.
pub const STRING: u64 = 0x48;
/// The whole header of a float.
pub const FLOAT: u64 = 0x58;
/// The kind of the header of a module or predicate object.
pub const OBJECT: u64 = 0x68;
/// The kind of a goal record's header.
pub const GOAL: u64 = 0x78;
/// The whole header of a link in a list of waiting goals.
pub const LINK: u64 = 0x88;
/// Added to [`VECTOR`] or [`STRING`] in one version of an array that has several.
pub const VERSION: u64 = 0x80;
/// The kind of the word that the collector leaves in what it has moved.
pub const FORWARD: u64 = 0xf8;

/// Where the middle field of a header, or the address in a hook, begins.
pub const DETAIL_SHIFT: u32 = 8;
/// Where the high field of a header or an atom begins.
pub const LENGTH_SHIFT: u32 = 24;
/// Where the place begins in the header of a goal. It is 0 in all that compiled code handles.
pub const PLACE_SHIFT: u32 = 40;

/// The words of a version record: header, next, index, value.
pub const VERSION_WORDS: usize = 4;
/// An array whose elements fit in this many words is always flat, and copied when shared.
pub const SMALL_ARRAY_WORDS: usize = 32;

/// The word of a goal record that points at its code.
pub const GOAL_CODE: usize = 1;
/// The word of a goal record that holds its Sho-en and priority.
pub const GOAL_CONTEXT: usize = 2;
/// The first argument of a goal record.
pub const GOAL_ARGUMENTS: usize = 3;

/// The size and alignment of the region that holds a machine. See Note \[Young\].
pub const REGION_BYTES: usize = 1 << 30;
/// Selects the bits in which young addresses agree.
pub const REGION_MASK: u64 = !(REGION_BYTES as u64 - 1);

/// One reduction, in the fuel register. The bits below count the words reused in place.
pub const FUEL_UNIT: i64 = 1 << 30;

/// Builds a header.
pub const fn header(kind: u64, detail: u64, length: u64) -> u64 {
    length << LENGTH_SHIFT | detail << DETAIL_SHIFT | kind
}

/// The arity in the header of a goal.
pub const fn goal_arity(header: u64) -> usize {
    (header >> LENGTH_SHIFT) as u16 as usize
}

/// The term for an integer, which wraps to 60 bits.
pub const fn integer(value: i64) -> u64 {
    (value as u64) << INTEGER_SHIFT
}

/// Bytes as the words of a string, the last padded with zeros.
pub fn packed(bytes: &[u8]) -> impl Iterator<Item = u64> {
    bytes
        .chunks(WORD_BYTES)
        .map(|chunk| chunk.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)))
}
