//! Tests of kl1c as a user runs it, and of the executables and modules that it makes.

mod appendix;
mod clause_order;
mod emit;
mod files;
mod foreign;
mod large;
mod meaning;
mod memory;
mod messages;
mod modules;
mod streams;
#[path = "../support/mod.rs"]
mod support;
mod surroundings;
mod usage;

use support::{Finished, Scratch};

/// A program that prints `hello`.
const HELLO: &str = ":- module main.\nmain :- io:outstream([print(hello), nl]).\n";

/// A folder whose `main.kl1` is the module `main` with these clauses, and with `show/1`.
fn program(clauses: &str) -> Scratch {
    let show = "show(X) :- io:outstream([print(X), nl]).";
    Scratch::with(&[("main.kl1", &format!(":- module main.\n{clauses}\n{show}\n"))])
}

/// Runs files under the JIT, and compiled.
fn both_ways(scratch: &Scratch, files: &[&str]) -> [Finished; 2] {
    let compiled = scratch.kl1c(&[&["-o", "prog"], files].concat());
    let executed = if compiled.status == Ok(0) { scratch.run("prog", &[]) } else { compiled };
    [scratch.kl1c(&[&["run"], files].concat()), executed]
}

/// Asserts what files print, under the JIT and compiled.
#[track_caller]
fn assert_prints(scratch: &Scratch, files: &[&str], expected: &str) {
    for run in both_ways(scratch, files) {
        assert_eq!(run.succeeds(), expected);
    }
}

/// Asserts how `main.kl1` fails, under the JIT and compiled.
#[track_caller]
fn assert_fails(scratch: &Scratch, status: i32, message: &str) {
    for run in both_ways(scratch, &["main.kl1"]) {
        run.fails(status, message);
    }
}
