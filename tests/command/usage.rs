//! Options, arguments and exit statuses.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use crate::support::{KL1C, Scratch, finish};
use crate::{HELLO, assert_fails, assert_prints, program};

const ECHO: &str = "main :- unix:argv(Arguments), show(Arguments).";

#[test]
fn each_ending_has_its_status() {
    assert_prints(&program("main."), &["main.kl1"], "");
    assert_fails(&program("main :- p(."), 1, "main.kl1:2");
    assert_fails(&program("main :- p(1).\np(2)."), 1, "p(1)");
    assert_fails(&program("main :- p(_).\np(2)."), 3, "eadlock");
    assert_fails(&program("main :- unix:exit(42)."), 42, "");
}

#[test]
fn wrong_usage_has_status_2() {
    let scratch = Scratch::with(&[("main.kl1", HELLO)]);
    scratch.kl1c(&["--no-such-flag", "main.kl1"]).fails(2, "--no-such-flag");
    scratch.kl1c(&["-O2"]).fails(2, "nothing to compile");
    scratch.kl1c(&["run"]).fails(2, "FILE");
    scratch.kl1c(&["--emit=tokens", "main.kl1"]).fails(2, "core");
    scratch.kl1c(&["--dialect=prolog", "main.kl1"]).fails(2, "pdss, klic and ghc");
    scratch.kl1c(&["-c", "--shared", "main.kl1"]).fails(2, "--shared");
    scratch.kl1c(&["run", "--heap=lots", "main.kl1"]).fails(2, "`lots` is no size");
    scratch.kl1c(&["run", "--schedule=bounded:0", "main.kl1"]).fails(2, "is no schedule");
}

#[test]
fn an_executable_takes_options_from_the_environment() {
    let scratch = Scratch::with(&[("main.kl1", HELLO)]);
    scratch.kl1c(&["main.kl1"]).succeeds();
    let run = |options: &str| {
        finish(scratch.command(scratch.path("a.out"), &[]).env("KL1_OPTIONS", options), b"")
    };
    assert_eq!(run("--stats --heap 64k").statistic("reductions"), Some(1));
    run("--fast").fails(2, "in KL1_OPTIONS: unknown option `--fast`");
}

#[test]
fn a_goal_prints_its_bindings() {
    let scratch = program("twice(X, Y) :- Y := 2 * X.");
    let run = |goal: &str| scratch.kl1c(&["run", "main.kl1", "--goal", goal]);
    assert_eq!(run("twice(_A, B), twice(3, _A), C = [B]").succeeds(), "B = 12\nC = [12]\n");
    run("twice(3, 7)").fails(1, "unif");
    run("twice(_, X)").fails(3, "eadlock");
    run("twice(3").fails(1, "the goal:1");
    assert_eq!(scratch.kl1c(&["run", "--goal", "X := 6 * 7"]).succeeds(), "X = 42\n");
}

#[test]
fn the_entry_can_be_chosen() {
    let scratch = Scratch::with(&[("tool.kl1", &HELLO.replace("main", "tool"))]);
    assert_prints(&scratch, &["--entry", "tool:tool", "tool.kl1"], "hello\n");
    scratch.kl1c(&["tool.kl1"]).fails(1, "main");
}

#[test]
fn a_program_gets_its_arguments() {
    let scratch = program(ECHO);
    let expected = "[\"a b\",\"--stats\",\"\"]\n";
    assert_eq!(scratch.kl1c(&["run", "main.kl1", "--", "a b", "--stats", ""]).succeeds(), expected);
    scratch.kl1c(&["main.kl1"]).succeeds();
    assert_eq!(scratch.run("a.out", &["a b", "--stats", ""]).succeeds(), expected);
}

#[test]
fn a_script_runs_by_its_name() {
    let scratch = program(ECHO);
    let script = [format!("#!{KL1C} run\n").into(), scratch.read("main.kl1")].concat();
    scratch.write("text", script);
    // A file that this process has written may still be open in a child of another thread.
    finish(&mut scratch.command("cp", &["text", "echo"]), b"").succeeds();
    fs::set_permissions(scratch.path("echo"), Permissions::from_mode(0o755)).unwrap();
    assert_eq!(scratch.run("echo", &["one", "-x"]).succeeds(), "[\"one\",\"-x\"]\n");
}

#[test]
fn the_flags_of_klic_are_accepted() {
    let scratch = program(ECHO);
    scratch.kl1c(&["-n", "-R", "-O", "-P", "-I.", "-L.", "-lm", "-o", "p", "main.kl1"]).succeeds();
    assert_eq!(scratch.run("p", &["-h", "1m", "-H", "64m", "rest"]).succeeds(), "[\"rest\"]\n");
    scratch.kl1c(&["-v", "main.kl1"]).fails(0, "-lm");
}

#[test]
fn every_level_gives_a_working_program() {
    let scratch = Scratch::with(&[("main.kl1", HELLO)]);
    for flag in ["-O0", "-O1", "-O2", "-O3", "-g"] {
        assert_prints(&scratch, &[flag, "main.kl1"], "hello\n");
    }
}

#[test]
fn only_linking_needs_a_c_compiler() {
    let scratch = Scratch::with(&[("main.kl1", HELLO)]);
    let without_cc = |arguments: &[&str]| {
        finish(scratch.command(KL1C, arguments).env("PATH", scratch.path("")).env_remove("CC"), b"")
    };
    assert_eq!(without_cc(&["run", "main.kl1"]).succeeds(), "hello\n");
    without_cc(&["main.kl1"]).fails(1, "Install gcc");
}

#[test]
fn an_executable_needs_only_libc_and_libm() {
    let scratch = Scratch::with(&[("main.kl1", HELLO)]);
    scratch.kl1c(&["main.kl1"]).succeeds();
    let dynamic = finish(&mut scratch.command("readelf", &["-d", "a.out"]), b"").succeeds();
    let needed: Vec<&str> = dynamic.lines().filter(|line| line.contains("NEEDED")).collect();
    let is_basic = |line: &&str| {
        ["[libc.", "[libm.", "[ld-"].iter().any(|name| line.contains(name))
            || cfg!(feature = "mpi") && line.contains("[libmpi.")
    };
    assert!(!needed.is_empty() && needed.iter().all(is_basic), "{needed:?}");
}

#[test]
fn debugging_information_has_predicates_and_lines() {
    let scratch = program("main :- count(3).\ncount(0).\n\ncount(N) :- N > 0 | count(~(N - 1)).");
    scratch.kl1c(&["-g", "-O0", "main.kl1"]).succeeds();
    let read = |flag| finish(&mut scratch.command("readelf", &[flag, "a.out"]), b"").succeeds();
    assert!(read("-sW").contains("main:count/1"));
    let table = read("--debug-dump=decodedline");
    let lines: Vec<&str> = table
        .lines()
        .filter_map(|row| row.strip_prefix("main.kl1 ")?.split_whitespace().next())
        .collect();
    assert!(lines.contains(&"2") && lines.contains(&"5") && !lines.contains(&"4"), "{table}");
}
