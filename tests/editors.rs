//! Runs the tests of the Emacs modes, and byte-compiles them, in batch Emacs.

use std::io::ErrorKind;
use std::path::Path;
use std::process::Command;

/// Runs Emacs on a copy of the modes, and asserts that it succeeds.
fn emacs(arguments: &[&str]) {
    let folder = tempfile::tempdir().unwrap();
    for file in Path::new(env!("CARGO_MANIFEST_DIR")).join("editors/emacs").read_dir().unwrap() {
        let file = file.unwrap();
        std::fs::copy(file.path(), folder.path().join(file.file_name())).unwrap();
    }
    let outcome = Command::new("emacs")
        .args(["-Q", "--batch", "-L", "."])
        .args(arguments)
        .current_dir(&folder)
        .env("KL1C", env!("CARGO_BIN_EXE_kl1c"))
        .env("HOME", folder.path())
        .env("LC_ALL", "C.UTF-8")
        .output();
    match outcome {
        Err(why) if why.kind() == ErrorKind::NotFound => {
            eprintln!("skipped: emacs is not installed")
        }
        outcome => {
            let output = outcome.unwrap();
            assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        }
    }
}

#[test]
fn the_modes_pass_their_tests() {
    emacs(&["-l", "kl1-tests.el", "-f", "ert-run-tests-batch-and-exit"]);
}

#[test]
fn the_modes_compile_with_no_warning() {
    let strict = "(setq byte-compile-error-on-warn t)";
    emacs(&["--eval", strict, "-f", "batch-byte-compile", "kl1-mode.el", "kl1-shell.el"]);
}
