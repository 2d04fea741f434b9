//! Files as people save them.

use encoding_rs::{EUC_JP, ISO_2022_JP, SHIFT_JIS, UTF_8};
use kl1c_syntax::{Dialect, Encoding, FileId, Operators, TermKind, decode};

use crate::read_all;

/// The only clause of a file.
fn clause_of(file: &[u8], forced: Option<&str>) -> TermKind {
    let decoded = decode(file, forced).unwrap();
    read_all(decoded.reader(FileId(0), Dialect::Klic), &Operators::empty()).remove(0).unwrap().kind
}

#[test]
fn strings_keep_their_bytes() {
    for codec in [UTF_8, EUC_JP, SHIFT_JIS, ISO_2022_JP] {
        for (comment, string) in [("これは注釈", "表示ソ"), ("", "日本語"), ("", "表")]
        {
            let text = format!("% {comment}\r\n\"{string}\\n\".\r\n\x1a");
            let expected = codec.encode(&format!("{string}\n")).0.into_owned();
            assert_eq!(
                clause_of(&codec.encode(&text).0, None),
                TermKind::String(expected),
                "{codec:?}"
            );
        }
    }
}

/// An encoder would give each of these characters other bytes.
#[test]
fn a_character_with_two_codes_keeps_the_one_in_the_file() {
    for (label, bytes) in [
        ("shift-jis", &b"\x87\x90\xed\x61"[..]),
        ("euc-jp", b"\xad\xf0\x8f\xb0\xa1"),
        ("iso-2022-jp", b"\x1b$@$\"\x1b(J\x1b(I\\\x1b(B"),
        ("iso-2022-jp", b"\x1b(J"),
    ] {
        let file = [b"\"", bytes, b"\\n", bytes, b"\"\"\"."].concat();
        let expected = [bytes, b"\n", bytes, b"\""].concat();
        assert_eq!(clause_of(&file, Some(label)), TermKind::String(expected), "{label}");
    }
    assert_eq!(clause_of(b"0'\x87\x90.", Some("shift-jis")), TermKind::Integer(0x8790));
}

#[test]
fn jis_roman_is_ascii() {
    for file in [&b"% \x1b$B$\"\x1b(J\n'~\\t'."[..], b"\x1b(J'~\\t'."] {
        assert_eq!(clause_of(file, None), TermKind::Atom("~\t".into()));
    }
}

#[test]
fn escapes_for_a_terminal_are_no_shifts() {
    for text in [&b"\x1b(B\x1b[m"[..], b"\x1b(Ikey"] {
        assert_eq!(clause_of(&[b"\"", text, b"\"."].concat(), None), TermKind::String(text.into()));
    }
}

#[test]
fn unicode_files_give_the_same_text() {
    let text = "% 注釈\na.\n";
    for mark in ["", "\u{feff}"] {
        let marked = format!("{mark}{}", text.replace('\n', "\r"));
        let utf16 = |order: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(order).collect();
        for file in [utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), marked.clone().into_bytes()]
        {
            assert_eq!(decode(&file, None).unwrap().text, text);
        }
    }
}

#[test]
fn latin1_is_the_last_resort() {
    assert_eq!(decode(b"% caf\xe9\na.", None).unwrap().encoding, Encoding::Latin1);
    assert_eq!(clause_of(b"\"caf\xe9\".", None), TermKind::String(b"caf\xe9".to_vec()));
    assert_eq!(clause_of(b"% \xe9t\xe9s\n1.", None), TermKind::Integer(1));
}

#[test]
fn a_guess_that_matters_is_refused() {
    let file = b"\n\"\xe9\\n\".";
    let error = decode(file, None).unwrap_err();
    assert!(error.message.contains("ambiguous: line 2") && error.hint.contains("--encoding"));
    assert_eq!(clause_of(file, Some("latin-1")), TermKind::String(b"\xe9\n".to_vec()));
    assert_eq!(clause_of(file, Some("sjis")), TermKind::String(b"\xe9\\n".to_vec()));
}

#[test]
fn a_forced_encoding_is_checked() {
    assert_eq!(
        decode(b"a.\n\xff", Some("utf-8")).unwrap_err().message,
        "line 2 is not valid UTF-8"
    );
    assert_eq!(decode(b"a.", Some("morse")).unwrap_err().message, "unknown encoding `morse`");
}

#[test]
fn a_character_code_is_that_of_the_file() {
    for (codec, code) in
        [(UTF_8, 0x3042), (EUC_JP, 0xa4a2), (SHIFT_JIS, 0x82a0), (ISO_2022_JP, 0x2422)]
    {
        assert_eq!(clause_of(&codec.encode("0'あ.").0, None), TermKind::Integer(code));
    }
}
