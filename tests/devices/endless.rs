//! What has no end neither takes all the memory nor keeps a supervisor from acting.

use std::io::Write;

use crate::{Running, command, finish, output_of, program};

const OVERFLOW: &str = "out of memory: a stream's buffer has passed the limit";

/// `tower(N, Leaf, T)` makes a small term whose text has 2^N leaves.
const HOGS: &str = r#"
    read :- klicio:klicio([read_open("/dev/zero", normal([gett(_)]))]).
    collect :- klicio:klicio([string_output(normal(S), _)]), new_string(B, 100000, 8), fill(0, B, S).
    fill(0, B, S) :- S = [fwrite(B), sync(Done)|T], fill(Done, B, T).
    write :- new_string(B, 10000, 8), tower(12, B, T), write(T).
    write(T) :- klicio:klicio([write_open("/dev/null", normal([putt(T)]))]).
    tower(0, Leaf, T) :- T = Leaf.
    tower(N, Leaf, T) :- N > 0 | tower(~(N - 1), f(Leaf, Leaf), T)."#;

#[test]
fn a_buffer_that_outgrows_the_heap_aborts_its_shoen() {
    for hog in ["read", "collect", "write"] {
        let scratch = program(&format!("main :- job({{{hog}, {{}}}}, E, E), show(E).{HOGS}"));
        let run = finish(&mut command(&scratch, "", "--max-heap=8m"), b"");
        assert_eq!(run.succeeds(), "[]\n", "{hog}");
        assert_eq!(run.stderr.matches(OVERFLOW).count(), 1, "{hog}: {}", run.stderr);
    }
}

#[test]
fn a_term_whose_text_cannot_fit_is_refused_without_filling_the_memory() {
    let scratch = program(&format!("main :- tower(70, a, T), write(T).{HOGS}"));
    finish(&mut command(&scratch, "", ""), b"").fails(1, OVERFLOW);
}

#[test]
fn a_shared_term_whose_text_fits_is_written_whole() {
    let scratch = program(&format!("main :- tower(18, a, T), show(T).{HOGS}"));
    let expected = (0..18).fold("a".to_owned(), |part, _| format!("f({part},{part})"));
    assert!(output_of(&scratch, "") == expected + "\n");
}

#[test]
fn in_the_root_it_ends_the_run() {
    let scratch = program(&format!("main :- collect.{HOGS}"));
    finish(&mut command(&scratch, "", "--max-heap=8m"), b"").fails(1, OVERFLOW);
}

#[test]
fn a_server_outlives_the_job_whose_client_sends_an_endless_term() {
    let scratch = program(
        r#"main :- klicio:klicio([connect(unix("peer"), normal(S))]), job({serve, {S, T}}, E, E),
               (wait(E) -> T = [getc(C)], show(C)).
           serve(S, T) :- S = [gett(X)|T], show(X)."#,
    );
    let (mut running, mut peer) = Running::with_peer(&scratch, "--max-heap=8m");
    while peer.write_all(&[b'a'; 1 << 16]).is_ok() {}
    assert_eq!(running.line(), "-1");
    assert!(running.status().success());
}

#[test]
fn a_job_is_blamed_for_a_read_that_has_run_ahead_of_it() {
    let scratch = program(
        r#"main :- klicio:klicio([read_open("/dev/zero", normal(S))]), job({ask, {S}}, E, E), show(E).
           ask(S) :- S = [gett(X)], show(X)@lower_priority."#,
    );
    assert_eq!(finish(&mut command(&scratch, "", "--max-heap=8m"), b"").succeeds(), "[]\n");
}

#[test]
fn a_timeout_aborts_an_endless_read() {
    let scratch = program(&format!("main :- soon(T), job({{read, {{}}}}, T, E), show(E).{HOGS}"));
    let run = finish(&mut command(&scratch, "", "--max-heap=1g"), b"");
    assert_eq!((run.succeeds().as_str(), run.stderr.as_str()), ("[]\n", ""));
}

#[test]
fn a_read_that_gives_way_loses_nothing() {
    let scratch = program(
        r#"main :- klicio:klicio([read_open("long", normal([gett(S), gett(T)]))]),
               (string(S, Size, _) -> show(Size - T))."#,
    );
    scratch.write("long", format!("\"{}\". next.", "a".repeat(2_500_000)));
    assert_eq!(output_of(&scratch, ""), "-(2500000,next)\n");
}

#[test]
fn a_timeout_aborts_a_job_with_a_cyclic_control_stream() {
    let scratch = program(
        "main :- soon(T), job({ask, {}}, T, E), show(E).
         ask :- C = [statistics|C], 'Sho-en':execute(main, for_ever, {}, 0, 0, -1, C, _).",
    );
    assert_eq!(output_of(&scratch, ""), "[]\n");
}
