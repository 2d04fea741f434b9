//! Odd file names, closed streams, and what else the system may hold in store for the command.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use crate::support::{KL1C, Scratch, finish};
use crate::{HELLO, program};

/// Runs a line of `sh`, in which `$0` is kl1c.
fn in_shell(scratch: &Scratch, line: &str) -> crate::Finished {
    finish(&mut scratch.command("sh", &["-c", line, KL1C]), b"")
}

#[test]
fn an_argument_need_not_be_utf_8() {
    let scratch = Scratch::with(&[]);
    let write = |name: &[u8], text: &[u8]| scratch.write(OsStr::from_bytes(name), text);
    let kl1c = |line: &[u8]| {
        let words = line.split(|&byte| byte == b' ').map(OsStr::from_bytes);
        finish(scratch.command(KL1C, &[]).args(words), b"")
    };
    write(b"\xe9/\xe9.mac", b"k#answer => 42.");
    write(
        b"\xe9/\xe8.kl1",
        b":- module m.\n:- with_macro '\xe9'.\n'\xe9' :- builtin:print(k#answer).",
    );
    kl1c(b"--shared \xe9/\xe8.kl1 -I\xe9 -L\xe9 -o \xe7.so").succeeds();
    kl1c(b"-c \xe9/\xe8.kl1").succeeds();
    assert_eq!(kl1c(b"run \xe9/\xe8.kl1 --goal m:'\xe9'").succeeds(), "42\n");
    std::fs::remove_dir_all(scratch.path(OsStr::from_bytes(b"\xe9"))).unwrap();
    assert_eq!(kl1c(b"run \xe7.so --entry m:\xe9").succeeds(), "42\n");
    kl1c(b"\xe8.o --entry m:\xe9 -o prog").succeeds();
    assert_eq!(scratch.run("prog", &[]).succeeds(), "42\n");
    kl1c(b"\xe8.o --entry m:\xe9 -l\xe9").fails(1, "the C compiler has failed");
}

#[test]
fn a_closed_standard_output_is_an_error() {
    let scratch = Scratch::with(&[("main.kl1", HELLO)]);
    for line in ["\"$0\" run main.kl1", "\"$0\" --emit=core main.kl1", "\"$0\" main.kl1 && ./a.out"]
    {
        in_shell(&scratch, &format!("{line} >&-")).fails(1, "standard output");
    }
}

#[test]
fn a_perf_map_that_cannot_be_written_is_a_warning() {
    let scratch = Scratch::with(&[("main.kl1", HELLO)]);
    let line =
        "echo $$ > id; rm -f /tmp/perf-$$.map; mkdir /tmp/perf-$$.map; exec \"$0\" run -g main.kl1";
    let run = in_shell(&scratch, line);
    let id = String::from_utf8(scratch.read("id")).unwrap();
    std::fs::remove_dir(format!("/tmp/perf-{}.map", id.trim())).unwrap();
    assert_eq!(run.succeeds(), "hello\n");
    assert!(run.stderr.starts_with("warning: cannot write `/tmp/perf-"), "{}", run.stderr);
}

#[test]
fn only_cc_and_cflags_affect_the_c_compiler() {
    let scratch = program(":- foreign sum -> long.\nmain :- sum(X), show(X).");
    scratch.write("sum.c", "long sum(void) { return A + B; }");
    let mut command = scratch.command(KL1C, &["main.kl1", "sum.c"]);
    command.env("CC", "cc -DA=1").env("CFLAGS", "-DB=2").env("RUSTC_WRAPPER", "/missing/sccache");
    command.env("HOST_CC", "/missing/cc").env("CARGO_ENCODED_RUSTFLAGS", "-Ccode-model=kernel");
    finish(&mut command, b"").succeeds();
    assert_eq!(scratch.run("a.out", &[]).succeeds(), "3\n");
}
