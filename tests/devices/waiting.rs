//! A goal that waits for the outside world holds up no other, and any file name will do.

use std::ffi::OsStr;
use std::fs::File;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;

use crate::{Running, command, finish, output_of, program, rest_of};

#[test]
fn more_goals_wait_for_input_than_there_are_descriptors() {
    let scratch = program(
        "main :- read(500, 0, Sum), soon(Late), (wait(Late) -> show(waiting)), show(Sum).
         read(0, Total, Sum) :- Sum = Total.
         read(N, Total, Sum) :- N > 0 |
             unix:stdin(normal([getc(C)])), read(~(N - 1), ~(Total + C), Sum).",
    );
    let mut running = Running::start(command(&scratch, "ulimit -n 40", ""));
    assert_eq!(running.line(), "waiting");
    running.stdin.write_all(&[2; 500]).unwrap();
    assert_eq!(running.line(), "1000");
}

#[test]
fn a_program_opens_both_ends_of_a_named_pipe() {
    let scratch = program(
        r#"main :- unix:write_open("f", normal([putc(65)])), soon(Late),
               (wait(Late) -> unix:read_open("f", normal([getc(C)]))), show(C)."#,
    );
    assert_eq!(output_of(&scratch, "rm -f f; mkfifo f"), "65\n");
}

#[test]
fn exit_waits_for_the_reader_of_a_named_pipe_only_if_there_is_output() {
    let scratch = program(
        r#"main :- unix:write_open("unread", _), unix:write_open("f", normal([fwrite("kept")])),
               unix:stdio(normal([getc(_), fwrite("closing\n")])), unix:exit(0)."#,
    );
    let mut running = Running::start(command(&scratch, "mkfifo f unread", ""));
    assert_eq!(running.line(), "closing");
    assert_eq!(rest_of(File::open(scratch.path("f")).unwrap()), "kept");
    assert!(running.status().success());
}

#[test]
fn a_read_that_waits_across_a_fork_goes_on_in_both_processes() {
    let scratch = program(
        r#"main :- unix:connect(unix("peer"), normal([getc(C)])), soon(Late),
               (wait(Late) -> unix:fork(Pid)), (wait(Pid) -> show(forked)), show(C)."#,
    );
    let (mut running, peer) = Running::with_peer(&scratch, "");
    assert_eq!([running.line(), running.line()], ["forked", "forked"]);
    drop(peer);
    assert_eq!([running.line(), running.line()], ["-1", "-1"]);
}

#[test]
fn a_name_that_is_not_utf8_is_listed_and_matched() {
    let scratch = program(
        r#"main :- directory:create([listing("*", [Folder], _)], "d", _), inside(Folder).
           inside(Folder) :- string(Folder, _, _) |
               directory:create([listing("caf?.*", [Path], _), listing("**/*.txt", [_, _], _)], Folder, _),
               unix:read_open(Path, normal([getc(C)])), show(C)."#,
    );
    for name in
        [&b"d/\xff/caf\xe9.dat"[..], b"d/\xff/a.txt", b"d/\xff/\xfe/b.txt", b"d/\xff/.c.txt"]
    {
        scratch.write(OsStr::from_bytes(name), "A");
    }
    assert_eq!(finish(&mut command(&scratch, "", ""), b"").succeeds(), "65\n");
}
