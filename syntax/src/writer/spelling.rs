//! Spells atoms and strings, and tells when two tokens need a space between them.

use std::borrow::Cow;

use super::Style;
use crate::characters::{has_escapes, is_symbol, is_word};

/// An atom as a program would spell it, for a message. Control characters are escaped.
pub fn quote_atom(name: &[u8]) -> String {
    let mut text = String::new();
    for character in String::from_utf8_lossy(&quoted_atom(name, Style::Klic)).chars() {
        match character {
            '\n' => text.push_str(r"\n"),
            '\t' => text.push_str(r"\t"),
            '\0'..' ' | '\x7f' => text.push_str(&format!(r"\{:03o}", u32::from(character))),
            _ => text.push(character),
        }
    }
    text
}

/// An atom, in quotes if it would not read back without them.
pub(super) fn quoted_atom(name: &[u8], style: Style) -> Cow<'_, [u8]> {
    let is_bare = match name {
        b"[]" | b"!" => true,
        b";" => style != Style::Klic,
        b"" | b"." => false,
        [b'a'..=b'z', rest @ ..] => rest.iter().all(|&byte| is_word(byte)),
        _ => {
            name.iter().all(|&byte| is_symbol(byte, style.dialect()))
                && !name.windows(2).any(|pair| pair == b"/*")
        }
    };
    if is_bare {
        return name.into();
    }
    let mut text = vec![b'\''];
    for &byte in name {
        if byte == b'\'' || (byte == b'\\' && has_escapes(style.dialect())) {
            text.push(byte);
        }
        text.push(byte);
    }
    text.push(b'\'');
    text.into()
}

/// A string in its double quotes.
pub(super) fn quoted_string(bytes: &[u8], style: Style) -> Vec<u8> {
    let mut text = vec![b'"'];
    for &byte in bytes {
        match (byte, style) {
            (b'"', Style::Pdss | Style::Ghc) => text.extend(b"\"\""),
            (b'"' | b'\\', Style::Klic | Style::KlicPrint) => text.extend([b'\\', byte]),
            (b'\n', Style::Klic) => text.extend(br"\n"),
            (..b' ', Style::Klic) | (..b' ' | 0x7f.., Style::KlicPrint) => {
                text.extend(format!(r"\{byte:03o}").bytes());
            }
            _ => text.push(byte),
        }
    }
    text.push(b'"');
    text
}

/// Whether a token that ends in `last` would run into one that starts with `first`.
pub(super) fn would_fuse(last: u8, first: u8, style: Style) -> bool {
    let is_letter = |byte: u8| is_word(byte) || !byte.is_ascii();
    (is_letter(last) && is_letter(first))
        || (is_symbol(last, style.dialect()) && is_symbol(first, style.dialect()))
        || matches!((last, first), (b'\'' | b'0'..=b'9', b'\'') | (b'#', b'!'))
}
