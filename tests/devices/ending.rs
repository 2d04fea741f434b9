//! No output is lost to `unix:exit` or to a signal.

use std::io::Write;
use std::os::unix::process::ExitStatusExt;

use crate::{Running, command, finish, output_of, program, rest_of};

/// `lines(N, S, T, Made)` makes the messages that write so many lines.
const LINES: &str = r#"
    lines(0, S, T, Made) :- S = T, Made = [].
    lines(N, S, T, Made) :- N > 0 | S = [putt(line), nl|S1], lines(~(N - 1), S1, T, Made).
    spin :- spin."#;
const COUNT: usize = 200_000;

#[track_caller]
fn assert_has_all_lines(text: &str) {
    assert!(text == "line\n".repeat(COUNT), "{} of {COUNT} lines", text.lines().count());
}

#[test]
fn exit_serves_every_kind_of_stream() {
    for server in [
        "klicio:klicio([stdout(normal(S))])",
        "merge({S, _}, M), klicio:klicio([stdout(normal(M))])",
        "window:create(S, \"out\")@priority(1)",
    ] {
        let scratch = program(&format!(
            "main :- lines({COUNT}, S, _, Made)@node(1), (wait(Made) -> leave(S)).
             leave(S) :- {server}, unix:exit(0)@node(1), spin@lower_priority(100000000).{LINES}"
        ));
        assert_has_all_lines(&output_of(&scratch, ""));
    }
}

#[test]
fn exit_serves_the_streams_of_a_stopped_shoen() {
    let scratch = program(
        r#"main :- 'Sho-en':execute(main, log, {S, Ready}, 0, 0, -1, [start|C], R),
               (wait(Ready) -> C = [stop|_]), leave(R, S).
           log(S, Ready) :- klicio:klicio([stdout(normal([sync(Ready)|S]))]).
           leave([started, stopped|_], S) :- S = [putt(kept)|_], unix:exit(0)."#,
    );
    assert_eq!(output_of(&scratch, ""), "kept");
}

/// The peer does not read until it has sent more than the socket holds, which nobody reads.
#[test]
fn exit_waits_for_a_slow_socket() {
    let scratch = program(&format!(
        r#"main :- lines({COUNT}, S, _, Made), (wait(Made) -> leave(S)).
           leave(S) :- klicio:klicio([connect(unix("peer"), normal(S))]), unix:exit(5), spin.{LINES}"#
    ));
    let (mut running, mut peer) = Running::with_peer(&scratch, "");
    peer.write_all(&vec![0; 4 << 20]).unwrap();
    assert_has_all_lines(&rest_of(peer));
    assert_eq!(running.status().code(), Some(5));
}

#[test]
fn exit_waits_for_no_input_and_no_timer() {
    let scratch = program(
        r#"main :- klicio:klicio([stdio(normal([gett(X), fwrite("bye\n")|_]))]), show(X),
               timer:instantiate_every(time(0, 0, 0), _, Ticks), drain(Ticks),
               unix:signal_stream(10, normal(Signals)), show(Signals), for_ever, unix:exit(4).
           drain([_|Ticks]) :- drain(Ticks)."#,
    );
    let mut running = Running::start(command(&scratch, "", ""));
    assert_eq!(running.status().code(), Some(4));
    assert_eq!(rest_of(&mut running.stdout), "bye\n");
}

#[test]
fn a_write_that_fails_at_exit_is_an_error() {
    let scratch = program(
        r#"main :- unix:write_open("/dev/full", normal([putc(65)|_])), show(kept), unix:exit(0)."#,
    );
    let run = finish(&mut command(&scratch, "", ""), b"");
    run.fails(1, "cannot write to /dev/full");
    assert_eq!(run.stdout, b"kept\n");
}

#[test]
fn a_signal_flushes_and_then_ends_the_process() {
    let flood = r#"flood(S) :- S = [fwrite("flood"), sync(Done)|T], (wait(Done) -> flood(T))."#;
    for (activity, signal, options) in [
        ("spin", libc::SIGINT, ""),
        ("spin@node(1), spin", libc::SIGTERM, "--workers=2"),
        ("for_ever", libc::SIGTERM, ""),
        (r#"unix:system("exec cat", _)"#, libc::SIGTERM, ""),
        ("unix:stdout(normal(Out)), flood(Out)", libc::SIGTERM, ""),
    ] {
        let scratch = program(&format!(
            r#"main :- unix:write_open("log", normal([fwrite("kept"), sync(Sent)|S])),
                   (wait(Sent) -> show(ready), {activity}), timer:instantiate_after(time(9, 0, 0), S).
               {flood}{LINES}"#
        ));
        let mut running = Running::start(command(&scratch, "", options));
        assert_eq!(running.line(), "ready");
        running.signal(signal);
        assert_eq!(running.status().signal(), Some(signal), "{activity}");
        assert_eq!(scratch.read("log"), b"kept", "{activity}");
    }
}

#[test]
fn a_signal_that_is_caught_or_ignored_ends_nothing() {
    let scratch = program(
        "main :- unix:signal_stream(15, R), (R = normal(S) -> show(ready), first(S)).
         first([Signal|_]) :- show(Signal), unix:exit(0).",
    );
    let mut running = Running::start(command(&scratch, "trap '' INT", ""));
    assert_eq!(running.line(), "ready");
    running.signal(libc::SIGINT);
    running.signal(libc::SIGTERM);
    assert_eq!(running.line(), "15");
    assert!(running.status().success());
}

#[test]
fn a_signal_is_fatal_again_once_its_catcher_is_aborted() {
    let scratch = program(
        "main :- job({catch, {R}}, R, Ended), show(Ended), for_ever.
         catch(R) :- unix:signal_stream(15, R).",
    );
    let mut running = Running::start(command(&scratch, "", ""));
    assert_eq!(running.line(), "[]");
    running.signal(libc::SIGTERM);
    assert_eq!(running.status().signal(), Some(libc::SIGTERM));
}
