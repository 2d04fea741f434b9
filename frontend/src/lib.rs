//! Turns KL1 source into the dialect-free core language.
//!
//! [`compile`] runs the stages: `dialect` decides how each file is read, `load` groups clauses
//! into modules, `expand` removes macros and resolves names, `lift` makes predicates of
//! conditional branches, `data_flow` orders guards, and `clause_order` orders clauses if it is asked
//! to. Nothing here does I/O: the library and macro files come from a [`Host`].

#![forbid(unsafe_code)]

mod builtin_index;
mod clause_order;
mod compilation;
pub mod core;
mod data_flow;
mod diagnostic;
mod dialect;
mod expand;
mod inline_c;
mod lift;
mod load;
mod module;
mod occurrences;
mod options;
mod shape;
mod sources;
mod start;
mod text;
mod undefined;

pub use compilation::{Compiled, compile};
pub use diagnostic::{Diagnostic, Label, Severity, nearest, render};
pub use dialect::is_klic_module;
pub use occurrences::Occurrences;
pub use options::{ClauseOrder, FileOptions, Host, Options, Start};
pub use shape::{atom, callable, elements, indicator, name_and_arity, operands, quoted, shape};
pub use sources::Sources;
pub use text::core_text;
