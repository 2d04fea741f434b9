//! Long streams and large patterns take no more memory than they must, and starve no goal.

use crate::{assert_prints, program};

/// The producer never waits, and its consumer is woken only when the stack unwinds.
#[test]
fn a_stream_is_consumed_while_it_is_made() {
    let scratch = program(
        "main :- count(Stream, 0), start(Go, Stream), go(Go)@lower_priority.
         go(Go) :- Go = go.
         start(go, Stream) :- lines(200000, Stream).
         lines(0, S) :- S = [].
         lines(N, S) :- N > 0, M := N - 1 | chars(30, S, [10|T]), lines(M, T).
         chars(0, S, T) :- S = T.
         chars(N, S, T) :- N > 0, M := N - 1 | S = [N|S1], chars(M, S1, T).
         count([], N) :- show(N).
         count([_|S], N) :- M := N + 1 | count(S, M).",
    );
    assert_eq!(scratch.kl1c(&["run", "--max-heap=8m", "main.kl1"]).succeeds(), "6200000\n");
}

/// Two goals that never end keep waking each other, and making goals that wait.
#[test]
fn a_third_goal_runs_beside_an_endless_dialogue() {
    let scratch = program(
        "main :- serve(Requests), ask(Requests, 0), unix:exit(0).
         ask(Requests, N) :- Requests = [get(N, R)|More], use(R), M := N + 1, ask(More, M).
         serve([get(N, Reply)|Requests]) :- Reply = N, serve(Requests).
         use(Reply) :- integer(Reply) | true.",
    );
    assert_prints(&scratch, &["main.kl1"], "");
}

/// Each round of a client and its server makes hundreds of goals wait, and releases the last round's.
const ROUNDS: &str = "
    server([]).
    server([job(Gate, Ack)|S]) :- fan(1000, Gate), Ack = ok, server(S).
    fan(0, _).
    fan(N, gate(Go)) :- N > 0 | await(Go), fan(~(N - 1), gate(Go)).
    await(go).
    client(ok, 0, S, gate(Old)) :- S = [], Old = go.
    client(ok, N, S, gate(Old)) :- N =\\= 0 |
        S = [job(gate(Go), Ack)|Rest], fan(600, gate(Own)), open(gate(Own), gate(Old)),
        client(Ack, ~(N - 1), Rest, gate(Go)).
    open(gate(A), gate(B)) :- A = go, B = go.";

#[test]
fn rounds_of_waiting_goals_do_not_pile_up() {
    let scratch = program(&format!("main :- server(S), client(ok, 3000, S, gate(_)).{ROUNDS}"));
    scratch.kl1c(&["run", "--max-heap=32m", "main.kl1"]).succeeds();
}

#[test]
fn a_timer_fires_beside_endless_rounds() {
    let scratch = program(&format!(
        "main :- timer:instantiate_after(time(0, 0, 50000), Stop), stop(Stop),
                 server(S), client(ok, -1, S, gate(_)).
         stop(Stop) :- wait(Stop) | unix:exit(0).{ROUNDS}"
    ));
    assert_prints(&scratch, &["main.kl1"], "");
}

#[test]
fn a_pipeline_that_is_written_consumer_first_holds_little() {
    let scratch = program(
        "main :- show(Sum), total(Ys, 0, Sum), wrap(Xs, Ws), unwrap(Ws, Ys), count(3000000, Xs).
         count(0, Xs) :- Xs = [].
         count(N, Xs) :- N > 0 | Xs = [N|Rest], count(~(N - 1), Rest).
         wrap([], Ws) :- Ws = [].
         wrap([X|Xs], Ws) :- Ws = [item(X, X)|Rest], wrap(Xs, Rest).
         unwrap([], Ys) :- Ys = [].
         unwrap([item(X, _)|Ws], Ys) :- Ys = [X|Rest], unwrap(Ws, Rest).
         total([], N, Sum) :- Sum = N.
         total([Y|Ys], N, Sum) :- M := N + Y | total(Ys, M, Sum).",
    );
    let run = scratch.kl1c(&["run", "--max-heap=24m", "main.kl1"]);
    assert_eq!(run.succeeds(), "4500001500000\n");
}

/// Readers that only read a stream do not keep up its marks, yet each must see all of it.
#[test]
fn several_readers_see_a_long_stream_whole() {
    let scratch = program(
        "main :- sum(S, 0, A), sum(S, 0, B), tap(S, Acks), give(Acks, 100000, S), show([A, B]).
         sum([], N, Sum) :- Sum = N.
         sum([X|S], N, Sum) :- M := N + X | sum(S, M, Sum).
         tap([], Acks) :- Acks = [].
         tap([_|S], Acks) :- Acks = [ok|More], tap(S, More).
         give(_, 0, S) :- S = [].
         give(Acks, N, S) :- N > 0, M := N - 1 | S = [N|T], next(Acks, M, T).
         next([ok|Acks], N, S) :- give(Acks, N, S).",
    );
    assert_prints(&scratch, &["main.kl1"], "[5000050000,5000050000]\n");
}

#[test]
fn a_large_pattern_matches_waits_and_fails_as_a_small_one_does() {
    let joined = |items: Vec<String>| items.join(",");
    let names = joined((0..3000).map(|i| format!("f(X{i})")).collect());
    let terms =
        |last: &str| joined((0..2999).map(|i| format!("f({i})")).chain([last.into()]).collect());
    let clauses = format!(
        "main :- p([{}], 7, A), p([{}], 7, B), p([{}], 8, C), late(Late)@lower_priority,
                 show([A, B, C]).
         late(Late) :- Late = f(last).
         p([{names}], X7, R) :- X1 < X2 | R = {{X2999, X0, X5, X5}}.
         otherwise.
         p(_, _, R) :- R = no.",
        terms("Late"),
        terms("g(0)"),
        terms("f(0)")
    );
    assert_prints(&program(&clauses), &["main.kl1"], "[{last,0,5,5},no,no]\n");
}
