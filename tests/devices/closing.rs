//! What no live goal can reach is closed, and nothing else is.

use std::io::Write;

use crate::support::Scratch;
use crate::{Running, command, finish, output_of, program, rest_of};

/// Asserts what the peer gets before the end, from a program that goes on running.
#[track_caller]
fn assert_peer_gets(clauses: &str, expected: &str) {
    let scratch = program(clauses);
    for options in ["", "--workers=2"] {
        let (mut running, peer) = Running::with_peer(&scratch, options);
        assert_eq!(rest_of(peer), expected);
        assert_eq!(running.child.try_wait().unwrap(), None);
    }
}

#[test]
fn an_abort_flushes_and_closes_what_the_job_opened() {
    assert_peer_gets(
        r#"main :- job({talk, {Sent}}, Sent, _), for_ever.
           talk(Sent) :- unix:connect(unix("peer"), normal([fwrite("hi"), sync(Sent), getc(_)|_]))."#,
        "hi",
    );
}

#[test]
fn an_abort_closes_what_the_job_was_given() {
    let idle = "wait_for(_, S)";
    let reading = "S = [getc(C)|T], wait_for(C, T)";
    let echoing = "S = [gett(X), putt(X), fflush(F)|T], wait_for(F, T)";
    for (job, others) in [(idle, "for_ever"), (reading, "spin"), (echoing, "for_ever")] {
        let clauses = format!(
            r#"main :- klicio:klicio([connect(unix("peer"), normal([fwrite("hi")|S]))]),
                   job({{talk, {{S, Begun}}}}, Late, _), (wait(Begun) -> soon(Late)), {others}.
               talk(S, Begun) :- {job}, Begun = [], for_ever.
               wait_for(X, S) :- wait(X) | S = [].
               spin :- spin."#
        );
        assert_peer_gets(&clauses, "hi");
    }
}

#[test]
fn a_stream_that_another_goal_holds_outlives_the_abort() {
    let scratch = program(
        r#"main :- unix:connect(unix("peer"), normal([getc(C)|S])), soon(Late),
               job({hold, {C, S}}, Late, Ended), (wait(Ended) -> system_control:gc(_, Words)),
               (wait(Words) -> show(aborted), S = [putc(C)]).
           hold(C, S) :- wait(C) | S = []."#,
    );
    let (mut running, mut peer) = Running::with_peer(&scratch, "");
    assert_eq!(running.line(), "aborted");
    peer.write_all(b"x").unwrap();
    assert_eq!(rest_of(peer), "x");
    assert!(running.status().success());
}

#[test]
fn a_timeout_drops_a_client_whose_read_waits() {
    let after_timeout = |messages: &str| {
        format!(
            r#"main :- unix:connect(unix("peer"), normal([getc(C), sync(_)|S])), soon(Late),
                   race(C, Late, S), for_ever.
               race(C, _, S) :- integer(C) | S = [].
               race(_, [], S) :- S = {messages}."#
        )
    };
    assert_peer_gets(&after_timeout("[]"), "");
    assert_peer_gets(&after_timeout(r#"[fwrite("late"), fclose(_)|_]"#), "late");
}

#[test]
fn a_close_that_is_sent_with_a_read_waits_for_it() {
    let scratch = program(
        r#"main :- unix:connect(unix("peer"), normal([getc(C), fclose(R)])), soon(Late),
               (wait(Late) -> system_control:gc(_, Words)), (wait(Words) -> show(waiting)),
               show(C - R)."#,
    );
    let (mut running, mut peer) = Running::with_peer(&scratch, "");
    assert_eq!(running.line(), "waiting");
    peer.write_all(b"x").unwrap();
    assert_eq!(running.line(), "-(120,0)");
}

#[test]
fn closing_the_output_half_sends_the_end_and_keeps_the_input() {
    let scratch = program(
        r#"main :- unix:connect2(unix("peer"), normal([getc(C)], [fwrite("hi")])), show(C)."#,
    );
    let (mut running, mut peer) = Running::with_peer(&scratch, "");
    assert_eq!(rest_of(&peer), "hi");
    peer.write_all(b"x").unwrap();
    assert_eq!(running.line(), "120");
}

#[test]
fn garbage_is_closed_before_descriptors_run_out() {
    let scratch = program(
        r#"main :- unix:bind(unix("s"), R), (R = normal(L) -> rounds(300, L)).
           rounds(0, L) :- L = [], show(done).
           rounds(N, L) :- N > 0 |
               unix:unix([append_open("log", normal([putc(0'x)|_])), pipe(normal(_, _)),
                          connect(unix("s"), normal(_)), sync(Done)]),
               L = [accept(Client)|L1], next(Done, Client, N, L1).
           next(0, normal(_), N, L) :- rounds(~(N - 1), L)."#,
    );
    assert_eq!(output_of(&scratch, "ulimit -n 40"), "done\n");
    assert_eq!(scratch.read("log"), [b'x'; 600]);
}

#[test]
fn an_open_fails_when_every_descriptor_is_in_use() {
    let scratch = program(
        r#"main :- more(normal(_), []).
           more(normal(S), Held) :- unix:read_open("main.kl1", R), more(R, [S|Held]).
           more(abnormal, [S|_]) :- S = [getc(C)], show(C)."#,
    );
    assert_eq!(output_of(&scratch, "ulimit -n 40"), "58\n");
}

#[test]
fn aborted_jobs_leave_no_file_or_signal_stream_open() {
    let scratch = program(
        r#"main :- rounds([], 100).
           rounds([], 0) :- show(done).
           rounds([], N) :- N > 0 | job({hold, {Held}}, Held, Ended), rounds(Ended, ~(N - 1)).
           hold(Held) :- unix:signal_stream(10, normal([_|_])), for_ever,
               file:create([putc(0'x), flush(Held)|_], "log", a)."#,
    );
    assert_eq!(output_of(&scratch, "ulimit -n 40"), "done\n");
    assert_eq!(scratch.read("log"), [b'x'; 200]);
}

#[test]
fn an_abort_closes_the_files_of_a_ghc_stream() {
    let source = "
        main :- true | 'Sho-en':execute(main, job, {Told}, 0, 0, -1, [start|C], R), stop(Told, C, R).
        job(Told) :- true | outstream([tell(log), write(kept), telling(Told)|_]).
        stop(log, C, R) :- true | C = [], watch(R).
        watch([]) :- true | instream([see(log), get0(C), put(C)]).
        watch([_|R]) :- true | watch(R).";
    let scratch = Scratch::with(&[("main.ghc", source)]);
    assert_eq!(scratch.kl1c(&["run", "main.ghc"]).succeeds(), "k");
}

/// The heap has no room for the timers of all the requests.
#[test]
fn timers_that_nothing_refers_to_are_garbage() {
    for timer in [
        "timer:instantiate_after(time(0, 3600, 0), Late)",
        "timer:instantiate_every(time(0, 3600, 0), _, Late)",
        "pdss_timer_device:timer(on_after(3600000, Late, _, []))",
    ] {
        let scratch = program(&format!(
            "main :- serve(150000).
             serve(0) :- show(done).
             serve(N) :- N > 0 | {timer}, race(Reply, Late, N), Reply = ok.
             race(ok, _, N) :- serve(~(N - 1)).
             race(_, Late, _) :- wait(Late) | true."
        ));
        assert_eq!(finish(&mut command(&scratch, "", "--max-heap=4m"), b"").succeeds(), "done\n");
    }
}

#[test]
fn an_unused_timer_does_not_hold_up_its_shoen() {
    let scratch = program(
        "main :- job({set, {}}, Ended, Ended), show(Ended).
         set :- timer:instantiate_after(time(9, 0, 0), _).",
    );
    assert_eq!(output_of(&scratch, ""), "[]\n");
}
