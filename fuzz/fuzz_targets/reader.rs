//! Decodes any bytes and reads them in each dialect.
//!
//! Every error must lie within the text, and every term must read back from its quoted form.

#![no_main]

use std::sync::LazyLock;

use kl1c_syntax::{Dialect, FileId, Operators, Original, Reader, Style, Term, WriteOptions};

static DIALECTS: LazyLock<[(Dialect, Style, Operators); 3]> = LazyLock::new(|| {
    [(Dialect::Pdss, Style::Pdss), (Dialect::Klic, Style::Klic), (Dialect::Ghc, Style::Ghc)]
        .map(|(dialect, style)| (dialect, style, Operators::for_source(dialect)))
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // `gett` reads bytes that nothing has decoded.
    read(bytes, None);
    if let Ok(decoded) = kl1c_syntax::decode(bytes, None)
        && decoded.text.as_bytes() != bytes
    {
        read(decoded.text.as_bytes(), decoded.original.as_ref());
    }
});

fn read(text: &[u8], original: Option<&Original>) {
    for (dialect, style, operators) in &*DIALECTS {
        let mut reader = Reader::new(text, FileId(0), *dialect).with_original(original);
        while let Some(read) = reader.next_term(operators) {
            match read {
                Ok(term) => read_back(&term, *dialect, *style, operators),
                Err(error) => {
                    assert!(error.span.start <= error.span.end);
                    assert!(error.span.end as usize <= text.len());
                }
            }
        }
    }
}

fn read_back(term: &Term, dialect: Dialect, style: Style, operators: &Operators) {
    // The space keeps a term that starts with `#!` from being taken for the line of a script.
    let text = [b" ", &written(term, style, operators)[..], b" ."].concat();
    let again = match Reader::new(&text, FileId(0), dialect).next_term(operators) {
        Some(Ok(again)) => again,
        other => panic!("in {dialect:?}, {} gives {other:?}", text.escape_ascii()),
    };
    // Without operators, the text shows the structure of a term and none of its places.
    let structure = |term| written(term, style, &Operators::empty()).escape_ascii().to_string();
    assert_eq!(structure(term), structure(&again), "in {dialect:?}: {}", text.escape_ascii());
}

fn written(term: &Term, style: Style, operators: &Operators) -> Vec<u8> {
    let mut text = Vec::new();
    term.write(&mut text, &WriteOptions::new(style, operators));
    text
}
