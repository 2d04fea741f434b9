//! Translates the word-level IR to LLVM.
