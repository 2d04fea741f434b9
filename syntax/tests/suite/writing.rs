//! What the writer writes in each style.

use kl1c_syntax::{Dialect, Operators, Style, Terms, VariableStyle, View, WriteOptions};
use kl1c_syntax::{format_float, quote_atom, write_term};

use crate::{read, written};

#[test]
fn klic_style_is_that_of_putt() {
    for text in [
        "[a+b*c,(a+b)*c,a-(b-c),a:b:c,a mod b,(a:-b),(a,b),(a;b),(a|b),a++ +b]",
        "[- -1,- (-a),- (a+b),-a*b,(-a)*2,2* -3,1- -2,2-(-a),a is-1,spy (a,b),spy 1]",
        "[(a+b)mod(c+d),f(x)mod[a],'A'mod'B',-[a],-{a},{},'{}',[](a),[a|(b,c)]]",
        r"[-,f(-),- (-),a=(=),mod+a,f((:-)),f((';')),(mode(a,b)),\+ -,'it''s','a\\b']",
        "[module=main,module-a,- =f(x),- -a,(module)-1,(module)=(a,b),(-)-a*b]",
        r#"["a\nb\"\011é",1.0,0.0001,1.0e-05,1000000000000000.0,1.0e+16,9.949999999999999]"#,
    ] {
        assert_eq!(read(text, Dialect::Klic).to_string(), text);
    }
}

#[test]
fn a_sign_is_kept_apart_from_a_number() {
    assert_eq!(read("[-(1), -(1^2), -(2.5)]", Dialect::Klic).to_string(), "[-(1),- (1)^2,-(2.5)]");
}

#[test]
fn klic_rounds_floats_unless_they_must_read_back() {
    let operators = Operators::empty();
    let exact = WriteOptions::new(Style::Klic, &operators);
    let term = read("'F'(0.30000000000000004)", Dialect::Klic);
    assert_eq!(written(&term, &exact), "'F'(0.30000000000000004)");
    assert_eq!(written(&term, &WriteOptions { quoted: false, ..exact }), "'F'(0.3)");
}

#[test]
fn pdss_options() {
    let operators = Operators::standard(Dialect::Pdss);
    let plain = WriteOptions::new(Style::Pdss, &operators);
    let variables = r#"['$VAR'(1), {'$VAR', 27}, '$VAR'(2, "Xs")]"#;
    for (options, text, expected) in [
        (plain, "[{f,a}, {+,1,2}, {f}, {1,a}, 'a b', module]", "[f(a),1+2,{f},{1,a},'a b',module]"),
        (WriteOptions { quoted: false, ..plain }, r#"['a b', "c""d"]"#, r#"[a b,"c""d"]"#),
        (
            WriteOptions { max_length: Some(2), ..plain },
            "f([1,2,3], {1,2}, c)",
            "f([1,2,...],{1,2},...)",
        ),
        (WriteOptions { max_depth: Some(2), ..plain }, "f(g(a, [b]))", "f(g(a,...))"),
        (WriteOptions { variables: VariableStyle::Names, ..plain }, variables, "[B,B1,Xs]"),
        (WriteOptions { variables: VariableStyle::Numbers, ..plain }, variables, "[_1,_27,_2]"),
    ] {
        assert_eq!(written(&read(text, Dialect::Pdss), &options), expected);
    }
}

#[test]
fn floats_and_atoms_on_their_own() {
    assert_eq!(format_float(0.1_f32.into(), Style::Pdss, true), "0.1");
    assert_eq!(format_float(-3.0e-30, Style::Ghc, false), "-3.0e-30");
    assert_eq!(format_float(2.5, Style::KlicPrint, false), "2.500000");
    assert_eq!(format_float(f64::NEG_INFINITY, Style::Klic, false), "-inf.0");
    assert_eq!(format_float(-f64::NAN, Style::KlicPrint, false), "-nan");
    assert_eq!(quote_atom(b"a\n\x1b"), r"'a\n\033'");
}

/// Term `n` is `f` applied to `arity` copies of term `n - step`, and term 0 is `a`.
struct Tower {
    arity: usize,
    step: usize,
}

impl Terms for Tower {
    type Term = usize;

    fn view(&self, term: usize) -> View<'_, usize> {
        if term == 0 {
            View::Atom(b"a")
        } else {
            View::Compound(b"f", vec![term - self.step; self.arity])
        }
    }
}

#[test]
fn deep_and_cyclic_terms_are_written() {
    let operators = Operators::empty();
    let options = WriteOptions::new(Style::Pdss, &operators);
    let mut text = Vec::new();
    write_term(&mut text, &Tower { arity: 1, step: 1 }, 1_000_000, &options);
    assert_eq!(text.len(), 3_000_001);

    text.clear();
    let limited = WriteOptions { max_depth: Some(100), max_length: Some(100), ..options };
    write_term(&mut text, &Tower { arity: 2, step: 0 }, 1, &limited);
    assert!(text.ends_with(b",...)"));
}
