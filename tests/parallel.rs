//! Runs programs on several workers: as threads, and with the feature `mpi` as ranks.
//!
//! The cases in `tests/parallel` place their goals with `@node`, and give the same result on any
//! number of workers.

#[path = "parallel/launchers.rs"]
mod launchers;
#[path = "parallel/memory.rs"]
mod memory;
#[cfg(feature = "mpi")]
#[path = "parallel/ranks.rs"]
mod ranks;
mod support;

use support::{Backend, Case, Finished, Scratch, check_cases};

/// With several workers, the random schedule also places goals at random and delays messages.
const OPTIONS: [&str; 4] = [
    "--workers=2",
    "--workers=4",
    "--workers=2 --schedule=random:1",
    "--workers=4 --schedule=random:2 --heap=16k",
];

const FIBONACCI: &str = "
    fib(N, F) :- N < 2 | F = N.
    fib(N, F) :- N >= 2, M := N - 1, L := N - 2 | fib(M, A), fib(L, B), F := A + B.";

const STREAMS: &str = "
    count(0, Xs) :- Xs = [].
    count(N, Xs) :- N > 0, M := N - 1 | Xs = [N|Rest], count(M, Rest).
    sum([], A, Sum) :- Sum = A.
    sum([X|Xs], A, Sum) :- B := A + X | sum(Xs, B, Sum).";

/// Runs the clauses of a module `main` with these options and `--stats`.
fn run(clauses: &[&str], options: &[&str]) -> Finished {
    let scratch =
        Scratch::with(&[("main.kl1", &format!(":- module main.\n{}\n", clauses.join("\n")))]);
    scratch.kl1c(&[&["run", "main.kl1", "--stats"], options].concat())
}

#[test]
fn placed_programs() {
    let options = [
        &["--workers=1", "--workers=3 --gc-stress", "--workers=4 --schedule=random:3 --gc-stress"]
            [..],
        &OPTIONS,
    ]
    .concat();
    check_cases(&Case::load_all("tests/parallel"), &[Backend::Jit, Backend::Llvm(2)], &options);
}

#[test]
fn sequential_programs() {
    let mut cases = Case::load_all("tests/programs");
    cases.retain(|case| !mentions(case, &["current_node", "current_processor"]));
    // Priorities, and what is bound so far, are certain only among the goals of one worker.
    let (ordered, free): (Vec<Case>, Vec<Case>) = cases
        .into_iter()
        .partition(|case| mentions(case, &["priority", "unbound(", "alternatively"]));
    check_cases(&free, &[Backend::Jit], &OPTIONS);
    check_cases(&ordered, &[Backend::Jit], &OPTIONS[..2]);
}

fn mentions(case: &Case, words: &[&str]) -> bool {
    let mut texts = case.files.iter().map(|(_, contents)| String::from_utf8_lossy(contents));
    texts.any(|text| words.iter().any(|word| text.contains(word)))
}

#[test]
fn branching_work_is_shared_with_no_pragma() {
    // Enough work that the second worker gets a processor before it ends, on a busy machine too.
    let main = "main :- fib(39, F), io:outstream([print(F), nl]).";
    let [alone, shared] =
        ["--workers=1", "--workers=2"].map(|workers| run(&[main, FIBONACCI], &[workers]));
    assert_eq!(shared.succeeds(), "63245986\n");
    assert_eq!(shared.statistic("reductions"), alone.statistic("reductions"));
    assert!(shared.statistic("goals moved") > Some(0), "{}", shared.stderr);
}

#[test]
fn streams_and_trees_stay_on_one_worker() {
    let main = "
        main :- count(500000, Xs), sum(Xs, 0, A), tree(16, T), leaves(T, A, B), io:outstream([print(B), nl]).
        tree(0, T) :- T = leaf.
        tree(N, T) :- N > 0, M := N - 1 | T = pair(L, R), tree(M, L), tree(M, R).
        leaves(leaf, A, B) :- B := A + 1.
        leaves(pair(L, R), A, C) :- leaves(L, A, B), leaves(R, B, C).";
    let finished = run(&[main, STREAMS], &["--workers=2"]);
    assert_eq!(finished.succeeds(), "125000315536\n");
    assert_eq!(finished.statistic("goals moved"), Some(0));
}

#[test]
fn stream_elements_travel_in_batches() {
    let main = "main :- count(500000, Xs)@node(1), sum(Xs, 0, S), io:outstream([print(S), nl]).";
    let finished = run(&[main, STREAMS], &["--workers=2"]);
    assert_eq!(finished.succeeds(), "125000250000\n");
    assert!(finished.statistic("messages").unwrap() < 5000, "{}", finished.stderr);
}

#[test]
fn export_tables_stay_bounded() {
    // Of each round's variables one is bound, one is read, and one is passed on and dropped.
    let main = "
        main :- rounds(50000, go).
        rounds(0, go).
        rounds(N, go) :- N > 0, M := N - 1 | pass(In, _, Out)@node(1), In = go, rounds(M, Out).
        pass(go, Unused, Out) :- drop(Unused, Out)@node(2).
        drop(_, Out) :- Out = go.";
    let finished = run(&[main], &["--workers=3", "--heap=64k"]);
    finished.succeeds();
    assert_eq!(finished.statistic("goals moved"), Some(100_000));
    assert!(finished.statistic("most exports").unwrap() < 5000, "{}", finished.stderr);
}

#[test]
fn a_stream_that_an_idle_worker_has_dropped_is_reclaimed() {
    let main = "
        main :- ignore(Xs, Done)@node(1), begin(Done, Xs).
        ignore(_, Done) :- Done = yes.
        begin(yes, Xs) :- produce(3000, Xs).
        produce(0, Xs) :- Xs = [].
        produce(N, Xs) :- N > 0, M := N - 1 | new_vector(V, 4000), Xs = [V|Rest], ignore(0, Done)@node(2), next(Done, M, Rest).
        next(yes, N, Xs) :- produce(N, Xs).";
    run(&[main], &["--workers=3", "--max-heap=48m"]).succeeds();
}

#[test]
fn the_answers_to_a_goal_are_fetched_from_the_other_workers() {
    let hop = "
        hop(0, Xs) :- Xs = [].
        hop(N, Xs) :- N > 0, M := N - 1 | Xs = [N|Rest], hop(M, Rest)@node(N).";
    assert_eq!(
        run(&[hop], &["--workers=3", "--goal", "hop(5, Xs)"]).succeeds(),
        "Xs = [5,4,3,2,1]\n"
    );
}

#[test]
fn klic_s_option_sets_the_number_of_workers() {
    let main = ":- module main.\nmain :- current_node(_, N), io:outstream([print(N), nl]).\n";
    let scratch = Scratch::with(&[("main.kl1", main)]);
    scratch.kl1c(&["main.kl1", "-o", "prog"]).succeeds();
    assert_eq!(scratch.run("prog", &["-p", "3"]).succeeds(), "3\n");
}
