//! C functions and inline C, compiled and under the JIT.

use crate::support::{Scratch, finish};
use crate::{assert_fails, assert_prints, program};

const MIX_IN_C: &str = "\
double mix(long a, double x, const char *s, int b, double y) { return a * x + s[b] * y; }
const char *name(int n) { return n < 0 ? \"minus\" : \"plus\"; }
int negate(int n) { return -n; }
";

/// The inputs of `mix` arrive after the call, and `negate` is called in a guard.
fn mixer() -> Scratch {
    let scratch = program(
        ":- foreign mix(long, double, string, int, double) -> double.
         :- foreign name(int) -> string.
         :- foreign negate(int) -> int.
         main :- X $:= mix(A, 0.5, S, 1, 2.0), give(3, A, S)@lower_priority, show([X, S]).
         give(N, A, S) :- negate(N) < 0 | A := negate(N), name(A, S).",
    );
    scratch.write("mix.c", MIX_IN_C);
    scratch
}
const MIXED: &str = "[208.500000,\"minus\"]\n";

#[test]
fn a_function_comes_from_a_source_an_object_or_a_library() {
    let scratch = mixer();
    assert_prints(&scratch, &["main.kl1", "mix.c"], MIXED);
    scratch.kl1c(&["-c", "mix.c"]).succeeds();
    assert_prints(&scratch, &["main.kl1", "mix.o"], MIXED);
    let flags = ["-shared", "-fPIC", "mix.c", "-o", "libmix.so"];
    finish(&mut scratch.command("cc", &flags), b"").succeeds();
    assert_prints(&scratch, &["main.kl1", "-L.", "-lmix"], MIXED);
}

#[test]
fn a_native_module_carries_its_c_code() {
    let scratch = mixer();
    scratch.kl1c(&["--shared", "main.kl1", "mix.c"]).succeeds();
    assert_eq!(scratch.kl1c(&["run", "main.so"]).succeeds(), MIXED);
}

/// The C library has `step` and `optind` too.
#[test]
fn own_names_win_over_those_of_the_process() {
    let scratch = program(":- foreign twice(long) -> long.\nmain :- twice(0, X), show(X).");
    let c = "int optind = 20;\n\
             long step(long x) { return x + optind; }\n\
             long twice(long x) { return step(step(x)); }";
    scratch.write("own.c", c);
    assert_prints(&scratch, &["main.kl1", "own.c"], "40\n");
    let flags = ["-shared", "-fPIC", "own.c", "-o", "libown.so"];
    finish(&mut scratch.command("cc", &flags), b"").succeeds();
    assert_prints(&scratch, &["main.kl1", "-L.", "-lown"], "40\n");
}

#[test]
fn a_variadic_function_gets_its_floats() {
    let clauses = r#":- foreign printf(string, double, int, double) -> int.
                     main :- printf("%.1f %d %.2f\n", 2.5, 7, 0.25, _)."#;
    assert_prints(&program(clauses), &["main.kl1"], "2.5 7 0.25\n");
}

#[test]
fn the_warnings_of_the_c_compiler_are_shown() {
    let scratch = program("main :- inline:\"int i = 1 / 0;\" | true.");
    for command in [&["main.kl1"][..], &["--shared", "main.kl1"]] {
        let run = scratch.kl1c(command);
        run.succeeds();
        assert!(run.stderr.contains("main.kl1:2") && run.stderr.contains("warning"), "{run:?}");
    }
}

#[test]
fn an_undefined_function_is_named() {
    assert_fails(&mixer(), 1, "with -l");
}

#[test]
fn an_argument_of_the_wrong_type_raises_an_exception() {
    let clauses = ":- foreign strlen(string) -> long.\nmain :- p(7).\np(S) :- show(~(strlen(S))).";
    assert_fails(&program(clauses), 1, "string");
}

#[test]
fn inline_c_computes_and_fails_in_a_guard() {
    let scratch = program(
        r##":- inline:"#define HALF(n) ((n) / 2)".
        main :- half(10, A), half(7, B), show([A, B]).
        half(X, Y) :-
            inline:"if (intval(%0) & 1) goto %f; %1 = makeint(HALF(intval(%0)));":[X+int, H-int] |
            Y = H.
        otherwise.
        half(_, Y) :- Y = odd."##,
    );
    assert_prints(&scratch, &["main.kl1"], "[5,odd]\n");
}

#[test]
fn a_mistake_in_inline_c_is_placed_in_the_kl1_source() {
    assert_fails(&program("main :- inline:\"no_such_name = 1;\" | true."), 1, "main.kl1:2");
}
