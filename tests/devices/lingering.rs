//! A slow TCP peer gets all its output, whatever it sends meanwhile.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use crate::{PATIENCE, Running, command, program};

/// More than a peer takes before it reads.
const BYTES: usize = 1_000_000;

/// Starts a program in which `peer(Address)` gives the address of the listener.
fn start(clauses: &str, setup: &str) -> (Running, TcpListener, crate::Scratch) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    let scratch = program(&format!("{clauses}\npeer(A) :- A = inet({{127, 0, 0, 1}}, {port})."));
    (Running::start(command(&scratch, setup, "")), listener, scratch)
}

/// Reads slowly up to the end, answers each piece, and counts the bytes.
fn read_and_answer(mut peer: TcpStream) -> usize {
    peer.set_read_timeout(Some(PATIENCE)).unwrap();
    let (mut piece, mut total) = (vec![0; 64 << 10], 0);
    loop {
        std::thread::sleep(Duration::from_millis(5));
        // Once everything has arrived, the program need not listen any more.
        let _ = peer.write_all(b"more\n");
        match peer.read(&mut piece) {
            Ok(0) | Err(_) => return total,
            Ok(length) => total += length,
        }
    }
}

#[test]
fn a_peer_that_answers_as_it_reads_loses_nothing() {
    for (main, ends) in [
        ("unix:connect(A, normal([fwrite(B)]))", true),
        ("unix:connect(A, normal([fwrite(B)|_]))", true),
        ("unix:connect2(A, normal(_, [fwrite(B), sync(D)|_])), (wait(D) -> unix:exit(0))", true),
        ("unix:connect(A, normal([fwrite(B), fclose(_)])), for_ever", false),
        (
            "unix:connect2(A, normal(I, [fwrite(B), fclose(R)])), (wait(R) -> I = []), for_ever",
            false,
        ),
        ("job({send, {A, B, Sent}}, Sent, _), for_ever", false),
    ] {
        let clauses = format!(
            "main :- peer(A), new_string(B, {BYTES}, 8), {main}.
             send(A, B, Sent) :- unix:connect(A, normal([fwrite(B), sync(Sent)|_])), for_ever."
        );
        let (mut running, listener, _scratch) = start(&clauses, "");
        assert_eq!(read_and_answer(listener.accept().unwrap().0), BYTES, "{main}");
        assert!(!ends || running.status().success(), "{main}");
    }
}

#[test]
fn peers_that_never_read_do_not_use_up_the_descriptors() {
    let clauses = "
        main :- peer(A), new_string(B, 300000, 8), rounds(0, 60, A, B).
        rounds(0, 0, _, _) :- show(done).
        rounds(0, N, A, B) :- N > 0 |
            unix:connect(A, normal([fwrite(B), fclose(R)])), rounds(R, ~(N - 1), A, B).";
    let (mut running, _listener, _scratch) = start(clauses, "ulimit -n 30");
    assert_eq!(running.line(), "done");
}
