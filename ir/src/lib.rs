//! Analyses the core language and lowers it to the word-level IR.
//!
//! [`lower`] is the way in. It indexes clauses ([`index`]), chooses results and variants
//! ([`analysis`]), plans each body, and yields a [`word::Module`] for either back end.

#![forbid(unsafe_code)]

pub mod analysis;
pub mod index;
mod lower;
mod plan;
pub mod word;

pub use lower::{NameOrder, Sabotage, Settings, lower};
