//! Tokens, operators, and the term reader and writer of KL1.
//!
//! The compiler and the run-time `gett` and `putt` share this crate. It knows nothing of clauses
//! or of the heap.

#![forbid(unsafe_code)]

mod name;
mod span;
mod term;

pub use name::Name;
pub use span::{FileId, Span};
pub use term::{Dialect, Term, TermKind};
