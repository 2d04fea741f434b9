//! A stored module means what it meant when it was made, loaded or linked, and in any company.

use crate::support::Scratch;
use crate::{assert_prints, program};

const GUESSED: &str = include_str!("saved/format1/guessed.kl1");
const SHOW_GUESSED: &str = "main :- guessed:facts(Facts), show(Facts).";
const SHOW_WITH_C: &str = "main :- with_c:facts(Facts), show(Facts).";

/// A `pdss` program that shows a module's facts, and whether its own integers are wide.
const IN_PDSS: &str = "\
:- module main.
:- public main/0.
main :- true | m:facts(Facts), width(2147483647, Width),
    window:create([putt([Width|Facts]), nl], \"w\").
width(Greatest, Width) :- Greatest + 1 > 0 | Width = wide.
otherwise.
width(_, Width) :- true | Width = narrow.
";

/// `saved/format1/README.md` says how the files were made.
#[test]
fn files_of_format_1_keep_their_meaning() {
    for (clauses, name, expected) in [
        (SHOW_GUESSED, "guessed.so", "[4,2,narrow]\n"),
        (SHOW_GUESSED, "wide.so", "[4,2,wide]\n"),
        (SHOW_WITH_C, "with_c.so", "[41,2,-40]\n"),
    ] {
        let scratch = program(clauses);
        scratch.write(name, stored(name));
        assert_prints(&scratch, &["main.kl1", name], expected);
    }
    let names = ["guessed.o", "shell.sav"];
    let scratch =
        Scratch::with(&[("go.kl1", ":- module go.\ngo :- main:twice(3, X), builtin:print(X).")]);
    names.iter().for_each(|name| scratch.write(name, stored(name)));
    let run = scratch.kl1c(&["run", "guessed.o", "--goal", "guessed:facts(X)"]);
    assert_eq!(run.succeeds(), "X = [4,2,wide]\n");
    assert_prints(&scratch, &["go.kl1", "shell.sav", "--entry", "go:go"], "12\n");
}

fn stored(name: &str) -> Vec<u8> {
    std::fs::read(format!("tests/command/saved/format1/{name}")).unwrap()
}

#[test]
fn a_module_keeps_its_dialect_and_its_width() {
    let scratch = program(SHOW_GUESSED);
    scratch.write("guessed.kl1", GUESSED);
    scratch.kl1c(&["--shared", "guessed.kl1"]).succeeds();
    assert_prints(
        &scratch,
        &["main.kl1", "guessed.so", "--wide", "--dialect=klic"],
        "[4,2,narrow]\n",
    );

    scratch.write("main.kl1", IN_PDSS);
    scratch.write("m.kl1", GUESSED.replace("guessed", "m"));
    scratch.kl1c(&["--shared", "--wide", "m.kl1"]).succeeds();
    assert_prints(&scratch, &["main.kl1", "m.so"], "[narrow,4,2,wide]\n");

    let in_klic =
        ":- module m.\nfacts(F) :- string(\"a\\nb\", N, _) | F = [N].\nsay :- builtin:print(a).";
    scratch.write("m.kl1", in_klic);
    scratch.kl1c(&["--shared", "m.kl1"]).succeeds();
    assert_prints(&scratch, &["main.kl1", "m.so"], "[narrow,3]\n");
}

/// The messages of the library are vectors in `pdss`, and functors in `klic`.
#[test]
fn a_module_keeps_its_library() {
    let scratch = program(
        "main :- m:say(Done), after(Done).
         after(done) :- window:create([putt(g(b)), nl], \"w\").",
    );
    let module = ":- module m.\n:- public say/1.\n\
                  say(Done) :- true | window:create([putt(f(a)), nl, flush(S)], \"w\"), after(S, Done).\n\
                  after(S, Done) :- wait(S) | Done = done.";
    scratch.write("m.kl1", module);
    scratch.kl1c(&["--shared", "m.kl1"]).succeeds();
    assert_prints(&scratch, &["main.kl1", "m.so"], "f(a)\ng(b)\n");

    scratch.write("main.kl1", "main :- m:say(_).\n:- module window.\ncreate(_, _).");
    assert_prints(&scratch, &["main.kl1", "m.so"], "f(a)\n");
}

/// Both modules have a function `step`, as the C library has.
#[test]
fn modules_keep_their_c_code_with_no_file_left() {
    let scratch = program(
        ":- foreign only_here -> long.
         main :- with_c:facts(A), other:facts(B), only_here(C), show([A, B, C]).",
    );
    let files = [
        ("with_c.kl1", include_str!("saved/format1/with_c.kl1")),
        ("with_c.c", include_str!("saved/format1/with_c.c")),
        ("with_c.h", include_str!("saved/format1/with_c.h")),
        ("other.kl1", ":- module other.\n:- foreign step(long) -> long.\nfacts(X) :- step(1, X)."),
        ("other.c", "long step(long x) { return x + 100; }\nlong only_here(void) { return 7; }"),
    ];
    files.iter().for_each(|(name, text)| scratch.write(name, text));
    scratch.kl1c(&["--shared", "with_c.kl1", "with_c.c"]).succeeds();
    scratch.kl1c(&["--shared", "other.kl1", "other.c"]).succeeds();
    files.iter().for_each(|(name, _)| std::fs::remove_file(scratch.path(name)).unwrap());
    let expected = "[[41,2,-40],101,7]\n";
    assert_prints(&scratch, &["main.kl1", "with_c.so", "other.so"], expected);

    scratch.kl1c(&["--shared", "main.kl1", "with_c.so", "other.so", "-o", "all.so"]).succeeds();
    ["with_c.so", "other.so"]
        .iter()
        .for_each(|name| std::fs::remove_file(scratch.path(name)).unwrap());
    assert_prints(&scratch, &["all.so"], expected);
    std::fs::remove_file(scratch.path("all.so")).unwrap();
    assert_eq!(scratch.run("prog", &[]).succeeds(), expected);
}
