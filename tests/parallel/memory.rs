//! What aborted Sho-en leave on other workers, and who is blamed when a heap is full.

use super::run;

/// Runs `job/1` in a Sho-en, and binds `Over` when that has terminated. The job gets `Over` too.
const SUPERVISE: &str = "
    :- public job/1.
    supervise(Over) :- 'Sho-en':execute({main, job, 1}, {Over}, 0, 0, -1, [start|C], R), watch(R, C, Over).
    watch([started, terminated|_], C, Over) :- C = [], Over = yes.
    say(yes, Word) :- io:outstream([print(Word), nl]).
    grow(Xs) :- grow([x|Xs]).";

/// Checks that a job which fills a heap is aborted, and that the run goes on.
#[track_caller]
fn check_is_aborted(job: &str) {
    let main = "main :- supervise(Over), say(Over, survived).";
    for workers in [&["--workers=2"][..], &["--workers=3", "--schedule=random:1"]] {
        let finished = run(&[SUPERVISE, main, job], &[workers, &["--max-heap=4m"]].concat());
        assert_eq!(finished.succeeds(), "survived\n");
        assert!(finished.stderr.contains("out of memory"), "{}", finished.stderr);
    }
}

#[test]
fn a_worker_that_runs_out_of_memory_outside_any_shoen_ends_the_run() {
    let main = "main :- job(_).\njob(_) :- grow([])@node(1).";
    run(&[SUPERVISE, main], &["--workers=2", "--max-heap=4m"]).fails(1, "out of memory");
}

#[test]
fn a_job_that_fills_one_heap_is_aborted() {
    check_is_aborted("job(_) :- grow([])@node(1).");
}

#[test]
fn a_job_that_fills_every_heap_at_once_is_aborted() {
    check_is_aborted("job(_) :- split, split@node(1), split@node(2).\nsplit :- split, split.");
}

#[test]
fn a_job_that_floods_a_worker_with_goals_is_aborted() {
    check_is_aborted("job(Over) :- say(Over, late)@node(1), job(Over).");
}

#[test]
fn a_job_that_holds_a_stream_which_grows_on_another_worker_is_aborted() {
    check_is_aborted(
        "job(Over) :- hold(Over, Xs)@node(1), fill(Xs).
         hold(yes, Xs) :- say(yes, Xs).
         fill(Xs) :- new_vector(V, 50), Xs = [V|Rest], fill(Rest).",
    );
}

#[test]
fn workers_that_flood_each_other_with_mail_both_get_on() {
    // Each sends more than may be on its way at once.
    let main = "
        main :- flood(40, 1, A), flood(40, 0, B)@node(1), io:outstream([print([A, B]), nl]).
        flood(0, _, Sum) :- Sum = 0.
        flood(N, To, Sum) :- N > 0 |
            new_vector(V, 100000), measure(V, Size)@node(To), flood(~(N - 1), To, Rest), Sum := Size + Rest.
        measure(V, Size) :- vector(V, Length) | Size = Length.";
    assert_eq!(run(&[main], &["--workers=2"]).succeeds(), "[4000000,4000000]\n");
}

#[test]
fn no_goal_runs_after_a_lack_of_memory_has_terminated_its_shoen() {
    check_is_aborted(
        "job(Over) :- grow([]), poll(Over)@node(1), poll(Over)@node(2).
         poll(yes) :- say(yes, late).
         alternatively.
         poll(Over) :- poll(Over).",
    );
}

#[test]
fn aborted_jobs_leave_nothing_on_other_workers() {
    // Each job leaves goals that wait for each other's variables, and one that is on its way.
    let main = "
        :- public job/1.
        main :- rounds(10000, yes).
        rounds(0, yes).
        rounds(N, yes) :- N > 0 |
            'Sho-en':execute({main, job, 1}, {Begun}, 0, 0, -1, [start|C], R),
            abort(Begun, C), watch(R, Over), rounds(~(N - 1), Over).
        abort(yes, C) :- C = [abort].
        watch([started, aborted, terminated], Over) :- Over = yes.
        job(Begun) :- left(Begun)@node(1).
        left(Begun) :- right(X, Y, Begun)@node(2), wait_for(X, Y).
        right(X, Y, Begun) :- wait_for(Y, X), wait_for(Z, X)@node(0), wait_for(Z, Y), hop(0), Begun = yes.
        wait_for(go, Other) :- Other = go.
        hop(N) :- hop(~(N + 1))@node(N).";
    let finished = run(&[main], &["--workers=3", "--heap=64k", "--max-heap=512k"]);
    finished.succeeds();
    assert!(!finished.stderr.contains("out of memory"), "{}", finished.stderr);
    assert!(finished.statistic("most exports").unwrap() < 10_000, "{}", finished.stderr);
}
