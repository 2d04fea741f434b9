//! The stages that `--emit` shows.

use insta::assert_snapshot;

use crate::support::Scratch;

const APPEND: &str = "\
append([], Ys, Zs) :- Zs = Ys.
append([X|Xs], Ys, Zs) :- Zs = [X|Rest], append(Xs, Ys, Rest).
";
const FACTORIAL: &str = "\
factorial(0, F) :- F = 1.
factorial(N, F) :- N > 0 | factorial(~(N - 1), G), F := N * G.
";
const CLASSIFY: &str = "\
classify(a, _, C) :- C = atom.
classify(f(X), X, C) :- C = twins.
classify([N|_], M, C) :- N < M | C = less.
classify([N|_], M, C) :- N >= M | C = more.
otherwise.
classify(_, _, C) :- C = other.
";

fn emit(stage: &str, clauses: &str) -> String {
    let scratch = Scratch::with(&[("m.kl1", &format!(":- module m.\n{clauses}"))]);
    scratch.kl1c(&[&format!("--emit={stage}"), "-O0", "m.kl1"]).succeeds()
}

#[test]
fn the_index_tests_nothing_twice() {
    assert_snapshot!("index", emit("index", &[APPEND, FACTORIAL, CLASSIFY].concat()));
}

#[test]
fn a_result_in_a_tail_fills_a_hole_in_a_loop() {
    // The cold blocks are left out, since they change with the layout of the runtime.
    let (text, mut is_cold) = (emit("ir", APPEND), false);
    let function = text.lines().skip_while(|line| !line.starts_with("function m:append/3"));
    let hot = function.take_while(|line| *line != "}").filter(|line| {
        if !line.starts_with(' ') {
            is_cold = line.ends_with("cold");
        }
        !is_cold
    });
    assert_snapshot!("ir_of_append", hot.collect::<Vec<_>>().join("\n"));
}

#[test]
fn each_stage_names_the_predicate() {
    for stage in ["core", "index", "ir", "llvm", "clif", "asm"] {
        assert!(emit(stage, FACTORIAL).contains("factorial"), "--emit={stage}");
    }
}

#[test]
fn a_stage_can_go_to_a_file() {
    let scratch = Scratch::with(&[("m.kl1", &format!(":- module m.\n{APPEND}"))]);
    assert_eq!(scratch.kl1c(&["--emit=core", "m.kl1", "-o", "core.txt"]).succeeds(), "");
    assert_eq!(scratch.read("core.txt"), emit("core", APPEND).as_bytes());
}

/// Each clause tests two arguments of its own, so a tree with no sharing would double with each.
#[test]
fn the_index_of_overlapping_clauses_grows_in_step_with_them() {
    let nodes = |count: usize| {
        let clause = |number: usize| {
            let pattern = |position| {
                let is_tested = position == number || position == (number * 7 + 3) % count;
                if is_tested { ["a", "b", "f(c)"][number % 3] } else { "_" }
            };
            format!("p({}).\n", (0..count).map(pattern).collect::<Vec<_>>().join(", "))
        };
        emit("index", &(0..count).map(clause).collect::<String>()).lines().count()
    };
    let (few, many) = (nodes(40), nodes(160));
    assert!(many < 6 * few, "{few} lines for 40 clauses, and {many} for 160");
}
