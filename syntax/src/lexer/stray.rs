//! Explains a character that starts no token, naming those that look like one that does.

use super::Lexer;
use crate::SyntaxError;
use crate::characters::first_character;

/// How far the full-width forms lie from the ASCII characters that they resemble.
const FULL_WIDTH_OFFSET: u32 = 0xfee0;

impl Lexer<'_> {
    /// Skips the character at the current offset, and says what is wrong with it.
    pub(super) fn stray_character(&mut self) -> Box<SyntaxError> {
        let start = self.offset;
        let character = first_character(self.rest());
        self.offset += character.map_or(1, char::len_utf8);
        let span = self.span_from(start);
        let Some(character) = character else {
            let byte = self.text[start];
            return SyntaxError::new(span, format!("unexpected byte 0x{byte:02X} outside quotes"));
        };
        let code = format!("U+{:04X}", u32::from(character));
        if let Some((name, meant)) = lookalike(character) {
            let hint = match meant {
                ' ' => "Replace it with an ordinary space.".to_owned(),
                _ => format!("Replace it with the ASCII character `{meant}`."),
            };
            let shown = if meant == ' ' { String::new() } else { format!(" `{character}`") };
            SyntaxError::new(span, format!("unexpected {name}{shown} ({code})")).with_hint(hint)
        } else if character.is_control() {
            SyntaxError::new(span, format!("unexpected control character {code}"))
        } else {
            SyntaxError::new(span, format!("unexpected character `{character}` ({code})"))
                .with_hint(
                    "Text that is not ASCII belongs in a quoted atom, a string or a comment.",
                )
        }
    }
}

/// The name of a character that is easily typed by mistake, and the one that was meant.
fn lookalike(character: char) -> Option<(&'static str, char)> {
    Some(match character {
        '\u{3000}' => ("full-width space", ' '),
        '\u{a0}' | '\u{202f}' => ("no-break space", ' '),
        '\u{200b}' | '\u{feff}' => ("zero-width space", ' '),
        '\u{2000}'..='\u{200a}' => ("typographic space", ' '),
        '‘' | '’' => ("curly quote", '\''),
        '“' | '”' => ("curly quote", '"'),
        '‐'..='―' | '−' => ("typographic dash", '-'),
        '、' => ("ideographic comma", ','),
        '。' => ("ideographic full stop", '.'),
        '¥' => ("yen sign", '\\'),
        '！'..='～' => {
            ("full-width character", char::from_u32(u32::from(character) - FULL_WIDTH_OFFSET)?)
        }
        _ => return None,
    })
}
