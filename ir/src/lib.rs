//! Analyses the core language and lowers it to the word-level IR.
