//! Decodes the encodings that are not Unicode, and remembers the bytes of each character.
//!
//! Encoding the text again would not do: several byte sequences may stand for one character, and
//! ISO-2022-JP has many ways to shift between its character sets.

use std::ops::Range;

use encoding_rs::{Decoder, DecoderResult};

use crate::Encoding;

const ESCAPE: u8 = 0x1b;
const SHIFT_TO_ASCII: &[u8] = b"\x1b(B";
/// The length of every shift of ISO-2022-JP.
const SHIFT_BYTES: usize = SHIFT_TO_ASCII.len();

/// The bytes from which a text was decoded.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Original {
    bytes: Vec<u8>,
    /// For each byte of the text, where its character lies in `bytes`. Shifts lie between those.
    characters: Vec<Range<u32>>,
}

impl Original {
    /// Decodes a file whose lines end in line feeds. Fails with the text before the first fault.
    pub(crate) fn decode(bytes: Vec<u8>, encoding: Encoding) -> Result<(String, Original), String> {
        let (mut text, mut characters) = (String::new(), Vec::new());
        let mut decoder = encoding.codec().new_decoder_without_bom_handling();
        let mut at = 0;
        while at < bytes.len() {
            if let Some(shift) = shift_at(&bytes[at..]).filter(|_| encoding == Encoding::Iso2022Jp)
            {
                decoder = shifted_decoder(shift);
                at += SHIFT_BYTES;
                continue;
            }
            let Some(length) = decode_character(&mut decoder, &bytes[at..], &mut text) else {
                return Err(text);
            };
            characters.resize(text.len(), at as u32..(at + length) as u32);
            at += length;
        }
        Ok((text, Original { bytes, characters }))
    }

    /// All the bytes.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// All that lies between the characters before and after a part of the text.
    pub(crate) fn between(&self, part: Range<usize>) -> &[u8] {
        let start = self.characters[part.start - 1].end;
        &self.bytes[start as usize..self.characters[part.end].start as usize]
    }

    /// The bytes of the character at an offset of the text, as one number.
    pub(crate) fn code_at(&self, offset: usize) -> Option<u32> {
        let place = self.characters.get(offset)?;
        let bytes = &self.bytes[place.start as usize..place.end as usize];
        Some(bytes.iter().fold(0, |code, &byte| code << 8 | u32::from(byte)))
    }
}

/// The shift of ISO-2022-JP that `bytes` start with.
///
/// Old editors return from kanji to JIS-Roman, which has a yen sign for the backslash and an
/// overline for the tilde. Programs mean the ASCII characters, so that counts as a shift to ASCII.
pub(crate) fn shift_at(bytes: &[u8]) -> Option<&[u8]> {
    match bytes {
        [ESCAPE, b'(', b'B' | b'J', ..] => Some(SHIFT_TO_ASCII),
        [ESCAPE, b'(', b'I', ..] | [ESCAPE, b'$', b'@' | b'B', ..] => Some(&bytes[..SHIFT_BYTES]),
        _ => None,
    }
}

/// A decoder of ISO-2022-JP that has read one shift. One that had read two in a row would complain.
fn shifted_decoder(shift: &[u8]) -> Decoder {
    let mut decoder = encoding_rs::ISO_2022_JP.new_decoder_without_bom_handling();
    _ = decoder.decode_to_utf8_without_replacement(shift, &mut [0; 16], false);
    decoder
}

/// Appends the character that `bytes` start with to `text`, and returns how many it takes.
fn decode_character(decoder: &mut Decoder, bytes: &[u8], text: &mut String) -> Option<usize> {
    let before = text.len();
    text.reserve(16);
    for (length, byte) in (1..).zip(bytes.chunks(1)) {
        match decoder.decode_to_string_without_replacement(byte, text, false).0 {
            DecoderResult::InputEmpty if text.len() > before => return Some(length),
            DecoderResult::InputEmpty => {}
            DecoderResult::OutputFull | DecoderResult::Malformed(..) => break,
        }
    }
    None
}
