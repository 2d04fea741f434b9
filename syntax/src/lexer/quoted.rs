//! Turns the text between quotation marks into the bytes that it stands for.

use super::Lexer;
use crate::SyntaxError;
use crate::characters::has_escapes;
use crate::error::Parsed;

impl Lexer<'_> {
    /// The bytes meant by `start..end`, which is all that lies between a pair of `quote`s.
    pub(super) fn unquote(&self, start: usize, end: usize, quote: u8) -> Parsed<Vec<u8>> {
        let is_special = |byte| byte == quote || (byte == b'\\' && has_escapes(self.dialect));
        let mut bytes = Vec::with_capacity(end - start);
        let mut at = start;
        loop {
            let plain = self.text[at..end].iter().take_while(|&&byte| !is_special(byte)).count();
            let run = at..at + plain;
            at = run.end;
            bytes.extend(match self.original {
                Some(original) => original.between(run),
                None => &self.text[run],
            });
            match &self.text[at..end] {
                [] => return Ok(bytes),
                [b'\\', ..] => at += self.escape(at, &self.text[at..end], &mut bytes)?,
                _ => {
                    bytes.push(quote);
                    at += 2;
                }
            }
        }
    }

    /// Appends what the escape at the start of `text` means, and gives its length.
    fn escape(&self, at: usize, text: &[u8], bytes: &mut Vec<u8>) -> Parsed<usize> {
        let (radix, first_digit, most_digits) = match text[1..] {
            [b'\r', b'\n', ..] => return Ok(3),
            [b'\n', ..] => return Ok(2),
            [b'0'..=b'7', ..] => (8, 1, 3),
            [b'x', ..] => (16, 2, usize::MAX),
            [letter, ..] if letter.is_ascii() => {
                // As in KLIC, an escape with no meaning stands for its second character.
                bytes.push(named_escape(letter).unwrap_or(letter));
                return Ok(2);
            }
            _ => return Ok(1),
        };
        let digits = text[first_digit..].iter().map_while(|&byte| char::from(byte).to_digit(radix));
        let (count, value) = digits.take(most_digits).fold((0, 0_u32), |(count, value), digit| {
            (count + 1, value.saturating_mul(radix).saturating_add(digit))
        });
        let span = self.span(at, at + first_digit + count);
        if count == 0 {
            return Err(SyntaxError::new(span, r"bad escape: `\x` has no hexadecimal digits")
                .with_hint(r"For a backslash, write `\\`."));
        }
        bytes.push(u8::try_from(value).map_err(|_| {
            SyntaxError::new(span, "escape out of range: its value does not fit in a byte")
                .with_hint(r"The greatest is `\377` or `\xff`. `\x` takes all the digits after it.")
        })?);
        Ok(first_digit + count)
    }
}

/// The byte that a backslash and `letter` stand for.
pub(super) fn named_escape(letter: u8) -> Option<u8> {
    Some(match letter {
        b'a' => 0x07,
        b'b' => 0x08,
        b't' => b'\t',
        b'n' => b'\n',
        b'v' => 0x0b,
        b'f' => 0x0c,
        b'r' => b'\r',
        b'\\' | b'\'' | b'"' => letter,
        _ => return None,
    })
}
