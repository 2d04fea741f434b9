//! What the reader says about broken text.

use kl1c_syntax::{Dialect, SyntaxErrorKind};

use crate::read_source;

#[test]
fn messages_name_the_cause_and_the_place() {
    for (text, cause, place) in [
        ("p('never closed).\n", "unclosed quote", "'"),
        ("p(\"a).\nq(\"b\").\n", "unclosed quote", "\""),
        ("/* never closed", "unclosed comment", "/*"),
        (r#"p("\xFFF")."#, "escape out of range", r"\xFFF"),
        (r#"p("\xg")."#, "bad escape", r"\x"),
        ("p(576460752303423488).", "out of range", "576460752303423488"),
        ("p(-576460752303423489).", "out of range", "576460752303423489"),
        ("p(1.0e999).", "out of range", "1.0e999"),
        ("p(2'102).", "not a digit", "2'102"),
        ("p(1e5).", "malformed number", "1e5"),
        ("p :-\u{3000}q.", "full-width space (U+3000)", "\u{3000}"),
        ("p(“a”).", "curly quote", "“"),
        ("p(a，b).", "full-width character", "，"),
        ("a = b = c.", "priority clash", "="),
        ("p(a b).", "missing comma", "b"),
        ("p :- q\nr.", "missing full stop", "q"),
        ("p :- foo (x).", "space between `foo`", "("),
        ("p :- G(x).", "cannot take arguments", "G"),
        ("p :- X=-1.", "not an infix operator", "=-"),
        ("p.q.", "white space", "."),
        ("p(a, [b).", "expected `]`", ")"),
        ("p(a.", "unclosed `(`", "("),
        ("p(a)).", "unmatched", ")"),
        ("p([a,]).", "expected a term", "]"),
    ] {
        let error = read_source(text.as_bytes(), Dialect::Klic).remove(0).unwrap_err();
        assert!(error.message.contains(cause), "{text}: {error}");
        assert_eq!(&text[error.span.start as usize..error.span.end as usize], place, "{text}");
    }
}

#[test]
fn reading_goes_on_after_an_error() {
    let terms = read_source(b"a b. c. . \xff. f(. 'x. y' z. d.", Dialect::Klic);
    let sound: Vec<_> = terms.iter().map(Result::is_ok).collect();
    assert_eq!(sound, [false, true, false, false, false, false, true]);
}

#[test]
fn the_end_of_the_input_has_kinds_of_its_own() {
    use SyntaxErrorKind::{EndInQuote, EndInTerm, Other};
    for (text, kind) in [
        ("f('a", EndInQuote),
        ("f(a", EndInTerm),
        ("a +", EndInTerm),
        ("a", EndInTerm),
        ("f(a.", Other),
    ] {
        assert_eq!(
            read_source(text.as_bytes(), Dialect::Pdss).remove(0).unwrap_err().kind,
            kind,
            "{text}"
        );
    }
}
