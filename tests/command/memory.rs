//! What ends is reclaimed, the right Sho-en is blamed for a full heap, and the system's limits hold.

use crate::program;
use crate::support::{Finished, KL1C, Scratch, finish};

/// `job(Name, Arguments, Control, Over)` starts a Sho-en, and binds `Over` when it has terminated.
const JOBS: &str = "
    job(Name, Arguments, Control, Over) :- vector(Arguments, Arity) |
        'Sho-en':execute({main, Name, Arity}, Arguments, 0, 0, 0, [start|Control], Reports),
        await(Reports, Over).
    await([terminated|_], Over) :- Over = yes.
    otherwise.
    await([_|Reports], Over) :- await(Reports, Over).
    make(0, List, Made) :- Made = List.
    make(N, List, Made) :- N > 0 | make(~(N - 1), [N|List], Made).
    grow(List) :- grow([a|List]).
    hold(go, _).
    after(Signal, X, Y) :- wait(Signal) | Y = X.";

fn run(clauses: &str, heap: &str) -> Finished {
    program(&format!("{clauses}{JOBS}")).kl1c(&["run", &format!("--max-heap={heap}"), "main.kl1"])
}

/// Runs a command under one of the shell's limits.
fn run_limited(scratch: &Scratch, limit: &str, options: &str, command: &[&str]) -> Finished {
    let script = format!("ulimit {limit} && exec \"$@\"");
    let arguments = [&["-c", &script, "sh"], command].concat();
    finish(scratch.command("sh", &arguments).env("KL1_OPTIONS", options), b"")
}

fn compiled(clauses: &str) -> Scratch {
    let scratch = program(&format!("{clauses}{JOBS}"));
    scratch.kl1c(&["-O1", "main.kl1", "-o", "prog"]).succeeds();
    scratch
}

/// Asserts what a run prints, and how many Sho-en were aborted for want of memory.
#[track_caller]
fn assert_survives(run: &Finished, output: &str, aborted: usize) {
    assert_eq!(run.succeeds(), output);
    assert_eq!(run.stderr.matches("is aborted").count(), aborted, "{}", run.stderr);
}

#[test]
fn the_goals_of_an_aborted_job_are_garbage() {
    // One is ready, one waits for what outlives the job, and one is parked in an inner Sho-en.
    let clauses = "
        main :- rounds(600, Never), show(Never).
        rounds(0, Never) :- Never = done.
        rounds(N, Never) :- N > 0 |
            job(work, {Never, Done}, C, Over), after(Done, [], C), after(Over, ~(N - 1), M), rounds(M, Never).
        work(Never, Done) :-
            new_vector(A, 5000), new_vector(B, 5000), new_vector(C, 5000), new_vector(D, 5000),
            hold(go, A)@lower_priority, hold(Never, B), job(step, {}, [Never|D], _),
            'Sho-en':execute({main, hold, 2}, {go, C}, 0, 0, 0, _, _), Done = yes.
        step.";
    assert_survives(&run(clauses, "4m"), "done\n", 0);
}

#[test]
fn terminated_shoen_and_open_mergers_are_forgotten() {
    // No control stream is ever closed. The last kind of round aborts the Sho-en around one.
    let scratch = compiled(
        "main :- rounds(600000).
         rounds(0) :- show(done).
         rounds(N) :- N > 0 | round(~(N mod 3), Over), after(Over, ~(N - 1), M), rounds(M).
         round(0, Over) :- job(step, {}, _, Over).
         round(1, Over) :- merge({[x|_], [y|_]}, Out), after(Out, yes, Over).
         round(2, Over) :- job(outer, {Ready}, C, Over), after(Ready, [], C).
         outer(Ready) :- job(step, {}, C, Ready), hold(_, C).
         step.",
    );
    assert_survives(&run_limited(&scratch, "-d 60000", "--max-heap=8m", &["./prog"]), "done\n", 0);
}

#[test]
fn the_holder_is_aborted_and_not_one_that_has_made_garbage() {
    let clauses = "
        main :- job(good, {Ready, Over, Answer}, _, _), start(Ready, Over), show(Answer).
        good(Ready, Over, Answer) :- churn(10, Ready), after(Over, survived, Answer).
        churn(0, Ready) :- Ready = yes.
        churn(N, Ready) :- N > 0 | make(400000, [], List), after(List, ~(N - 1), M), churn(M, Ready).
        start(yes, Over) :- job(grow, {[]}, _, Over).";
    assert_survives(&run(clauses, "8m"), "survived\n", 1);
}

#[test]
fn an_idle_holder_is_aborted_and_not_the_job_that_passes_the_limit() {
    let clauses = "
        main :- job(hoard, {Ready, Go}, _, _), start(Ready, Answer), after(Answer, go, Go), show(Answer).
        hoard(Ready, Go) :- make(450000, [], List), after(List, yes, Ready), hold(Go, List).
        start(yes, Answer) :- job(modest, {Answer}, _, _).
        modest(Answer) :- make(200000, [], List), keep(List, 3, Answer).
        keep([_|_], 0, Answer) :- Answer = survived.
        keep(List, N, Answer) :- list(List), N > 0 |
            system_control:gc(_, After), after(After, ~(N - 1), M), keep(List, M, Answer).";
    assert_survives(&run(clauses, "8m"), "survived\n", 1);
}

#[test]
fn a_job_is_aborted_and_not_the_supervisor_that_holds_its_result() {
    let clauses = "
        main :- job(supervise, {Answer}, _, _), show(Answer).
        supervise(Answer) :- job(produce, {List}, _, Over), finish(Over, List, Answer).
        produce(List) :- List = [a|Rest], produce(Rest).
        finish(yes, _, Answer) :- make(200000, [], List), after(List, survived, Answer).";
    assert_survives(&run(clauses, "8m"), "survived\n", 1);
}

#[test]
fn a_job_that_makes_a_crowd_of_shoen_is_aborted() {
    let clauses = "
        main :- job(breed, {Never}, _, Over), after(Over, survived, Never), show(Never).
        breed(Never) :- new_vector(V, 500), job(hold, {Never, V}, _, _), breed(Never).";
    assert_survives(&run(clauses, "8m"), "survived\n", 1);
}

#[test]
fn no_job_is_aborted_for_what_the_root_holds() {
    let run =
        run("main :- make(1000, [], List), job(hold, {Never, List}, _, _), grow(Never).", "8m");
    run.fails(1, "error: out of memory");
    assert!(!run.stderr.contains("is aborted"), "{}", run.stderr);
}

#[test]
fn atoms_without_end_are_out_of_memory() {
    let endless = "mint :- new_atom(A), again(A). again(A) :- atom(A) | mint.";
    run(&format!("main :- mint. {endless}"), "8m").fails(1, "out of memory: the atoms");
    let supervised = format!("main :- job(mint, {{}}, _, Over), show(Over). {endless}");
    assert_survives(&run(&supervised, "8m"), "yes\n", 1);
}

#[test]
fn the_default_heap_heeds_a_limit_on_address_space() {
    let scratch = compiled("main :- job(grow, {[]}, _, Over), show(Over).");
    for workers in ["--workers=1", "--workers=8"] {
        assert_survives(&run_limited(&scratch, "-v 300000", workers, &["./prog"]), "yes\n", 1);
    }
    let jit = run_limited(&scratch, "-v 800000", "", &[KL1C, "run", "main.kl1"]);
    assert_survives(&jit, "yes\n", 1);
}
