//! Tests of the static tools.
//!
//! Each file of `tests/check` has a line `% check: FLAGS` for each way to run `kl1c check` on it.
//! The snapshot holds what each run prints.

use std::path::{Path, PathBuf};
use std::process::Command;

use kl1c::Error;
use kl1c::check::{varchk, xref};
use kl1c::cli::LanguageOptions;
use kl1c_syntax::{Dialect, FileId, Operators, Reader};

/// The exit status of `kl1c check`, and all that it prints.
fn check(folder: &Path, arguments: &[&str]) -> (i32, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_kl1c"));
    let output = command.arg("check").args(arguments).current_dir(folder).output().unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
    )
}

/// As [`check`], on a source of this text.
fn check_text(text: &str, flags: &[&str]) -> (i32, String) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("p.kl1"), text).unwrap();
    check(folder.path(), &[flags, &["p.kl1"]].concat())
}

fn sources(folder: &str) -> Vec<PathBuf> {
    let entries = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder).read_dir().unwrap();
    let is_source =
        |path: &PathBuf| path.extension().is_some_and(|kind| kind == "kl1" || kind == "ghc");
    entries.map(|entry| entry.unwrap().path()).filter(is_source).collect()
}

#[test]
fn snapshots() {
    for path in sources("tests/check") {
        let name = path.file_name().unwrap().to_str().unwrap();
        let text = std::fs::read_to_string(&path).unwrap();
        let run = |flags: &str| {
            let arguments: Vec<&str> = flags.split_whitespace().chain([name]).collect();
            let (status, output) = check(path.parent().unwrap(), &arguments);
            format!("$ kl1c check {}\n{output}[status {status}]\n", arguments.join(" "))
        };
        let runs: String =
            text.lines().filter_map(|line| line.strip_prefix("% check:")).map(run).collect();
        insta::with_settings!({ snapshot_path => "check", prepend_module_to_snapshot => false, omit_expression => true }, {
            insta::assert_snapshot!(name, runs);
        });
    }
}

#[test]
fn the_well_moded_benchmarks_raise_no_alarm() {
    let mut benchmarks = sources("benches");
    // In each of these, more than one goal can bind a variable.
    benchmarks.retain(|path| !path.ends_with("ring.kl1") && !path.ends_with("network.kl1"));
    assert!(!benchmarks.is_empty());
    for path in benchmarks {
        let (status, output) = check(Path::new("."), &["--modes", path.to_str().unwrap()]);
        assert!(status == 0 && !output.contains("warning"), "{}:\n{output}", path.display());
    }
}

#[test]
fn only_a_whole_program_must_have_all_its_modules() {
    assert_eq!(check_text(":- module part.\np :- other:q.\n", &[]), (0, String::new()));
    assert_eq!(check_text("main :- other:q.\n", &["--open"]), (0, String::new()));
    assert_eq!(check_text("main :- other:q.\n", &[]).0, 1);
}

#[test]
fn nothing_is_linear_under_a_shoen() {
    let program =
        |goal: &str| format!("main :- p(X), q([X]), {goal}.\np(X) :- X = 1.\nq([_|_]).\n");
    assert!(check_text(&program("true"), &["--modes"]).1.contains("one reader"));
    let shoen = "'Sho-en':execute({main, p, 1}, {_}, 0, 4096, 0, [], _)";
    let (status, output) = check_text(&program(shoen), &["--modes"]);
    assert!(status == 0 && !output.contains("one reader"), "{output}");
}

#[test]
fn long_lists_and_chains_of_calls_are_analysed() {
    let list = vec!["a"; 20_000].join(",");
    let chain: String = (0..5_000).map(|n| format!("p{n}(X, Y) :- p{}(X, Y).\n", n + 1)).collect();
    let text = format!("main :- p0([{list}], _).\n{chain}p5000([_|X], Y) :- Y = X.\n");
    let (status, output) = check_text(&text, &["--modes"]);
    assert!(status == 0 && output.contains("main:p0(+, -)") && !output.contains("warning"));
}

#[test]
fn json_reports_a_file_that_cannot_be_read() {
    let (status, output) = check(Path::new("."), &["--json", "absent.kl1"]);
    let answer: serde_json::Value = serde_json::from_str(&output).unwrap();
    assert_eq!((status, answer["diagnostics"][0]["severity"].as_str()), (1, Some("error")));
}

#[test]
fn the_shell_can_update_a_module_and_is_told_of_a_wrong_mode() {
    let folder = tempfile::tempdir().unwrap();
    let files = ["old", "new"].map(|name| {
        let path = folder.path().join(format!("{name}.kl1"));
        std::fs::write(&path, format!(":- module m.\n:- public {name}/0.\n{name}.\n")).unwrap();
        path
    });
    let language = LanguageOptions::default();
    let run = |mode: &str| {
        let mut reader = Reader::new(mode.as_bytes(), FileId(0), Dialect::Pdss);
        let mode = reader.next_term(&Operators::standard(Dialect::Pdss)).unwrap().unwrap();
        xref(&files, &mode, &language)
    };
    assert!(run("check.").unwrap().starts_with("Caution: module m"));
    let updated = run("update(list).").unwrap();
    assert!(updated.contains("m:new/0") && !updated.contains("old"), "{updated}");
    assert!(matches!(run("lists."), Err(Error::Usage(_))));
    assert!(matches!(varchk(&files, "two", "long", &language), Err(Error::Usage(_))));
}

#[test]
fn each_file_is_quoted_for_its_own_clauses() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.kl1"), ":- module a.\np(One) :- true.\n").unwrap();
    std::fs::write(folder.path().join("b.kl1"), ":- module b.\n\nlonger(1, Two).\n").unwrap();
    let (_, output) = check(folder.path(), &["--varchk", "--form=s", "a.kl1", "b.kl1"]);
    assert!(output.ends_with("b.kl1:3: b:longer/2\n  occurs once: Two\n    longer(1, Two).\n"));
}

#[test]
fn a_comparison_is_listed_as_a_built_in_of_its_dialect() {
    let program = ":- module m.\n:- public p/1.\np(X) :- X > 0, X $=< 1.0 | true.\n";
    let (_, output) = check_text(program, &["--xref=guard"]);
    assert!(output.contains("  less_than/2") && output.contains("floating_point_not_less_than/2"));
}
