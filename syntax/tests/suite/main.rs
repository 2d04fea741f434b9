//! Tests of the reader and the writer through their public interface.

mod encodings;
mod errors;
mod reading;
mod round_trip;
mod writing;

use kl1c_syntax::{Dialect, FileId, Operators, Reader, Style, SyntaxError, Term, WriteOptions};

const DIALECTS: [Dialect; 3] = [Dialect::Klic, Dialect::Pdss, Dialect::Ghc];

fn read_all(mut reader: Reader<'_>, operators: &Operators) -> Vec<Result<Term, SyntaxError>> {
    std::iter::from_fn(|| reader.next_term(operators)).collect()
}

fn read_source(text: &[u8], dialect: Dialect) -> Vec<Result<Term, SyntaxError>> {
    read_all(Reader::new(text, FileId(0), dialect), &Operators::for_source(dialect))
}

/// The one term in `text`, which has no full stop.
fn read(text: &str, dialect: Dialect) -> Term {
    match &read_source(format!("{text} .").as_bytes(), dialect)[..] {
        [Ok(term)] => term.clone(),
        other => panic!("{text} gives {other:?}"),
    }
}

fn written(term: &Term, options: &WriteOptions<'_>) -> String {
    let mut text = Vec::new();
    term.write(&mut text, options);
    String::from_utf8_lossy(&text).into_owned()
}

/// A term without its operators, which shows its structure.
fn canonical(term: &Term) -> String {
    written(term, &WriteOptions::new(Style::KlicPrint, &Operators::empty()))
}
