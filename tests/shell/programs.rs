//! The tracer outside the shell: `--trace`, deadlocks that are found at once, and `--network`.

use crate::pipe::{assert_shows, converse};
use crate::support::{Scratch, finish};

const COUNT: &str = "
main :- count(2, S), io:outstream(S).
count(0, S) :- S = [].
count(N, S) :- N > 0 | S = [print(N), nl|T], M := N - 1, count(M, T).
";

/// `go` runs the goals of one kind of deadlock. `later` acts only once the others wait.
const DEADLOCKS: &str = "
:- module main.
:- public main/0, go/1, watch/2.
main :- true | go(20).
go(10) :- true | p(_).
go(11) :- true | p(X), p(X).
go(12) :- true | merge(In, _), p(In).
go(20) :- true | p(X), later(unify, X, _).
go(21) :- true | merge(In, _), later(unify, In, _).
go(22) :- true | p(X), p(Y), later(unify, X, Y).
go(23) :- true | merge(In, _), p(X), later(unify, X, In).
go(24) :- true | merge(A, _), merge(B, _), later(unify, A, B).
go(30) :- true | p(X), later(drop, X, _).
go(31) :- true | merge(In, _), later(drop, In, _).
p(a) :- true | true.
later(How, A, B) :- true | act({How, A, B})@priority(*, 0).
act({unify, A, B}) :- true | A = B.
act({drop, _, _}) :- true | true.

watch(Kind, Info) :- true |
    'Sho-en':execute({main, go, 1}, {Kind}, 0, 0, -1, [start|Control], Report),
    listen(Report, Control, Info).
listen([deadlock(11, I)|_], Control, Info) :- true | Info = I, Control = [].
otherwise.
listen([_|Report], Control, Info) :- true | listen(Report, Control, Info).
";

const KINDS: [u32; 10] = [10, 11, 12, 20, 21, 22, 23, 24, 30, 31];

#[test]
fn trace_needs_debug_code_only_in_an_executable() {
    let scratch = Scratch::with(&[("count.kl1", COUNT)]);
    let traced = |name: &str| {
        finish(scratch.command(scratch.path(name), &[]).env("KL1_OPTIONS", "--trace"), b"")
    };
    scratch.kl1c(&["-g", "count.kl1", "-o", "debug"]).succeeds();
    for done in [scratch.kl1c(&["run", "--trace", "count.kl1"]), traced("debug")] {
        assert_eq!(done.succeeds(), "2\n1\n");
        assert_shows(
            &done.stderr,
            ["main:main.", "main:count(2,", "main:count(1,", "main:count(0,"],
        );
    }
    scratch.kl1c(&["count.kl1", "-o", "plain"]).succeeds();
    traced("plain").fails(0, "built without -g");
}

#[test]
fn each_kind_of_deadlock_is_named_when_it_arises() {
    let scratch = Scratch::with(&[("stuck.kl1", DEADLOCKS)]);
    for kind in KINDS {
        let done = scratch.kl1c(&["run", "-g", "stuck.kl1", "--goal", &format!("go({kind})")]);
        done.fails(3, &format!("cause (type {kind})"));
    }
    scratch.kl1c(&["-g", "stuck.kl1", "-o", "stuck"]).succeeds();
    scratch.run("stuck", &[]).fails(3, "cause (type 20)");
    assert!(!scratch.kl1c(&["run", "stuck.kl1"]).stderr.contains("cause"));
}

#[test]
fn a_deadlock_is_named_however_late_it_arises_and_while_other_goals_run() {
    let late = "late(0, Kind) :- true | go(Kind), spin(5000000)@priority(*, 0).
        late(N, Kind) :- N > 0 | M := N - 1, late(M, Kind).
        spin(0) :- true | true.
        spin(N) :- N > 0 | M := N - 1, spin(M).";
    let source = format!("{}{late}", DEADLOCKS.replace("go/1", "late/2"));
    let scratch = Scratch::with(&[("stuck.kl1", &source)]);
    for kind in KINDS {
        let goal = format!("late(3000000, {kind})");
        let done = scratch.kl1c(&["run", "-g", "stuck.kl1", "--goal", &goal]);
        done.fails(3, &format!("cause (type {kind})"));
    }
}

#[test]
fn the_culprit_is_the_predicate_that_dropped_or_joined_the_variable() {
    for (clause, kind) in [("q(_, _).", 30), ("q(A, B) :- A = B.", 20)] {
        let source = format!("main :- p(X), q(X, _)@lower_priority.\np(a).\n{clause}");
        let done = Scratch::with(&[("main.kl1", &source)]).kl1c(&["run", "-g", "main.kl1"]);
        let (_, cause) = done.stderr.split_once(&format!("cause (type {kind})")).unwrap();
        assert!(cause.lines().nth(1).unwrap().contains("main.kl1:3, in main:q/2"), "{cause}");
    }
}

#[test]
fn a_shoen_hears_the_kind_in_debug_mode() {
    let scratch = Scratch::with(&[("stuck.kl1", DEADLOCKS)]);
    let commands =
        KINDS.map(|kind| format!("main:watch({kind}, {{_, _, Type, _}}) | Type.\n")).concat();
    let output =
        converse(&scratch, &["stuck.kl1"], &format!("{commands}debug.\n{commands}")).succeeds();
    let eager = KINDS.map(|kind| format!("Type = {kind}\nyes.\n")).concat();
    assert_eq!(output, format!("{}yes.\n{eager}", "Type = 0\nyes.\n".repeat(KINDS.len())));
}

#[test]
fn a_deadlock_is_drawn_with_its_root_marked() {
    let scratch = Scratch::with(&[(
        "chain.kl1",
        "main :- pass(_, S), pass(S, _).\npass([X|_], Y) :- Y = [X].",
    )]);
    scratch.kl1c(&["run", "--network=goals.dot", "chain.kl1"]).fails(3, "deadlock");
    let picture = String::from_utf8(scratch.read("goals.dot")).unwrap();
    assert_shows(
        &picture,
        ["digraph", "main:pass(A,B)", "root", "main:pass(B,C)", "waiting", "goal0 -> goal1"],
    );
}
