//! What text means in each dialect.

use kl1c_syntax::Dialect::{self, Ghc, Klic, Pdss};
use kl1c_syntax::{MAX_DEPTH, OperatorKind, Operators, TermKind, TokenKind, tokens};

use crate::{DIALECTS, canonical, read, read_source};

fn check(dialect: Dialect, cases: &[(&str, &str)]) {
    for (text, expected) in cases {
        assert_eq!(canonical(&read(text, dialect)), *expected, "{text} in {dialect:?}");
    }
}

#[test]
fn syntax_of_every_dialect() {
    for dialect in DIALECTS {
        check(
            dialect,
            &[
                ("h :- g | a, b", ":-(h,|(g,,(a,b)))"),
                ("1 - 2 - 3 * 4", "-(-(1,2),*(3,4))"),
                (
                    "[a-1, a - -1, -(1), -a, 2 * -X + 1]",
                    "[-(a,1),-(a,-1),-(1),-(a),+(*(2,-(X)),1)]",
                ),
                ("[- = a, f(-, +), mode-X, mode = a]", "[=(-,a),f(-,+),-(mode,X),=(mode,a)]"),
                ("[a mod(b), - (1, 2), -(1, 2)]", "[mod(a,b),-(,(1,2)),-(1,2)]"),
                ("f(a :- b, c ; d)", "f(:-(a,b),;(c,d))"),
                ("[a|[b|[c] = d]]", "[a,b|=([c],d)]"),
                ("[ ] /* a. */ = % b.\n'can''t'", "=([],can't)"),
                ("[16'ACE, 8'37, 0'a, 0''', 1.5E3]", "[2766,31,97,39,1500.000000]"),
                ("-576460752303423488", "-576460752303423488"),
                (":- foreign f(int) -> int", ":-(foreign(->(f(int),int)))"),
                (":- mode p(+, ?)", ":-(mode(p(+,?)))"),
            ],
        );
    }
}

#[test]
fn an_operator_can_be_a_name() {
    for dialect in [Klic, Pdss] {
        check(
            dialect,
            &[
                (
                    ":- implicit mod:oldnew, mode:shared",
                    ":-(implicit(,(:(mod,oldnew),:(mode,shared))))",
                ),
                (":- public xor/2", ":-(public(/(xor,2)))"),
                ("&mod <= &mod + 1", "<=(&(mod),+(&(mod),1))"),
                ("&module <= &public - X", "<=(&(module),-(&(public),X))"),
                ("f(&xor, &mod mod &mod, &mod(1))", "f(&(xor),mod(&(mod),&(mod)),&(mod(1)))"),
            ],
        );
    }
}

#[test]
fn klic_syntax() {
    check(
        Klic,
        &[
            (r#""a\n\x41\101" "\"""b""#, r#""a\012AA\"\"b""#),
            ("\"a\\\nb\nc\"", r#""ab\012c""#),
            (r"[0'\, 0'\n, 0'', 0' , 1'101]", "[92,10,39,32,2]"),
            ("[- 1, +1, - - a]", "[-1,+(1),-(-,a)]"),
            (r##"[#"a", key#lf, string#"s"]"##, r##"[#("a"),#(key,lf),#(string,"s")]"##),
            ("'.'(a, '.'(b, []))", "[a,b]"),
            ("p(X)-S+A", "+(-(p(X),S),A)"),
        ],
    );
}

#[test]
fn pdss_syntax() {
    check(
        Pdss,
        &[
            (r#"[+3, + 3, - 3, - - a, "\"""]"#, r#"[3,+(3),-(3),-(-(a)),"\\\""]"#),
            ("[X=``(a+b), `(a), `a, ~(X), $~(X)]", "[=(X,``(+(a,b))),`(a),`(a),~(X),$~(X)]"),
            ("&a(1) <<= {{g}}", "<<=(&(a(1)),{{g}})"),
            ("m:g@priority($, -1)", ":(m,@(g,priority($,-1)))"),
            ("(a -> b; otherwise; c -> d)", ";(->(a,b),;(otherwise,->(c,d)))"),
            (":- local_implicit", ":-(local_implicit)"),
        ],
    );
}

#[test]
fn ghc_strings_are_lists_of_codes() {
    check(Ghc, &[(r#"["a\", ""]"#, "[[97,92],[]]")]);
}

#[test]
fn edges_of_a_file() {
    for text in ["#!/bin/kl1c run\na.\nb.", "a.%c\nb.\x1a", "\u{feff}a.\r\nb.\r\n% end"] {
        let terms = read_source(text.as_bytes(), Klic).into_iter();
        assert_eq!(terms.map(|term| term.unwrap().to_string()).collect::<Vec<_>>(), ["a", "b"]);
    }
}

#[test]
fn spans_cover_their_terms() {
    let text = "f(-1, (a + b) * c, [x|Y])";
    let TermKind::Compound(_, arguments) = read(text, Klic).kind else { panic!("not a compound") };
    let texts =
        arguments.iter().map(|term| &text[term.span.start as usize..term.span.end as usize]);
    assert_eq!(texts.collect::<Vec<_>>(), ["-1", "(a + b) * c", "[x|Y]"]);
}

#[test]
fn lists_are_flat_and_unbounded() {
    let count = 10 * MAX_DEPTH;
    for text in
        [format!("[{}a]", "a,".repeat(count - 1)), "[a|".repeat(count) + "[]" + &"]".repeat(count)]
    {
        let TermKind::List(elements, _) = read(&text, Klic).kind else { panic!("not a list") };
        assert_eq!(elements.len(), count);
    }
}

#[test]
fn nesting_is_bounded() {
    let check = || {
        for (before, after) in
            [("f(", ")"), ("[", "]"), ("{", "}"), ("(", ")"), ("a,", ""), ("", "+a"), ("~ ", "")]
        {
            let read_at = |depth: usize| {
                let text = format!("{}a{}.", before.repeat(depth), after.repeat(depth));
                read_source(text.as_bytes(), Klic).remove(0)
            };
            assert!(read_at(MAX_DEPTH).is_ok(), "{before}a{after}");
            assert!(read_at(MAX_DEPTH + 1).is_err_and(|error| error.message.contains("limit")));
        }
    };
    std::thread::Builder::new().stack_size(32 << 20).spawn(check).unwrap().join().unwrap();
}

#[test]
fn an_operator_replaces_its_rival() {
    let mut operators = Operators::standard(Pdss);
    let minus = "-".into();
    operators.add(200, OperatorKind::Fy, "-".into());
    operators.remove(OperatorKind::Xfx, &minus);
    assert_eq!(operators.definitions(&minus), [(200, OperatorKind::Fy), (500, OperatorKind::Yfx)]);
    operators.remove(OperatorKind::Yfx, &minus);
    assert_eq!(operators.iter().filter(|&(.., name)| *name == minus).count(), 1);
}

#[test]
fn tokens_include_comments() {
    let kinds: Vec<_> = tokens(b"f(X % c\n.", Pdss).into_iter().map(|token| token.kind).collect();
    let (functor, variable) = (TokenKind::Functor("f".into()), TokenKind::Variable("X".into()));
    assert_eq!(
        kinds,
        [functor, TokenKind::Punctuation(b'('), variable, TokenKind::Comment, TokenKind::FullStop]
    );
}
