//! Seeded properties: what is written reads back, and no text upsets the reader or the scanner.

use kl1c_syntax::{ClauseScanner, Dialect, FileId, Name, OperatorKind, Operators, Reader, Span};
use kl1c_syntax::{Style, Term, TermKind, TokenKind, WriteOptions, tokens};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use crate::{DIALECTS, read_all, read_source};

const NAMES: &[&str] = &[
    "a", "f", "e1", "A", "", "[]", "{}", "!", "-", "+", "*", "**", "^", "=", ":-", ";", "->",
    "mod", "mode", "module", "spy", "\\+", "\\", "~", "#", "&", "++", "@", ":", "..", "/*", "/",
    "`", "``", "it's", "a b", "%", "$VAR",
];

fn name() -> impl Strategy<Value = Name> {
    prop_oneof![
        4 => select(&["-", "+", ",", "|"][..]).prop_map(Name::from),
        12 => select(NAMES).prop_map(Name::from),
        1 => vec(any::<u8>(), 2..5).prop_map(|bytes| Name::from(&bytes[..])),
    ]
}

fn node(kind: TermKind) -> Term {
    Term { kind, span: Span::default() }
}

fn term() -> impl Strategy<Value = Term> {
    let least = -1_i64 << 59;
    let leaf = prop_oneof![
        6 => name().prop_map(TermKind::Atom),
        1 => select(&["X", "_1"][..]).prop_map(|name| TermKind::Variable(name.into())),
        3 => select(vec![0, 1, -2, 16, least, -least - 1]).prop_map(TermKind::Integer),
        1 => prop_oneof![any::<f64>(), Just(1.0e99), Just(-0.0), -1e6..1e6].prop_map(TermKind::Float),
        1 => vec(any::<u8>(), 0..6).prop_map(TermKind::String),
    ];
    leaf.prop_map(node).prop_recursive(5, 32, 2, |inner| {
        let list = |(elements, tail): (Vec<Term>, Term)| match tail.kind {
            TermKind::List(..) => TermKind::List(elements, node(TermKind::Atom("[]".into())).into()),
            _ => TermKind::List(elements, tail.into()),
        };
        prop_oneof![
            10 => (name(), vec(inner.clone(), 1..3)).prop_map(|(name, all)| TermKind::Compound(name, all)),
            1 => (vec(inner.clone(), 1..3), inner.clone()).prop_map(list),
            1 => vec(inner, 0..4).prop_map(TermKind::Vector),
        ]
        .prop_map(node)
    })
}

/// The term with no spans, and with each form as the dialect has it.
fn normal(term: &Term, dialect: Dialect) -> Term {
    let all = |terms: &[Term]| terms.iter().map(|term| normal(term, dialect)).collect::<Vec<_>>();
    node(match &term.kind {
        TermKind::String(bytes) if dialect == Dialect::Ghc => TermKind::Atom(bytes[..].into()),
        TermKind::Compound(name, arguments) if dialect == Dialect::Pdss => {
            TermKind::Vector([vec![node(TermKind::Atom(name.clone()))], all(arguments)].concat())
        }
        TermKind::Compound(name, arguments) => TermKind::Compound(name.clone(), all(arguments)),
        TermKind::List(elements, tail) => {
            TermKind::List(all(elements), normal(tail, dialect).into())
        }
        TermKind::Vector(elements) => TermKind::Vector(all(elements)),
        other => other.clone(),
    })
}

fn extra_operators() -> impl Strategy<Value = Vec<(u32, OperatorKind, Name)>> {
    let kind = select(&["fx", "fy", "xf", "yf", "xfx", "xfy", "yfx"][..])
        .prop_filter_map("a kind", OperatorKind::from_name);
    vec((select(&[200, 500, 700, 1100][..]), kind, select(NAMES).prop_map(Name::from)), 0..12)
}

/// Text that is dense in the characters that start and end tokens.
fn noise() -> impl Strategy<Value = Vec<u8>> {
    vec(select(&b"..  \n''\"\\/*%01aXe-()[]{},|`\xe3\x81\x82"[..]), 0..40)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 5000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn quoted_writing_reads_back(term in term(), extra in extra_operators()) {
        for (dialect, style) in DIALECTS.into_iter().zip([Style::Klic, Style::Pdss, Style::Ghc]) {
            let mut operators = Operators::standard(dialect);
            for (priority, kind, name) in extra.clone() {
                operators.add(priority, kind, name);
            }
            let term = normal(&term, dialect);
            let mut text = Vec::new();
            term.write(&mut text, &WriteOptions::new(style, &operators));
            text.extend(b" .");
            let read = read_all(Reader::new(&text, FileId(0), dialect), &operators).into_iter();
            let read: Vec<_> = read.map(|read| read.map(|read| normal(&read, dialect))).collect();
            prop_assert_eq!(read, [Ok(term)], "{:?}: {}", dialect, text.escape_ascii());
        }
    }

    #[test]
    fn errors_lie_within_the_text(text in noise(), dialect in select(&DIALECTS[..])) {
        for error in read_source(&text, dialect).into_iter().filter_map(Result::err) {
            prop_assert!(error.span.start < error.span.end && error.span.end as usize <= text.len());
        }
    }

    #[test]
    fn the_scanner_agrees_with_the_lexer(text in noise(), dialect in select(&DIALECTS[..]), step in 1..5_usize) {
        let stop = tokens(&text, dialect).into_iter().find(|token| token.kind == TokenKind::FullStop);
        let expected = stop.map(|stop| stop.span.end as usize).map(|end| {
            end + usize::from(text.get(end).is_some_and(u8::is_ascii_whitespace))
        });
        let mut scanner = ClauseScanner::new(dialect);
        let early = (0..=text.len()).step_by(step).find_map(|end| scanner.feed(&text[..end], false));
        prop_assert_eq!(early.or_else(|| scanner.feed(&text, true)), expected);
    }
}
