//! The shell and the tracer, on pipes and on pseudo-terminals.

#[path = "shell/keys.rs"]
mod keys;
#[path = "shell/pipe.rs"]
mod pipe;
#[path = "shell/programs.rs"]
mod programs;
mod support;
#[path = "shell/terminal.rs"]
mod terminal;

use std::process::Command;

use support::Scratch;
use terminal::check_dialogue;

/// A command whose home is the scratch folder, so that it meets none of the user's files.
fn shell_command(scratch: &Scratch, arguments: &[&str]) -> Command {
    let mut command = scratch.command(support::KL1C, arguments);
    command.env("HOME", scratch.path("")).env_remove("PDSSOPT");
    command
}

#[test]
fn the_tutorial() {
    let scratch = check_dialogue(include_str!("../docs/tutorial.md"));
    assert_eq!(scratch.read("network.dot"), include_bytes!("../docs/network.dot"));
}

#[test]
fn the_fibonacci_walk_through_of_the_pdss_manual() {
    check_dialogue(include_str!("shell/dialogues/fibonacci.md"));
}

#[test]
fn the_tracer() {
    check_dialogue(include_str!("shell/dialogues/tracer.md"));
}

#[test]
fn the_commands_of_ueda() {
    check_dialogue(include_str!("shell/dialogues/ghc.md"));
}

#[test]
fn the_commands_of_micro_pimos() {
    check_dialogue(include_str!("shell/dialogues/commands.md"));
}
