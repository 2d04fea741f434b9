//! What a program says when it goes wrong. Both back ends say the same.

use insta::assert_snapshot;

use crate::support::Scratch;
use crate::{both_ways, program};

fn report(scratch: &Scratch, file: &str, status: i32) -> String {
    let [jit, compiled] = both_ways(scratch, &[file]);
    assert_eq!((jit.status, compiled.status), (Ok(status), Ok(status)), "{}", jit.stderr);
    assert_eq!(jit.stderr, compiled.stderr);
    jit.stderr
}

fn failure(clauses: &str) -> String {
    report(&program(clauses), "main.kl1", 1)
}

#[test]
fn no_clause_matches() {
    assert_snapshot!(failure(
        "main :- size(box(3, \"cm\"), N), show(N).\nsize(ball(R), N) :- N = R."
    ));
}

#[test]
fn a_unification_fails() {
    assert_snapshot!(failure("main :- paint(f(blue)).\npaint(X) :- wait(X) |\n    X = f(red)."));
}

#[test]
fn a_division_by_zero() {
    assert_snapshot!(failure("main :- mean(5, 0).\nmean(S, N) :-\n    M := S / N, show(M)."));
}

#[test]
fn an_operand_is_no_number() {
    assert_snapshot!(failure("main :- next(one).\nnext(N) :-\n    M := N + 1, show(M)."));
}

#[test]
fn an_index_is_out_of_range() {
    assert_snapshot!(failure(
        "main :- at({a, b}, 2).\nat(V, I) :- vector_element(V, I, X), show(X)."
    ));
}

#[test]
fn a_deadlock_shows_its_root() {
    let clauses = "main :- copy(_, Xs), copy(Xs, Ys), copy(Ys, _).\n\
                   copy([X|Xs], Ys) :- Ys = [X|Rest], copy(Xs, Rest).";
    assert_snapshot!(report(&program(clauses), "main.kl1", 3));
}

#[test]
fn a_deadlock_shows_a_cycle() {
    let clauses = "main :- ping(A, B), pong(B, A).\nping(go, B) :- B = go.\npong(go, A) :- A = go.";
    assert_snapshot!(report(&program(clauses), "main.kl1", 3));
}

#[test]
fn a_ghc_goal_that_no_clause_accepts_is_a_deadlock() {
    let scratch = Scratch::with(&[("p.ghc", "main :- true | p(1).\np(2) :- true | true.\n")]);
    assert_snapshot!(report(&scratch, "p.ghc", 3));
}

#[test]
fn output_is_flushed_before_a_failure() {
    let scratch = program("main :- io:outstream([print(early), sync(D)]), p(D).\np(1).");
    for run in both_ways(&scratch, &["main.kl1"]) {
        run.fails(1, "p(0)");
        assert_eq!(run.stdout, b"early");
    }
}
