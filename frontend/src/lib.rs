//! Turns KL1 source into the dialect-free core language.

#![forbid(unsafe_code)]

pub mod core;
