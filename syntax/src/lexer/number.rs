//! Reads numbers: `12`, `16'ff`, `0'a` and `1.5e3`. A sign is left to the parser.

use super::Lexer;
use super::quoted::named_escape;
use crate::characters::{first_character, has_escapes, is_word};
use crate::error::Parsed;
use crate::{Span, SyntaxError, TokenKind};

/// The greatest integer. The least is one beyond its negation.
pub(crate) const MAX_INTEGER: i64 = (1 << 59) - 1;

/// The error for an integer that does not fit in 60 bits.
pub(crate) fn integer_out_of_range(span: Span) -> Box<SyntaxError> {
    SyntaxError::new(span, "integer out of range")
        .with_label("does not fit in 60 bits")
        .with_hint(format!("Integers run from {} to {MAX_INTEGER}.", -MAX_INTEGER - 1))
}

impl Lexer<'_> {
    pub(super) fn number(&mut self) -> Parsed<TokenKind> {
        let start = self.offset;
        let digits = self.take_while_byte(|byte| byte.is_ascii_digit());
        match (self.peek(0), self.peek(1), magnitude(digits, 10)) {
            (Some(b'.'), Some(b'0'..=b'9'), _) => self.float(start),
            (Some(b'\''), Some(_), Some(0)) => Ok(self.character_code()),
            (Some(b'\''), Some(next), Some(radix)) if next.is_ascii_alphanumeric() => {
                self.based_integer(start, radix)
            }
            (.., value) => self.integer(start, value),
        }
    }

    fn integer(&self, start: usize, value: Option<i64>) -> Parsed<TokenKind> {
        value.map(TokenKind::Integer).ok_or_else(|| integer_out_of_range(self.span_from(start)))
    }

    fn based_integer(&mut self, start: usize, radix: i64) -> Parsed<TokenKind> {
        self.offset += 1;
        let digits = self.take_while_byte(is_word);
        let span = self.span_from(start);
        let Ok(radix @ 1..=36) = u32::try_from(radix) else {
            return Err(SyntaxError::new(span, format!("radix {radix} is out of range"))
                .with_hint("The greatest radix is 36."));
        };
        let mut characters = digits.iter().map(|&byte| char::from(byte));
        if let Some(wrong) = characters.find(|digit| !digit.is_digit(radix.max(2))) {
            return Err(SyntaxError::new(
                span,
                format!("`{wrong}` is not a digit in radix {radix}"),
            ));
        }
        self.integer(start, magnitude(digits, radix))
    }

    fn character_code(&mut self) -> TokenKind {
        self.offset += 1;
        let rest = self.rest();
        let escaped = match *rest {
            [b'\'', b'\'', ..] => Some(b'\''),
            // KLIC reads `0'\` as the backslash, so only what could not follow that is an escape.
            [b'\\', letter, ..] if has_escapes(self.dialect) => named_escape(letter),
            _ => None,
        };
        let (code, length) = match (escaped, first_character(rest)) {
            (Some(byte), _) => (byte.into(), 2),
            (None, Some(character)) => {
                let in_file = self.original.and_then(|original| original.code_at(self.offset));
                (in_file.unwrap_or(character.into()), character.len_utf8())
            }
            (None, None) => (rest[0].into(), 1),
        };
        self.offset += length;
        TokenKind::Integer(code.into())
    }

    fn float(&mut self, start: usize) -> Parsed<TokenKind> {
        self.offset += 1;
        self.take_while_byte(|byte| byte.is_ascii_digit());
        if let [b'e' | b'E', b'0'..=b'9', ..] | [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] =
            self.rest()
        {
            self.offset += 2;
            self.take_while_byte(|byte| byte.is_ascii_digit());
        }
        match String::from_utf8_lossy(&self.text[start..self.offset]).parse::<f64>() {
            Ok(value) if value.is_finite() => Ok(TokenKind::Float(value)),
            _ => Err(SyntaxError::new(self.span_from(start), "floating-point number out of range")
                .with_hint("The greatest is about 1.797e308.")),
        }
    }
}

/// The value of `digits`, if it or its negation is an integer. Radix 1 counts the ones.
fn magnitude(digits: &[u8], radix: u32) -> Option<i64> {
    digits.iter().try_fold(0_i64, |value, &digit| {
        let digit = char::from(digit).to_digit(36)?;
        let value = value.checked_mul(radix.into())?.checked_add(digit.into())?;
        (value <= MAX_INTEGER + 1).then_some(value)
    })
}
