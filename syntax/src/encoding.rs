//! The encodings that a source file may have.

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

    pub(crate) fn is_unicode(self) -> bool {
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
