//! `--clause-order=klic`. The expected choices are those that KLIC 3.014 makes.

use crate::support::Scratch;
use crate::{assert_prints, program};

const KLIC: &str = "--clause-order=klic";
/// KLIC tries the third clause with the first, and so before the second.
const OVERLAPPING: &str = "\
:- module m.
p(f(_), _, R) :- R = 1.
p(_, a, R) :- R = 2.
p(g(_), _, R) :- R = 3.
";
const CALLER: &str = "main :- m:p(g(a), a, R), show(R).";

#[test]
fn the_choice_is_that_of_klic() {
    // The heads and guards of a predicate, the arguments of a goal, and the clause that commits.
    let cases: [(&[&str], &str, u8); 12] = [
        (&["f(_), _ |", "_, a |", "g(_), _ |"], "g(a), a", 3),
        (&["_, a |", "g(_), _ |", "_, b |"], "g(a), b", 3),
        (&["_, b |", "_, a |", "g(_), a |"], "g(a), a", 2),
        (&["X, _ | atom(X)", "a, _ |"], "a, a", 2),
        (&["X, _ | wait(X)", "X, _ | atomic(X)"], "a, a", 2),
        (&["1, _ |", "X, _ | X > 0"], "1, a", 2),
        (&["X, _ | X > 0", "1, _ |", "a, _ |"], "1, a", 2),
        (&["_, b |", "X, X |", "a, _ |"], "a, a", 2),
        (&["X, Y | Y = X", "a, a |"], "a, a", 1),
        (&["f(_), _ |", "_, _ |", "_, a |"], "a, a", 3),
        (&["f(_), _ |", "_, a |", "alternatively", "g(_), _ |"], "g(a), a", 2),
        (&["f(_), _ |", "_, a |", "otherwise", "g(_), _ |"], "g(a), a", 2),
    ];
    let (mut text, mut goals, mut results) = (String::new(), String::new(), Vec::new());
    for (case, (clauses, arguments, _)) in cases.iter().enumerate() {
        for (number, clause) in (1..).zip(*clauses) {
            text += &match clause.split_once('|') {
                Some((head, "")) => format!("p{case}({head}, R) :- R = {number}.\n"),
                Some((head, guard)) => format!("p{case}({head}, R) :- {guard} | R = {number}.\n"),
                None => format!("{clause}.\n"),
            };
        }
        goals += &format!("p{case}({arguments}, R{case}), ");
        results.push(format!("R{case}"));
    }
    let scratch = program(&format!("main :- {goals} show([{}]).\n{text}", results.join(",")));
    let expected = format!("{:?}\n", cases.map(|case| case.2)).replace(' ', "");
    assert_prints(&scratch, &["main.kl1", KLIC], &expected);
}

#[test]
fn a_clause_that_klic_drops_comes_last_with_a_warning() {
    let scratch = program("main :- p(b, R), show(R).\np(a, R) :- R = 1.\np(_, R) :- R = 2.");
    let run = scratch.kl1c(&["run", "main.kl1", KLIC]);
    assert_eq!(run.succeeds(), "2\n");
    assert!(run.stderr.contains("KLIC never chooses this clause"), "{}", run.stderr);
}

fn caller_and_callee() -> Scratch {
    let scratch = program(CALLER);
    scratch.write("m.kl1", OVERLAPPING);
    scratch
}

#[test]
fn a_module_keeps_its_order() {
    let scratch = caller_and_callee();
    assert_prints(&scratch, &["main.kl1", "m.kl1"], "2\n");
    scratch.kl1c(&["--shared", "m.kl1", KLIC]).succeeds();
    assert_prints(&scratch, &["main.kl1", "m.so", "--clause-order=text"], "3\n");
    scratch.kl1c(&["--shared", "m.kl1"]).succeeds();
    assert_prints(&scratch, &["main.kl1", "m.so", KLIC], "2\n");
}

#[test]
fn an_object_keeps_an_order_that_was_given_and_else_takes_that_of_the_link() {
    let scratch = caller_and_callee();
    scratch.kl1c(&["-c", "m.kl1", KLIC]).succeeds();
    assert_prints(&scratch, &["main.kl1", "m.o"], "3\n");
    scratch.kl1c(&["-c", "m.kl1"]).succeeds();
    assert_prints(&scratch, &["main.kl1", "m.o", KLIC], "3\n");
}
