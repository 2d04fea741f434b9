//! Native modules, and objects that are linked later.

use crate::support::{Scratch, finish};
use crate::{HELLO, assert_prints};

/// A server that suspends on its stream, and calls back into the module `client`.
const SERVER: &str = "\
:- module server.
serve([], _).
serve([add(N)|Ms], Sum) :- client:weigh(N, W), Next := Sum + W, serve(Ms, Next).
serve([total(T)|Ms], Sum) :- T = total(Sum), serve(Ms, Sum).
serve([judge(red, V)|Ms], Sum) :- V = warm, serve(Ms, Sum).
";
/// It sends each message only when the last has been answered.
const CLIENT: &str = "\
:- module main.
main :- server:serve(Ms, 0), Ms = [add(2), total(T)|Rest], go_on(T, Rest).
go_on(total(Sum), Ms) :- Sum > 0 |
    intern_atom(Red, \"red\"), Ms = [add(Sum), judge(Red, V)|Rest], end(V, Rest).
end(warm, Ms) :- Ms = [total(T)], io:outstream([print(T), nl]).
:- module client.
weigh(N, W) :- W := 10 * N.
";
const TOTAL: &str = "total(220)\n";
const ANSWER: &str = ":- module m.\nanswer(X) :- X = native.\n";

fn client_and_server() -> Scratch {
    Scratch::with(&[("server.kl1", SERVER), ("client.kl1", CLIENT)])
}

/// The position of some text in a file's contents.
fn find(contents: &[u8], text: &str) -> usize {
    contents.windows(text.len()).position(|window| window == text.as_bytes()).unwrap()
}

#[test]
fn jit_and_native_code_share_atoms_streams_and_suspensions() {
    let scratch = client_and_server();
    scratch.kl1c(&["--shared", "server.kl1"]).succeeds();
    scratch.kl1c(&["--shared", "-O0", "client.kl1"]).succeeds();
    for files in
        [["client.kl1", "server.so"], ["client.so", "server.kl1"], ["client.so", "server.so"]]
    {
        for option in ["--schedule=fair", "--schedule=random:3", "--gc-stress"] {
            let run = scratch.kl1c(&[&["run", option], &files[..]].concat());
            assert_eq!(run.succeeds(), TOTAL, "{files:?} {option}");
        }
    }
}

#[test]
fn a_native_module_can_be_linked() {
    let scratch = client_and_server();
    scratch.kl1c(&["--shared", "server.kl1"]).succeeds();
    assert_prints(&scratch, &["client.kl1", "server.so"], TOTAL);
}

#[test]
fn objects_link_to_the_same_program_as_sources() {
    let scratch = client_and_server();
    scratch.kl1c(&["client.kl1", "server.kl1", "-o", "at_once"]).succeeds();
    scratch.kl1c(&["-c", "client.kl1", "server.kl1"]).succeeds();
    ["client.kl1", "server.kl1"].iter().for_each(|source| scratch.write(source, "not KL1"));
    scratch.kl1c(&["client.o", "server.o", "-o", "later"]).succeeds();
    assert_eq!(scratch.run("later", &[]).succeeds(), TOTAL);
    assert!(scratch.read("later") == scratch.read("at_once"));
    scratch.kl1c(&["client.o"]).fails(1, "server");
}

/// The source in the module is altered, so that the answer tells which of the two has run.
#[test]
fn a_module_for_another_runtime_is_compiled_again() {
    let scratch = Scratch::with(&[("m.kl1", ANSWER)]);
    scratch.kl1c(&["--shared", "m.kl1"]).succeeds();
    let mut module = scratch.read("m.so");
    let answer = |module: &[u8]| {
        scratch.write("m.so", module);
        scratch.kl1c(&["run", "m.so", "--goal", "m:answer(X)"]).succeeds()
    };
    let word = find(&module, "X = native") + "X = ".len();
    module[word..][..6].copy_from_slice(b"source");
    assert_eq!(answer(&module), "X = native\n");
    let id = find(&module, "\nabi 16\n") + "\nabi 16\n".len();
    module[id..][..16].fill(b'0');
    assert_eq!(answer(&module), "X = source\n");
}

/// `tests/command/saved/format1.kl1` records the command that made the file.
#[test]
fn a_saved_module_of_format_1_still_loads() {
    let scratch = Scratch::with(&[]);
    scratch.write("saved.so", include_bytes!("saved/format1.so"));
    let run = scratch.kl1c(&["run", "saved.so", "--goal", "saved:squares(3, Xs)"]);
    assert_eq!(run.succeeds(), "Xs = [square(3,9),square(2,4),square(1,1)]\n");
}

#[test]
fn what_is_no_module_is_refused_before_its_code_runs() {
    let eager = "#include <stdio.h>\n\
                 __attribute__((constructor)) static void start(void) { fopen(\"ran\", \"w\"); }\n";
    let scratch = Scratch::with(&[("main.kl1", HELLO), ("m.kl1", ANSWER), ("eager.c", eager)]);
    let flags = ["-shared", "-fPIC", "eager.c", "-o", "eager.so"];
    finish(&mut scratch.command("cc", &flags), b"").succeeds();
    scratch.kl1c(&["--shared", "m.kl1", "eager.c"]).succeeds();
    let module = scratch.read("m.so");
    let mut later = module.clone();
    later[find(&module, "format 1\n2\n") + "format 1\n".len()] = b'9';
    scratch.write("later.so", later);
    scratch.write("cut.so", &module[..module.len() / 2]);
    scratch.write("text.so", HELLO);
    for (file, why) in [
        ("eager.so", "it has no manifest"),
        ("later.so", "it has format 9"),
        ("cut.so", "it is damaged or cut short"),
        ("text.so", "it is not an ELF file"),
    ] {
        let message = format!("`{file}` is not a kl1c module: {why}");
        scratch.kl1c(&["run", "main.kl1", file]).fails(1, &message);
    }
    assert!(!scratch.path("ran").exists());
    scratch.kl1c(&["run", "main.kl1", "m.so"]).succeeds();
    assert!(scratch.path("ran").exists());
}

#[test]
fn a_module_that_is_compiled_apart_takes_the_place_of_the_librarys() {
    let main = "main :- parser:parse(1, 2, X), stack:push(X, Y), io:outstream([print(Y), nl]).";
    let own = ":- module parser.\nparse(A, B, X) :- X := A + B.\n\
               :- module stack.\npush(X, Y) :- Y = [X].";
    let scratch = Scratch::with(&[("main.kl1", main), ("own.kl1", own)]);
    scratch.kl1c(&["-c", "main.kl1", "own.kl1"]).succeeds();
    assert_prints(&scratch, &["main.o", "own.o"], "[3]\n");
    scratch.kl1c(&["main.o"]).fails(1, "A module of your own takes its place");
    scratch.kl1c(&["--shared", "main.kl1"]).succeeds();
    assert_eq!(scratch.kl1c(&["run", "main.so", "own.kl1"]).succeeds(), "[3]\n");
}
