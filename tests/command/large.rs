//! Huge, deep and cyclic programs and terms end with an answer or a message, never with a signal.

use crate::support::finish;
use crate::{assert_fails, assert_prints, both_ways, program};

const NEST: &str = "nest(0, A, T) :- T = A.
                    nest(N, A, T) :- N > 0, M := N - 1 | nest(M, f(A, N), T).";
/// Two cyclic terms that unfold alike, though their cycles differ in length.
const CYCLES: &str = "main :- tie(X, f(X)), tie(Y, f(f(Y))), use(X, Y).\ntie(A, B) :- A = B.";

#[track_caller]
fn assert_shows(clauses: &str, answer: &str) {
    assert_prints(&program(clauses), &["main.kl1"], &format!("{answer}\n"));
}

fn joined(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(separator)
}

#[test]
fn a_long_list() {
    let list = format!("[{}]", joined(100_000, ",", |i| i.to_string()));
    assert_shows(&format!("main :- show({list})."), &list);
}

#[test]
fn a_long_body() {
    let goals = joined(500, ", ", |i| format!("next(X{i}, X{})", i + 1));
    assert_shows(
        &format!("main :- {goals}, X0 = 0, show(X500).\nnext(A, B) :- B := A + 1."),
        "500",
    );
}

#[test]
fn many_clauses() {
    let facts = joined(2000, "\n", |i| format!("fact(k{i}, X) :- X = {i}."));
    assert_shows(&format!("main :- fact(k1234, X), show(X).\n{facts}"), "1234");
}

#[test]
fn many_arguments() {
    let (numbers, names) =
        (joined(200, ",", |i| i.to_string()), joined(200, ",", |i| format!("A{i}")));
    let clauses = format!("main :- w(G, {numbers}), go(G)@lower_priority.\ngo(G) :- G = go.\n");
    assert_shows(
        &format!("{clauses}w(go, {names}) :- show(f({names}))."),
        &format!("f({numbers})"),
    );
}

#[test]
fn deep_nesting_is_read_up_to_a_limit_that_is_named() {
    let nested = |depth: usize| format!("{}a{}", "f(".repeat(depth), ")".repeat(depth));
    assert_shows(&format!("main :- show({}).", nested(1000)), &nested(1000));
    assert_fails(&program(&format!("main :- show({}).", nested(1_000_000))), 1, "limit");
}

#[test]
fn deep_recursion() {
    let clauses = "main :- down(3000000, N), show(N).\ndown(0, N) :- N = 0.
                   down(K, N) :- K > 0 | down(~(K - 1), M), N := M + 1.";
    assert_shows(clauses, "3000000");
}

#[test]
fn deep_terms_are_unified_compared_hashed_and_printed() {
    let clauses = "main :- nest(500000, a, A), nest(500000, a, B), use(A, B).
                   use(A, B) :- A = B, compare(A, B, 0), hash(A, H), hash(B, H) | A = B, show(A).";
    let closings = joined(500_000, "", |i| format!(",{})", 500_000 - i));
    assert_shows(&format!("{clauses}\n{NEST}"), &format!("{}a{closings}", "f(".repeat(500_000)));
}

#[test]
fn cyclic_terms_are_unified_compared_and_hashed() {
    let clause = "use(X, Y) :- X = Y, compare(X, Y, 0), hash(X, H), hash(Y, H) | X = Y, show(ok).";
    assert_shows(&format!("{CYCLES}\n{clause}"), "ok");
}

#[test]
fn a_cyclic_term_is_not_printed_but_is_abridged_in_reports() {
    assert_fails(&program(&format!("{CYCLES}\nuse(X, _) :- show(X).")), 1, "cyclic");
    for (clause, status) in [("use(g, _).", 1), ("use(X, _) :- w(_, X).\nw(go, _).", 3)] {
        for run in both_ways(&program(&format!("{CYCLES}\n{clause}")), &["main.kl1"]) {
            run.fails(status, "f(f(");
            assert!(run.stderr.len() < 4000);
        }
    }
}

#[test]
fn a_cyclic_binding_of_a_goal_is_abridged() {
    let run = program("").kl1c(&["run", "--goal", "X = [a|X]"]);
    assert!(run.succeeds().starts_with("X = [a,a,"));
}

#[test]
fn running_out_of_memory_is_reported() {
    let scratch = program(
        "main :- grow(0, []).\ngrow(N, L) :- N >= 0 | grow(~(N + 1), [N|L]).\ngrow(-1, L) :- show(L).",
    );
    scratch.kl1c(&["run", "--max-heap=8m", "main.kl1"]).fails(1, "memory");
    scratch.kl1c(&["main.kl1"]).succeeds();
    let capped = ["-c", "ulimit -d 600000 && exec ./a.out"];
    finish(&mut scratch.command("bash", &capped), b"").fails(1, "memory");
    assert_fails(&program("main :- new_vector(V, 100000000000000), show(V)."), 1, "memory");
}

#[test]
fn a_text_that_outgrows_memory_is_reported_after_earlier_output() {
    let scratch = program(&format!(
        "main :- io:outstream([print(before), nl|Out]), double(60, \"{}\", Out).\n\
         double(0, Term, Out) :- Out = [print(Term)].\n\
         double(N, Term, Out) :- N > 0 | double(~(N - 1), f(Term, Term), Out).",
        "x".repeat(1000)
    ));
    scratch.kl1c(&["main.kl1"]).succeeds();
    let run =
        finish(&mut scratch.command("bash", &["-c", "ulimit -d 400000 && exec ./a.out"]), b"");
    run.fails(1, "out of memory");
    assert_eq!(run.stdout, b"before\n");
}

#[test]
fn cyclic_vectors_of_different_lengths_have_an_order() {
    let clauses = "main :- tie(X, {X, 1}), tie(Y, {Y}), order(X, Y).\ntie(A, B) :- A = B.
                   order(X, Y) :- X @> Y | show(longer).";
    assert_shows(clauses, "longer");
}

#[test]
fn a_list_that_is_written_cell_by_cell() {
    let cells =
        joined(3000, "", |i| if i % 2 == 0 { format!(".({i},") } else { format!("[{i}|(") });
    let list = format!("{cells}[]{}", ")])".repeat(1500));
    assert_shows(
        &format!("main :- show({list})."),
        &format!("[{}]", joined(3000, ",", |i| i.to_string())),
    );
}
