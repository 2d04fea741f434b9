//! Translates the word-level IR to machine code in memory.
