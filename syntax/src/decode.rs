//! Turns a file as someone saved it into UTF-8 text whose lines end in line feeds.
//!
//! Quoted text gets its bytes back when it is read, so a wrong guess among the legacy encodings
//! seldom matters. A file is refused only if two likely guesses give different tokens.

use std::fmt;

use crate::lexer::Lexer;
use crate::original::shift_at;
use crate::{Dialect, Encoding, FileId, Original, Reader, Token, TokenKind};

const ENCODING_HINT: &str = "Name the file's encoding with `--encoding`: \
                             utf-8, utf-16le, utf-16be, euc-jp, shift-jis, iso-2022-jp or latin1.";

/// The text of a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Decoded {
    /// The text, with no byte-order mark, carriage return or closing Ctrl-Z.
    pub text: String,
    /// What it was decoded from.
    pub encoding: Encoding,
    /// The bytes that quoted text keeps. There are none for a Unicode file, whose text stays UTF-8.
    pub original: Option<Original>,
}

impl Decoded {
    /// A reader at the start of the text.
    pub fn reader(&self, file: FileId, dialect: Dialect) -> Reader<'_> {
        Reader::new(self.text.as_bytes(), file, dialect).with_original(self.original.as_ref())
    }

    /// The text in a form that decodes to the same again.
    pub fn bytes(&self) -> &[u8] {
        self.original.as_ref().map_or(self.text.as_bytes(), Original::bytes)
    }
}

/// Why a file could not be decoded.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DecodeError {
    /// The cause, in one line.
    pub message: String,
    /// A way out, as a sentence.
    pub hint: String,
}

impl DecodeError {
    fn new(message: String) -> DecodeError {
        DecodeError { message, hint: ENCODING_HINT.to_owned() }
    }
}

impl fmt::Display for DecodeError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.message)
    }
}

impl std::error::Error for DecodeError {}

/// Decodes a file from the encoding named `forced`, or else from the one that it seems to have.
///
/// A byte-order mark wins over `forced`, so one option serves a mixed set of files.
pub fn decode(bytes: &[u8], forced: Option<&str>) -> Result<Decoded, DecodeError> {
    let forced = forced.map(|label| {
        Encoding::from_label(label)
            .ok_or_else(|| DecodeError::new(format!("unknown encoding `{label}`")))
    });
    match (bytes, forced.transpose()?) {
        // An editor may add the mark to a file that still has Latin-1 in its comments.
        ([0xef, 0xbb, 0xbf, rest @ ..], _) => {
            decode_as(rest, Encoding::Utf8).or_else(|_| decode_as(rest, Encoding::Latin1))
        }
        ([0xff, 0xfe, rest @ ..], _) => decode_as(rest, Encoding::Utf16Le),
        ([0xfe, 0xff, rest @ ..], _) => decode_as(rest, Encoding::Utf16Be),
        (_, Some(encoding)) => decode_as(bytes, encoding),
        (_, None) => match evident_encoding(bytes) {
            Some(encoding) => decode_as(bytes, encoding),
            None if has_other_shifts(bytes) => {
                decode_as(bytes, Encoding::Iso2022Jp).or_else(|_| decode_as(bytes, Encoding::Utf8))
            }
            None => decode_as(bytes, Encoding::Utf8).or_else(|_| guess_legacy(bytes)),
        },
    }
}

fn decode_as(bytes: &[u8], encoding: Encoding) -> Result<Decoded, DecodeError> {
    let malformed_after = |sound: &str| {
        let line = sound.matches('\n').count() + 1;
        DecodeError::new(format!("line {line} is not valid {encoding}"))
    };
    if !encoding.is_unicode() {
        let (text, original) = Original::decode(with_plain_line_ends(bytes), encoding)
            .map_err(|sound| malformed_after(&sound))?;
        return Ok(Decoded { text, encoding, original: Some(original) });
    }
    let (text, is_malformed) = encoding.codec().decode_without_bom_handling(bytes);
    let text = String::from_utf8_lossy(&with_plain_line_ends(text.as_bytes())).into_owned();
    match text.split_once(char::REPLACEMENT_CHARACTER) {
        Some((sound, _)) if is_malformed => Err(malformed_after(sound)),
        _ => Ok(Decoded { text, encoding, original: None }),
    }
}

/// Ends each line in a line feed, and drops a closing Ctrl-Z. Only in UTF-16 can those bytes be
/// part of another character.
fn with_plain_line_ends(mut bytes: &[u8]) -> Vec<u8> {
    while let [rest @ .., 0x1a] = bytes {
        bytes = rest;
    }
    let mut pieces = bytes.split(|&byte| byte == b'\r');
    let mut plain = pieces.next().unwrap_or_default().to_vec();
    for piece in pieces {
        plain.push(b'\n');
        plain.extend(piece.strip_prefix(b"\n").unwrap_or(piece));
    }
    plain
}

/// Recognises the encodings that could pass for UTF-8.
fn evident_encoding(bytes: &[u8]) -> Option<Encoding> {
    // Programs are largely ASCII, which has a zero in every other byte in UTF-16.
    let zeros_from = |first| bytes.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd) = (zeros_from(0), zeros_from(1));
    if even.max(odd) > bytes.len() / 16 {
        return Some(if odd > even { Encoding::Utf16Le } else { Encoding::Utf16Be });
    }
    let shifts_to_kanji = |bytes: &[u8]| matches!(bytes, b"\x1b$B" | b"\x1b$@");
    (bytes.is_ascii() && bytes.windows(3).any(shifts_to_kanji)).then_some(Encoding::Iso2022Jp)
}

/// Whether a file with no kanji may be ISO-2022-JP all the same. Its shifts may also be meant for a
/// terminal.
fn has_other_shifts(bytes: &[u8]) -> bool {
    bytes.is_ascii() && bytes.windows(3).any(|window| shift_at(window).is_some())
}

fn guess_legacy(bytes: &[u8]) -> Result<Decoded, DecodeError> {
    let mut readings: Vec<Decoded> = [Encoding::EucJp, Encoding::ShiftJis]
        .into_iter()
        .filter_map(|encoding| decode_as(bytes, encoding).ok())
        .collect();
    // Full-width kana hardly arise by chance.
    if let Some(sure) = readings.iter().position(|reading| has_any(reading, 'ぁ'..='ヶ')) {
        return Ok(readings.swap_remove(sure));
    }
    // Half-width kana are how EUC-JP looks when it is taken for Shift-JIS.
    if readings.len() == 2 && has_any(&readings[1], '｡'..='ﾟ') {
        readings.pop();
    }
    // Latin-1 has no letters from 0x80 to 0x9f, where most of Shift-JIS starts.
    if readings.is_empty() || !bytes.iter().any(|byte| (0x80..0xa0).contains(byte)) {
        readings.push(decode_as(bytes, Encoding::Latin1)?);
    }
    let best = readings.remove(0);
    match readings.iter().find_map(|other| Some((other.encoding, first_difference(&best, other)?)))
    {
        None => Ok(best),
        Some((other, line)) => Err(DecodeError::new(format!(
            "the encoding is ambiguous: line {line} means one thing in {} and another in {other}",
            best.encoding
        ))),
    }
}

fn has_any(reading: &Decoded, range: std::ops::RangeInclusive<char>) -> bool {
    reading.text.chars().any(|character| range.contains(&character))
}

/// The line of the first token that differs, unless both readings fail before it.
fn first_difference(one: &Decoded, other: &Decoded) -> Option<usize> {
    let (token, _) = significant_tokens(one)
        .zip(significant_tokens(other))
        .take_while(|(a, b)| {
            !matches!((&a.kind, &b.kind), (TokenKind::Error(_), TokenKind::Error(_)))
        })
        .find(|(a, b)| a.kind != b.kind)?;
    Some(one.text[..token.span.start as usize].matches('\n').count() + 1)
}

/// The tokens in the dialect that is the most sensitive to the encoding, through its escapes.
fn significant_tokens(reading: &Decoded) -> impl Iterator<Item = Token> {
    let mut lexer = Lexer::new(reading.text.as_bytes(), FileId::default(), Dialect::Klic);
    lexer.original = reading.original.as_ref();
    lexer.filter(|token| token.kind != TokenKind::Comment)
}
