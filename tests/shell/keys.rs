//! What only a terminal has: completion, history, colour, Ctrl-C, Ctrl-\ and Ctrl-D.

use crate::support::Scratch;
use crate::terminal::Terminal;

const SPIN: &str = "
:- module spin.
:- public forever/0, listen/0, answer/1.
forever :- true | file:create(S, \"log.txt\", w), S = [putl(\"kept\"), do([])|T],
    window:create([putl(\"spinning\"), flush(_)], \"w\"), loop(T).
loop(T) :- true | loop(T).
listen :- true | window:create([putl(\"listening\"), flush(_), getl(_)], \"w\").
answer(X) :- true | X = 42.
";

fn start(scratch: &Scratch) -> Terminal {
    let mut terminal = Terminal::start(scratch, "xterm");
    terminal.expect_prompt();
    terminal
}

/// Starts an endless task, and waits until it runs.
fn spin(terminal: &mut Terminal) {
    terminal.press("comp(spin); setenv(reduction, none); spin:forever.\r");
    terminal.expect("spinning\n");
}

fn enter(terminal: &mut Terminal, keys: &str, answer: &str) {
    terminal.press(keys);
    terminal.expect(answer);
    terminal.expect_prompt();
}

#[test]
fn tab_completes_commands_files_and_predicates() {
    let scratch = Scratch::with(&[("spinner.kl1", SPIN)]);
    let mut terminal = start(&scratch);
    enter(&mut terminal, "comp(\"spi\t\").\r", "\"spinner.kl1\" : Compiling");
    enter(&mut terminal, "spin:an\tX).\r", "X = 42");
    enter(&mut terminal, "getenv(plength, L), reset_p\tspin).\r", "L = 20");
}

#[test]
fn lines_that_arrive_at_once_all_run() {
    let mut terminal = start(&Scratch::with(&[]));
    terminal.press("X := 1 + 1.\rY := 2 +\r2.\rZ := 3 + 3.\r");
    ["X = 2", "Y = 4", "Z = 6"].iter().for_each(|answer| _ = terminal.expect(answer));
}

/// Ctrl-C ends the command of the moment too, whose status the task ignores.
#[test]
fn ctrl_c_ends_a_task_that_runs_commands() {
    let again =
        "again(S) :- integer(S) | unix:system(\"echo asleep; exec sleep 1000\", T), again(T).";
    let scratch = Scratch::with(&[("again.kl1", again)]);
    let mut terminal = start(&scratch);
    terminal.press("comp(again); again(0).\r");
    terminal.expect("asleep\n");
    enter(&mut terminal, "\x03", "the task is aborted");
}

#[test]
fn ctrl_c_ends_a_task_and_closes_its_files() {
    let scratch = Scratch::with(&[("spin.kl1", SPIN)]);
    let mut terminal = start(&scratch);
    enter(&mut terminal, "comp(spin); setenv(reduction, none).\r", "yes.");
    for (goal, sign_of_life) in
        [("spin:forever.\r", "spinning\n"), ("spin:listen.\r", "listening\n")]
    {
        terminal.press(goal);
        terminal.expect(sign_of_life);
        enter(&mut terminal, "\x03", "the task is aborted");
    }
    assert_eq!(scratch.read("log.txt"), b"kept\n");
    enter(&mut terminal, "spin:answer(X).\r", "X = 42");
    terminal.press("\x04");
    assert_eq!(terminal.exit_status(), Some(0));
}

#[test]
fn a_paused_task_can_be_inspected_continued_and_traced() {
    let scratch = Scratch::with(&[("spin.kl1", SPIN)]);
    let mut terminal = start(&scratch);
    spin(&mut terminal);
    for (keys, answer) in [
        ("\x1c", "reductions.\n"),
        ("", "help)? "),
        ("w\r", "spin:loop("),
        ("", "help)? "),
        ("e\r", "| :- "),
        ("network(live).\r", "help)? "),
        ("t\r", "spin:loop(A^).  [step]% "),
    ] {
        terminal.press(keys);
        terminal.expect(answer);
    }
    enter(&mut terminal, "a\n", "the task is aborted");
    assert!(String::from_utf8(scratch.read("live.dot")).unwrap().contains("spin:loop"));
}

#[test]
fn ctrl_c_at_a_question_ends_the_task_on_any_terminal() {
    let scratch = Scratch::with(&[("spin.kl1", SPIN)]);
    for kind in ["xterm", "dumb"] {
        let mut terminal = Terminal::start(&scratch, kind);
        terminal.expect("?- ");
        spin(&mut terminal);
        terminal.press("\x1c");
        terminal.expect("help)? ");
        terminal.press("\x03");
        terminal.expect("the task is aborted");
    }
}

#[test]
fn ctrl_c_at_the_tracer_ends_the_task() {
    let scratch = Scratch::with(&[("spin.kl1", SPIN)]);
    let mut terminal = start(&scratch);
    terminal.press("comp(spin); trace(spin); spin:forever.\r");
    terminal.expect("spin:forever.  [step]% ");
    enter(&mut terminal, "\x03", "the task is aborted");
}

#[test]
fn ctrl_c_at_the_prompt_drops_an_unfinished_command() {
    let scratch = Scratch::with(&[]);
    let mut terminal = start(&scratch);
    terminal.press("X = f(\r");
    terminal.expect("|    ");
    terminal.press("\x03");
    terminal.expect_prompt();
    enter(&mut terminal, "X := 2 + 3.\r", "X = 5");
}

#[test]
fn input_is_coloured_and_the_history_outlasts_the_shell() {
    let scratch = Scratch::with(&[]);
    let mut terminal = start(&scratch);
    terminal.press("Product := 6 * 7.");
    terminal.expect("\x1b[33mProduct\x1b[0m");
    enter(&mut terminal, "\r", "Product = 42");
    drop(terminal);
    enter(&mut start(&scratch), "\x1b[A\r", "Product = 42");
}
