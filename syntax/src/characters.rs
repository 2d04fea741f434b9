//! The classes of characters that tokens are made of.

use crate::Dialect;

/// White space, which includes the Ctrl-Z that ends a file from CP/M or DOS.
pub(crate) fn is_layout(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r' | 0x1a)
}

/// A character of a variable or of an atom such as `a_1`.
pub(crate) fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

/// A character of an atom such as `=:=`.
pub(crate) fn is_symbol(byte: u8, dialect: Dialect) -> bool {
    match byte {
        // A back quote of PDSS is a macro, which must not fuse with the operator before it.
        b'`' => dialect != Dialect::Pdss,
        _ => br"~+-*/\^<>=:.?@#$&".contains(&byte),
    }
}

/// Whether a backslash between quotation marks starts an escape.
pub(crate) fn has_escapes(dialect: Dialect) -> bool {
    dialect == Dialect::Klic
}

/// The UTF-8 character that `text` starts with, if it starts with one.
pub(crate) fn first_character(text: &[u8]) -> Option<char> {
    text[..text.len().min(4)].utf8_chunks().next()?.valid().chars().next()
}
