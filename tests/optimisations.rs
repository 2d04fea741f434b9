//! Shows that each optimisation which rests on a proof is made where the proof holds, and that
//! memory stays bounded where the design promises it. `tests/programs` shows that they are right.

mod support;

use support::{Finished, Scratch};

const SHOW: &str = "show(X) :- io:outstream([print(X), nl]).";
/// Makes the program one in which a Sho-en may run any predicate.
const WITH_SHOEN: &str = "start(C) :- 'Sho-en':execute({main, main, 0}, {}, 0, 0, -1, C, _).";

fn program(clauses: &str) -> Scratch {
    Scratch::with(&[("main.kl1", &format!(":- module main.\n{clauses}\n{SHOW}\n"))])
}

/// The lines of IR in the functions whose names begin so.
fn functions(clauses: &str, name: &str) -> Vec<String> {
    let text = program(clauses).kl1c(&["--emit=ir", "-O2", "main.kl1"]).succeeds();
    let own = text.split("\nfunction ").filter(|function| function.starts_with(name));
    let lines: Vec<String> = own.flat_map(str::lines).skip(1).map(str::to_owned).collect();
    assert!(!lines.is_empty(), "no function is named {name}");
    lines
}

fn run_with_statistics(clauses: &str) -> Finished {
    program(clauses).kl1c(&["run", "--stats", "--max-heap=16m", "main.kl1"])
}

#[test]
fn a_loop_over_a_difference_list_stays_a_loop_through_a_callee_that_joins_its_ends() {
    let clauses = "
        main :- rows([a,b], Out, []), show(Out).
        rows([], S0, S) :- S0 = S.
        rows([A|As], S0, S) :- emit(A, S0, S1), skip(As, S1, S2), rows(As, S2, S).
        emit(A, S0, S) :- S0 = [A|S].
        skip([], S0, S) :- S0 = S.
        skip([_|Xs], S0, S) :- skip(Xs, S0, S).";
    let lines = functions(clauses, "main:rows/3");
    assert!(lines.iter().any(|line| line.contains("main:skip/3")));
    assert!(!lines.iter().any(|line| line.contains("main:rows/3")), "{lines:#?}");
}

#[test]
fn a_vector_is_still_updated_in_place_after_a_guard_has_read_an_element() {
    let run = run_with_statistics(
        "main :- new_vector(V, 30), turn(10000, V, W), vector_element(W, 0, E), show(E).
        turn(0, V, W) :- W = V.
        turn(N, V, W) :- N > 0, vector_element(V, 1, E) |
            M := N - 1, set_vector_element(V, 0, E, V1), turn(M, V1, W).",
    );
    assert_eq!(run.succeeds(), "0\n");
    assert!(run.statistic("bytes allocated").unwrap() < 100_000, "{}", run.stderr);
}

#[test]
fn a_list_is_still_reused_after_a_body_has_computed_with_its_head() {
    let run = run_with_statistics(
        "main :- turn(10000, [1], 0, Sum), show(Sum).
        turn(0, _, S, Sum) :- Sum = S.
        turn(N, L, S, Sum) :- N > 0, L = [X|_] | M := N - 1, T := S + X, copy(L, K), turn(M, K, T, Sum).
        copy([X|Xs], K) :- K = [X|Xs].",
    );
    assert_eq!(run.succeeds(), "10000\n");
    assert!(run.statistic("bytes allocated").unwrap() < 100_000, "{}", run.stderr);
}

#[test]
fn an_inlined_reduction_checks_the_fuel_only_where_a_limit_can_be_set() {
    let checks = |main: &str| {
        let clauses = format!(
            "{main}\n{WITH_SHOEN}
            job(0).
            job(N) :- N > 0 | M := N - 1, step(N), job(M).
            step(N) :- N > 0 | true."
        );
        functions(&clauses, "main:job/1").iter().filter(|line| line.contains("less r1, 0")).count()
    };
    assert!(checks("main :- job(9).") < checks("main :- job(9), start([])."));
}

#[test]
fn a_result_is_tested_for_a_nan_only_if_its_bits_can_show() {
    let size = |end: &str| {
        let clauses = format!(
            "main :- grow(1.5).
            grow(X) :- X $> 9.0 | {end}.
            grow(X) :- X $=< 9.0 | Y $:= X * X, grow(Y)."
        );
        let lines = functions(&clauses, "main:grow/1");
        let compares_with_itself = |line: &&String| {
            let words: Vec<&str> = line.split([' ', ',']).filter(|word| !word.is_empty()).collect();
            words.windows(3).any(|words| words[0] == "equal" && words[1] == words[2])
        };
        lines.iter().filter(compares_with_itself).count()
    };
    assert_eq!(size("N := int(X), show(N)"), 0);
    assert!(size("show(X)") > 0);
}

/// Each recursion makes some 100 MB of garbage as it returns, with no reduction in between.
#[test]
fn garbage_is_collected_while_a_deep_recursion_returns() {
    let makers = [
        ("\"\"", "append_string(\"abcdefgh\", Rest, S)"),
        ("0", "new_vector(V, 2500), set_vector_element(V, 0, Rest, W), vector_element(W, 0, S)"),
        ("0", "new_functor(F, f, 2500), setarg(1, F, Rest, G), arg(1, G, S)"),
        ("0", "new_vector(V, 2500), first(V, Rest, S)"),
        ("Long", "find(Rest, 0'x, S)"),
    ];
    for (base, step) in makers {
        let run = run_with_statistics(&format!(
            ":- foreign find = strchr(string, int) -> string.
            main :- new_string(Zeros, 20000, 8), fill(19999, Zeros, Long), deep(5000, Long, S), done(S).
            fill(I, S, T) :- I < 0 | T = S.
            fill(I, S, T) :- I >= 0 | set_string_element(S, I, 0'x, U), J := I - 1, fill(J, U, T).
            deep(0, Long, S) :- wait(Long) | S = {base}.
            deep(N, Long, S) :- N > 0, wait(Long) | M := N - 1, deep(M, Long, Rest), {step}.
            first(V, Rest, S) :- vector_element(V, 0, E), integer(Rest) | S := E + Rest.
            done(S) :- wait(S) | show(done)."
        ));
        assert_eq!(run.succeeds(), "done\n");
        assert!(run.statistic("collections").unwrap() > 10, "{step}: {}", run.stderr);
    }
}

/// A record for each of these updates would pass the limit on the heap.
#[test]
fn built_ins_that_make_little_garbage_are_not_deferred_as_a_recursion_returns() {
    let run = run_with_statistics(
        "main :- deep(300000, V), vector_element(V, 0, E), show(E).
        deep(0, V) :- new_vector(V, 1).
        deep(N, V) :- N > 0 |
            M := N - 1, deep(M, Rest), append_string(\"a\", \"b\", S), set_vector_element(Rest, 0, S, V).",
    );
    assert_eq!(run.succeeds(), "\"ab\"\n");
    assert!(run.statistic("bytes copied").unwrap() < 1 << 20, "{}", run.stderr);
}

#[test]
fn calls_of_c_keep_their_order_when_they_are_deferred_as_a_recursion_returns() {
    let run = run_with_statistics(
        ":- foreign put = putchar(int) -> int.
        main :- deep(3000, _).
        deep(0, S) :- S = \"\".
        deep(N, S) :- N > 0 | M := N - 1, deep(M, Rest),
            append_string(\"abcdefghijklmnop\", Rest, S), C := 0'a + N mod 26, put(C, _).",
    );
    let letters: String = (1..=3000).map(|n| char::from(b'a' + (n % 26) as u8)).collect();
    assert_eq!(run.succeeds(), letters);
    assert!(run.statistic("collections").unwrap() > 10, "{}", run.stderr);
}
