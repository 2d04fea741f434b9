//! The encodings that a source file may have, and the way back from UTF-8 to each.

use std::borrow::Cow;
use std::fmt;

/// How the characters of a file are stored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Encoding {
    /// UTF-8, which includes ASCII.
    #[default]
    Utf8,
    /// UTF-16 with the low byte first.
    Utf16Le,
    /// UTF-16 with the high byte first.
    Utf16Be,
    /// EUC-JP.
    EucJp,
    /// Shift-JIS.
    ShiftJis,
    /// ISO-2022-JP.
    Iso2022Jp,
    /// Latin-1 as Windows extends it, in which any bytes are text.
    Latin1,
}

impl Encoding {
    /// The encoding with this name or one of its usual aliases.
    pub(crate) fn from_label(label: &str) -> Option<Encoding> {
        use Encoding::*;
        let spellings = [label.to_owned(), label.replace('_', "-"), label.replace(['-', '_'], "")];
        let codec = spellings
            .iter()
            .find_map(|label| encoding_rs::Encoding::for_label(label.as_bytes()))?;
        [Utf8, Utf16Le, Utf16Be, EucJp, ShiftJis, Iso2022Jp, Latin1]
            .into_iter()
            .find(|encoding| encoding.codec() == codec)
    }

    pub(crate) fn codec(self) -> &'static encoding_rs::Encoding {
        match self {
            Encoding::Utf8 => encoding_rs::UTF_8,
            Encoding::Utf16Le => encoding_rs::UTF_16LE,
            Encoding::Utf16Be => encoding_rs::UTF_16BE,
            Encoding::EucJp => encoding_rs::EUC_JP,
            Encoding::ShiftJis => encoding_rs::SHIFT_JIS,
            Encoding::Iso2022Jp => encoding_rs::ISO_2022_JP,
            Encoding::Latin1 => encoding_rs::WINDOWS_1252,
        }
    }

    /// The bytes that decoded `text` had in the file. Text from any Unicode file stays UTF-8.
    pub(crate) fn encode(self, text: &[u8]) -> Option<Cow<'_, [u8]>> {
        if self.is_unicode() || text.is_ascii() {
            return Some(text.into());
        }
        let (bytes, _, has_unmappable) = self.codec().encode(std::str::from_utf8(text).ok()?);
        (!has_unmappable).then_some(bytes)
    }

    /// The code of a character: its code point in Unicode, and elsewhere its bytes as one number.
    pub(crate) fn code_of(self, character: char) -> Option<u32> {
        if self.is_unicode() {
            return Some(character.into());
        }
        let mut buffer = [0; 4];
        let encoded = self.encode(character.encode_utf8(&mut buffer).as_bytes())?;
        // ISO-2022-JP shifts in and out with three bytes each.
        let ([0x1b, _, _, bytes @ .., 0x1b, _, _] | bytes) = &*encoded;
        Some(bytes.iter().fold(0, |code, &byte| code << 8 | u32::from(byte)))
    }

    fn is_unicode(self) -> bool {
        matches!(self, Encoding::Utf8 | Encoding::Utf16Le | Encoding::Utf16Be)
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Encoding::Latin1 => "Latin-1",
            Encoding::ShiftJis => "Shift-JIS",
            _ => self.codec().name(),
        })
    }
}
