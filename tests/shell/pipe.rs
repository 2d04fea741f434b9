//! The shell on a pipe.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use crate::support::{Finished, Scratch, finish};

pub fn converse(scratch: &Scratch, options: &[&str], input: &str) -> Finished {
    let arguments = [&["repl"], options].concat();
    finish(&mut crate::shell_command(scratch, &arguments), input.as_bytes())
}

/// Asserts that each of these texts occurs, in this order.
#[track_caller]
pub fn assert_shows<'t>(output: &str, texts: impl IntoIterator<Item = &'t str>) {
    let mut rest = output;
    for text in texts {
        rest =
            rest.split_once(text).unwrap_or_else(|| panic!("{text:?} is missing in:\n{output}")).1;
    }
}

/// A module whose `name/1` gives this atom.
fn naming(module: &str, name: &str) -> String {
    format!(":- module {module}.\n:- public name/1.\nname(N) :- true | N = {name}.\n")
}

const CALLER: &str = ":- module caller.\n:- public ask/1.\nask(N) :- true | callee:name(N).\n";

/// `NAME.session` is typed, beside `NAME.files`, and the lines of `NAME.expect` must be shown.
#[test]
fn cases() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/shell/cases");
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let sessions: Vec<_> = paths.filter(|it| it.extension().unwrap() == "session").collect();
    assert!(!sessions.is_empty());
    for session in sessions {
        let scratch = Scratch::with(&[]);
        for file in fs::read_dir(session.with_extension("files")).into_iter().flatten().flatten() {
            scratch.write(file.file_name(), fs::read(file.path()).unwrap());
        }
        let expected = fs::read_to_string(session.with_extension("expect")).unwrap();
        for options in [&[][..], &["--gc-stress"], &["--trace", "--gc-stress"]] {
            let done = converse(&scratch, options, &fs::read_to_string(&session).unwrap());
            assert_shows(&done.succeeds(), expected.lines());
        }
    }
}

#[test]
fn a_pipe_gets_no_prompt_and_no_question() {
    let input = "loop :- true | loop.\nsetenv(reduction, 1).\nloop.\nX = 1.\nY = 2 | Y.";
    let done = converse(&Scratch::with(&[]), &[], input);
    assert_eq!(done.succeeds(), "main:loop/0 has 1 clause.\nyes.\nyes.\nno.\nyes.\nY = 2\nyes.\n");
    done.fails(0, "reduction limit");
}

#[test]
fn each_mistake_ends_only_its_own_command() {
    let scratch = Scratch::with(&[("self.cmd", "take(\"self.cmd\")."), ("bad.sav", "text")]);
    for (command, message) in [
        ("X = f(.", "error"),
        ("comp(absent).", "cannot read `absent.kl1`"),
        ("load(bad).", "not a kl1c module"),
        ("comp(3).", "expected a file name"),
        ("setenv(plength, X).", "waits for a variable"),
        ("setenv(plength, many).", "expected a positive integer"),
        ("X = [1|X], setenv(mine, X).", "too large"),
        ("getenv(plength, 0); halt.", "cannot unify"),
        ("trace(absent).", "no module `absent`"),
        ("absent:p.", "module not found"),
        ("take(\"self.cmd\").", "take each other"),
        ("X = 1 | 3.", "expected a variable"),
        ("p(X) :- q(X) | true.", "guard"),
        ("3.", "error"),
        ("gc(code).", "expected `all`"),
        ("apply(public, _).", "waits for a variable"),
        ("window([prompt(_, 3)]).", "bad command"),
        ("unix:exit(4).", "exit status 4"),
    ] {
        let done = converse(&scratch, &[], &format!("{command}\nAlive = yes | Alive.\n"));
        assert_eq!(done.succeeds(), "no.\nAlive = yes\nyes.\n", "{command}");
        done.fails(0, message);
    }
}

#[test]
fn each_goal_gets_the_reduction_limit_of_its_time() {
    let file = "setenv(reduction, 1).\ndown(8000).\ndown(8000).\nA = within | A.\ndown(20000).";
    let input = "down(N) :- N > 0 | down(~(N - 1)).\ndown(0) :- true.\ntake(file).\n\
                 resetenv; down(20000); B = lifted | B.";
    let done = converse(&Scratch::with(&[("file", file)]), &[], input);
    assert_shows(&done.succeeds(), ["A = within\nno.\n", "B = lifted"]);
}

#[test]
fn typed_separators_count_and_declarations_are_checked() {
    let input = "p(1, R) :- R = a.\nalternatively.\np(_, R) :- R = b.\nsave(main, m).\n\
                 :- nonsense.\nstat(_) :- true.";
    let scratch = Scratch::with(&[]);
    let done = converse(&scratch, &[], input);
    assert_shows(&done.succeeds(), ["A command has that name"]);
    done.fails(0, "nonsense");
    assert_shows(&String::from_utf8_lossy(&scratch.read("m.sav")), ["alternatively."]);
}

#[test]
fn running_out_of_memory_ends_only_the_task() {
    let input = "grow(L) :- true | grow([L|L]).\ngrow([]).\nX = 1 | X.";
    let done = converse(&Scratch::with(&[]), &["--max-heap=4m"], input);
    assert_shows(&done.succeeds(), ["no.", "X = 1"]);
    done.fails(0, "out of memory");
}

#[test]
fn a_program_reads_the_lines_after_its_command() {
    let done =
        converse(&Scratch::with(&[]), &[], "window([getl(L)]) | L.\nsome text\nX = 1 | X.\n");
    assert_shows(&done.succeeds(), ["L = \"some text\"", "X = 1"]);
}

#[test]
fn callers_see_a_module_that_is_loaded_again() {
    let both = format!("{CALLER}{}", naming("callee", "first"));
    let scratch = Scratch::with(&[("both.kl1", &both), ("new.kl1", &naming("callee", "second"))]);
    let done =
        converse(&scratch, &["both.kl1"], "caller:ask(N) | N.\ncomp(new).\ncaller:ask(N) | N.");
    assert_shows(&done.succeeds(), ["N = first", "N = second"]);
}

#[test]
fn goals_of_a_replaced_module_finish_on_the_old_code() {
    let version = |name: &str| {
        format!(
            ":- module server.\n:- public serve/1.\nserve([]) :- true | true.\n\
             serve([ask(N)|S]) :- true | N = {name}, serve(S).\n"
        )
    };
    let scratch = Scratch::with(&[("old.kl1", &version("old")), ("new.kl1", &version("new"))]);
    let input = "server:serve(S), (S = [ask(A)|T]; setenv(seen, A); comp(new); gc; \
                 T = [ask(B)]; server:serve([ask(C)])) | A, B, C.";
    for options in [&["old.kl1"][..], &["old.kl1", "--gc-stress"]] {
        assert_shows(
            &converse(&scratch, options, input).succeeds(),
            ["A = old", "B = old", "C = new"],
        );
    }
}

#[test]
fn the_code_of_commands_and_replaced_modules_is_freed() {
    let scratch = Scratch::with(&[("m.kl1", &naming("m", "f(\"constant\")"))]);
    let input = "comp(m); m:name(N); setenv(kept, N).\n".repeat(20) + "stat; printenv(kept).";
    let output = converse(&scratch, &[], &input).succeeds();
    assert_shows(&output, ["units of compiled code: 1\n", "kept = f(\"constant\")"]);
}

#[test]
fn a_saved_module_is_loaded_when_it_is_called() {
    let scratch =
        Scratch::with(&[("callee.kl1", &naming("callee", "saved")), ("caller.kl1", CALLER)]);
    converse(&scratch, &["callee.kl1"], "save_all.").succeeds();
    assert!(scratch.path(".PDSSsave/callee.sav").exists());
    let input =
        "setenv(auto_load, no); caller:ask(N).\nresetenv; caller:ask(N); listing(M) | N, M.";
    let done = converse(&scratch, &["caller.kl1"], input);
    assert_shows(&done.succeeds(), ["no.", "N = saved", "M = [caller,callee]"]);
}

#[test]
fn save_all_saves_what_is_not_in_its_folder() {
    let scratch = Scratch::with(&[("a.kl1", &naming("a", "x")), ("b.kl1", &naming("b", "x"))]);
    let output =
        converse(&scratch, &[], "compile([a, b]); save(a); save_all; save_all.").succeeds();
    assert_eq!(output.matches("Saving").count(), 2, "{output}");
    for file in ["a.asm", "a.sav", ".PDSSsave/a.sav", ".PDSSsave/b.sav"] {
        assert!(scratch.path(file).exists(), "{file}");
    }
}

#[test]
fn the_operands_of_a_schedule_decide_the_order() {
    let program = ":- module m.\n:- public both/0.\nboth :- say(a, 20), say(b, 20).\n\
        say(_, 0).\nsay(X, N) :- N > 0, display_console(X) | say(X, ~(N - 1)).\n";
    let scratch = Scratch::with(&[("m.kl1", program)]);
    let order = |option: &str| {
        converse(&scratch, &["m.kl1", option], "m:both.").succeeds().replace(['\n', ' '], "")
    };
    let depth_first = order("-d");
    assert_shows(&depth_first, ["a".repeat(20).as_str(), &"b".repeat(20)]);
    assert_eq!([order("-d3"), order("-r0,5")], [depth_first.as_str(); 2]);
    assert_shows(&order("-b3"), ["aaabbbaaabbb"]);
    assert_shows(&order("-r100"), ["abababab"]);
    assert_eq!(order("-r30,1,10"), order("-r30,1,10"));
    assert_ne!(order("-r30,1"), order("-r30,2"));
    converse(&scratch, &["-r101"], "").fails(2, "-r");
}

#[test]
fn the_heap_option_decides_how_often_it_is_collected() {
    let input = "down(N, _) :- N > 0 | down(~(N - 1), {N,N,N}).\ndown(0, _) :- true.\n\
                 down(20000, _); stat.";
    let only_between_tasks = |option: &str| {
        let output = converse(&Scratch::with(&[]), &[option], input).succeeds();
        output.contains("collections: 2 ")
    };
    assert!(only_between_tasks("-h1000000") && !only_between_tasks("-h1000"));
}

#[test]
fn the_start_up_file_and_the_options_of_pdss() {
    let scratch =
        Scratch::with(&[(".pdssrc", "setenv(by, standard)."), ("other", "setenv(by, other).")]);
    let ask = |options: &[&str]| converse(&scratch, options, "printenv(by).").succeeds();
    assert_eq!(
        ask(&["-h300000", "-c50000", "-v", "-a", "+t", "-r10,7,100"]),
        "by = standard\nyes.\n"
    );
    assert_eq!(ask(&["-b10", "other"]), "by = other\nyes.\n");
    assert_eq!(ask(&["-t", "-d100"]), "no.\n");
    let mut command = crate::shell_command(&scratch, &[]);
    assert_eq!(finish(command.env("PDSSOPT", "-h1000 -t"), b"printenv(by).").succeeds(), "no.\n");
}

#[test]
fn a_goal_is_read_in_the_dialect_of_its_module() {
    let klic = ":- module k.\narity(T, N) :- functor(T, _, A) | N = A.\n";
    let scratch = Scratch::with(&[("k.kl1", klic), ("m.kl1", &naming("m", "{f,a}"))]);
    let input = "comp(k); k:arity(f(a,b), N), M := 1 << 40 | N, M.\ncomp(m); name(f(X)) | X.\n\
                 io:outstream([print(g(1)), nl]).";
    assert_shows(
        &converse(&scratch, &[], input).succeeds(),
        ["N = 2", "M = 1099511627776", "X = a", "g(1)"],
    );
}

#[test]
fn a_program_uses_the_code_device() {
    let scratch = Scratch::with(&[("callee.kl1", &naming("callee", "loaded"))]);
    let input = "pdss_code_device:code([load_module(M, \"callee.kl1\", A), \
        get_public_predicates(M, P, _), spy_predicate(M, name, 1, on, _), \
        spy_predicate(M, other, 1, on, B), get_spied_predicates(M, Q, _), \
        trace_module(M, maybe, C), get_module_status(M, T, _), save_module(M, \"c.sav\", _), \
        remove_module(M, _), remove_module(M, D), remove_module(window, E), \
        load_module(_, \"absent\", F), load_module(_, 3, F), remove_module(3, D), \
        debug(off, _), backtrace(on, _)]) | all.\n\
        callee:name(_).\nload(c); callee:name(N) | N.";
    let expected = "M = callee\nA = success\nP = [name(1)]\nB = predicate_not_found\nQ = [name(1)]\n\
        C = undefined_mode\nT = off\nD = module_not_found\nE = module_protected\nF = cannot_open_file\n\
        yes.\nno.\n";
    assert_shows(&converse(&scratch, &[], input).succeeds(), [expected, "N = loaded"]);
    scratch
        .kl1c(&["run", "--goal", "pdss_code_device:code([debug(on, _)])"])
        .fails(1, "only the shell");
}

#[test]
fn a_file_is_known_by_its_real_path() {
    let scratch = Scratch::with(&[
        ("a.kl1", "kept(X) :- true | X = old.\ngone(X) :- true | X = stale.\n"),
        ("new", "kept(X) :- true | X = new.\n"),
        ("other/a.kl1", "other(X) :- true | X = beside.\n"),
    ]);
    std::os::unix::fs::symlink("a.kl1", scratch.path("link.kl1")).unwrap();
    let input = "comp(a). unix:system(\"cp new a.kl1\", _). comp(\"other/../link.kl1\").\n\
                 cd(other). comp(a). kept(X) | X. other(X) | X. gone(X) | X.";
    let output = converse(&scratch, &[], input).succeeds();
    assert_shows(&output, ["X = new", "X = beside", "no."]);
    assert!(!output.contains("stale"), "{output}");
}

/// The names `ahevoc` and `amiiqj` have one hash.
#[test]
fn a_saved_atom_is_the_one_that_its_name_leads_to() {
    let scratch = Scratch::with(&[("m.kl1", &naming("m", "amiiqj"))]);
    converse(&scratch, &[], "X = ahevoc. comp(m). save(m, m).").succeeds();
    for first in ["true", "X = ahevoc", "X = amiiqj"] {
        let input = format!("{first}. load(m). m:name(amiiqj). m:name(X) | X.");
        let output = converse(&scratch, &[], &input).succeeds();
        assert!(output.contains("X = amiiqj") && !output.contains("no."), "{output}");
    }
    assert_eq!(scratch.kl1c(&["run", "m.sav", "--goal", "m:name(amiiqj)"]).succeeds(), "");
}

#[test]
fn the_clause_order_holds_for_files_typed_clauses_and_what_is_saved() {
    let clauses = "p(f(_), _, R) :- true | R = 1.\np(_, a, R) :- true | R = 2.\n\
                   p(g, _, R) :- true | R = 3.\n";
    let scratch = Scratch::with(&[("m.kl1", &format!(":- module m.\n{clauses}"))]);
    let input = format!("comp(m). m:p(g, a, A) | A. {clauses} main:p(g, a, B) | B. save(main, s).");
    assert_shows(
        &converse(&scratch, &["--clause-order=klic"], &input).succeeds(),
        ["A = 3", "B = 3"],
    );
    assert_shows(&converse(&scratch, &[], "load(s). p(g, a, C) | C.").succeeds(), ["C = 3"]);
}

#[test]
fn a_typed_clause_keeps_its_bytes() {
    let scratch = Scratch::with(&[]);
    let input = b"p(X) :- true | string(\"\xa4\xd2\", X, _, _).\np(X) | X.";
    assert_shows(&finish(&mut crate::shell_command(&scratch, &[]), input).succeeds(), ["X = 2"]);
}

#[test]
fn a_module_with_c_is_traced_and_saved_again_with_no_other_file() {
    let scratch = Scratch::with(&[]);
    scratch.write("old.so", include_bytes!("../command/saved/format1/with_c.so"));
    converse(&scratch, &[], "load(old). save(with_c, new).").succeeds();
    fs::remove_file(scratch.path("old.so")).unwrap();
    for options in [&[][..], &["--trace"]] {
        let done = converse(&scratch, options, "load(new). with_c:facts(X) | X.");
        assert_shows(&done.succeeds(), ["X = [41,2,-40]"]);
    }
}

#[test]
fn a_file_name_need_not_be_utf_8() {
    let scratch = Scratch::with(&[("a.kl1", "")]);
    scratch.write(OsStr::from_bytes(b"\xe9.kl1"), naming("m", "odd"));
    let input =
        b"ls(\"*.kl1\"). comp(\"\xe9\"). m:name(X) | X. rm(\"\xe9*\"). ls(\"*.kl1\", L) | L.";
    let done = finish(&mut crate::shell_command(&scratch, &[]), input);
    assert!(done.stdout.starts_with(b"a.kl1\n\xe9.kl1\n"), "{done:?}");
    assert_shows(&done.succeeds(), ["X = odd", "L = [\"a.kl1\"]"]);
}
