//! Files as people name and save them, and files that cannot be read or written.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use crate::support::{Finished, KL1C, Scratch, finish};
use crate::{HELLO, assert_prints, program};

/// Runs a line of the shell, in which `$KL1C` is the compiler.
fn shell(scratch: &Scratch, line: &str) -> Finished {
    finish(scratch.command("bash", &["-o", "pipefail", "-c", line]).env("KL1C", KL1C), b"")
}

#[test]
fn a_failed_compile_keeps_the_older_output() {
    let scratch = Scratch::with(&[("good.kl1", HELLO), ("bad.kl1", "main :- ("), ("bad.c", "?")]);
    scratch.kl1c(&["good.kl1", "-o", "prog"]).succeeds();
    scratch.kl1c(&["bad.kl1", "-o", "prog"]).fails(1, "bad.kl1:1");
    scratch.kl1c(&["good.kl1", "bad.c", "-o", "prog"]).fails(1, "the C compiler has failed");
    assert_eq!(scratch.run("prog", &[]).succeeds(), "hello\n");
    assert_eq!(std::fs::read_dir(scratch.path("")).unwrap().count(), 4);
}

#[test]
fn an_output_never_overwrites_a_source() {
    let scratch = Scratch::with(&[("main.kl1", HELLO), ("other.kl1", HELLO)]);
    std::os::unix::fs::symlink("main.kl1", scratch.path("link")).unwrap();
    for output in ["main.kl1", "./main.kl1", "link", "other.kl1"] {
        for product in ["-O2", "-c", "--shared", "--emit=ir"] {
            scratch.kl1c(&[product, "main.kl1", "-o", output]).fails(2, "would overwrite a source");
        }
        assert_eq!(scratch.read(output), HELLO.as_bytes());
    }
}

#[test]
fn a_file_that_cannot_be_used_is_named() {
    let scratch = Scratch::with(&[("main.kl1", HELLO), ("folder/file", "")]);
    scratch.kl1c(&["absent.kl1"]).fails(1, "cannot read `absent.kl1`: no such file");
    scratch.kl1c(&["run", "folder"]).fails(1, "cannot read `folder`: is a directory");
    scratch.kl1c(&["main.kl1", "-o", "absent/p"]).fails(1, "cannot write `absent/p`: no such file");
    scratch.kl1c(&["main.kl1", "-o", "folder"]).fails(1, "cannot write `folder`: is a directory");
}

#[test]
fn odd_paths_work() {
    let scratch = Scratch::with(&[]);
    for stem in ["a folder/two words", "日本語", "-dash", "@at", "q\"u'o$t;e\\%s"] {
        let (source, c_file) = (format!("{stem}.kl1"), format!("{stem}.c"));
        scratch.write(&source, HELLO);
        scratch.write(&c_file, "int unused;\n");
        scratch.kl1c(&["-g", &format!("-o{stem}"), "--", &source, &c_file]).succeeds();
        assert_eq!(scratch.run(stem, &[]).succeeds(), "hello\n");
        assert_eq!(scratch.kl1c(&["run", &format!("./{source}")]).succeeds(), "hello\n");
    }
    let latin_1 = OsStr::from_bytes(b"caf\xe9.kl1");
    scratch.write(latin_1, HELLO);
    assert_eq!(finish(scratch.command(KL1C, &["run"]).arg(latin_1), b"").succeeds(), "hello\n");
}

#[test]
fn odd_names_are_safe_in_symbols() {
    let name = r#"'a "b" \\ %s\n日本;$(x)'"#;
    let scratch = program(&format!("main :- {name}:{name}(X), show(X)."));
    scratch.write("odd.kl1", format!(":- module {name}.\n{name}(X) :- X = found.\n"));
    assert_prints(&scratch, &["-g", "main.kl1", "odd.kl1"], "found\n");
    scratch.kl1c(&["--shared", "odd.kl1"]).succeeds();
    assert_eq!(scratch.kl1c(&["run", "main.kl1", "odd.so"]).succeeds(), "found\n");
}

#[test]
fn a_full_disk_is_reported() {
    let scratch = Scratch::with(&[("main.kl1", HELLO)]);
    scratch.kl1c(&["main.kl1"]).succeeds();
    for command in ["./a.out", "$KL1C run main.kl1", "$KL1C --emit=ir main.kl1"] {
        shell(&scratch, &format!("{command} >/dev/full")).fails(1, "o space left");
    }
    shell(&scratch, "$KL1C run --goal 'X = 1' >/dev/full").fails(1, "o space left");
    scratch.kl1c(&["main.kl1", "-o", "/dev/full"]).fails(1, "no space left");
}

#[test]
fn a_closed_pipe_ends_an_endless_writer() {
    let scratch = program(
        "main :- io:outstream(S), yes(0, S).\nyes(0, S) :- S = [puts(\"y\"), nl, sync(D)|T], yes(D, T).",
    );
    scratch.kl1c(&["main.kl1"]).succeeds();
    for command in ["./a.out", "$KL1C run main.kl1"] {
        let run = shell(&scratch, &format!("{command} | head -n 1"));
        run.fails(1, "pipe");
        assert_eq!(run.stdout, b"y\n");
    }
}

#[test]
fn a_file_runs_however_it_was_saved() {
    let with_comment = |comment: &[u8]| [b"% ", comment, b"\n", HELLO.as_bytes()].concat();
    let text = format!("\u{feff}% 日本語の表\n{HELLO}");
    let forms = [
        text.clone().into_bytes(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        text.trim_end().into(),
        format!("{text}\x1a").into(),
        // The same comment in EUC-JP, Shift-JIS and ISO-2022-JP.
        with_comment(b"\xc6\xfc\xcb\xdc\xb8\xec\xa4\xce\xc9\xbd"),
        with_comment(b"\x93\xfa\x96\x7b\x8c\xea\x82\xcc\x95\x5c"),
        with_comment(b"\x1b$BF|K\\8l$NI=\x1b(B"),
    ];
    let scratch = Scratch::with(&[]);
    for form in forms {
        scratch.write("main.kl1", &form);
        let run = scratch.kl1c(&["run", "main.kl1"]);
        assert_eq!(run.succeeds(), "hello\n", "{}", form.escape_ascii());
    }
}

/// The second byte of the last character is a backslash in ASCII.
#[test]
fn a_string_keeps_the_bytes_of_its_encoding() {
    let (scratch, bytes) = (Scratch::with(&[]), b"\x93\xfa\x96\x7b\x8c\xea\x82\xcc\x95\x5c");
    scratch.write("main.kl1", [&b"main :- io:outstream([puts(\""[..], bytes, b"\")])."].concat());
    assert_eq!(scratch.kl1c(&["run", "main.kl1"]).stdout, bytes);
    scratch.kl1c(&["--encoding=shift_jis", "-c", "main.kl1"]).succeeds();
    scratch.kl1c(&["main.o"]).succeeds();
    assert_eq!(scratch.run("a.out", &[]).stdout, bytes);
    scratch.kl1c(&["--encoding=klingon", "main.kl1"]).fails(1, "klingon");
}

#[test]
fn an_extension_in_capitals_chooses_the_dialect() {
    let scratch = Scratch::with(&[("MAIN.GHC", "main :- true | outstream([write(hello), nl]).\n")]);
    assert_prints(&scratch, &["MAIN.GHC"], "hello\n");
}

#[test]
fn atoms_and_functors_are_ordered_as_a_database_of_klic_lists_them() {
    let scratch = program(
        "main :- signs([a, 'b-c_d', f(1), g(1, 2), z], Signs), show(Signs).
         signs([_], Signs) :- Signs = [].
         signs([X, Y|Rest], Signs) :- compare(X, Y, Sign) | Signs = [Sign|S], signs([Y|Rest], S).",
    );
    assert_prints(&scratch, &["main.kl1"], "[-1,-1,-1,1]\n");
    let listed = "#KLIC DB\natom_b_2Dc__d\natom__\natom_a\nfunctor_g_2\nfunctor_f_1\nfunctor_f_x\n";
    scratch.write("old/klic.db", listed);
    scratch.kl1c(&["-xold", "main.kl1"]).succeeds();
    assert_eq!(scratch.run("a.out", &[]).succeeds(), "[1,-1,1,1]\n");
    scratch.write("klic.db", listed);
    assert_prints(&scratch, &["main.kl1"], "[1,-1,1,1]\n");
}
