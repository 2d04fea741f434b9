//! Runs programs as the ranks of `mpirun`: on one host, and on several that talk over TCP.

use super::support::{Case, Finished, KL1C, Scratch, check_in_parallel, finish};

/// The scripts that start ranks, each in networks of its own making.
const ONE_HOST: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/mpirun-local");
const A_HOST_EACH: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/mpirun-hosts");

/// Runs a script, whose arguments are the number of ranks and their command.
fn mpirun(scratch: &Scratch, command: &[&str], options: &str, input: &[u8]) -> Finished {
    let mut mpirun = scratch.command(command[0], &command[1..]);
    finish(mpirun.env("KL1_OPTIONS", options).env("TMPDIR", scratch.path("")), input)
}

/// A folder with the executable `prog`, made from the clauses of a module `main`.
fn compile(clauses: &str) -> Scratch {
    let scratch = Scratch::with(&[("main.kl1", &format!(":- module main.\n{clauses}\n"))]);
    scratch.kl1c(&["main.kl1", "-o", "prog"]).succeeds();
    scratch
}

#[test]
fn placed_programs() {
    check_in_parallel(Case::load_all("tests/parallel").into_iter(), |case| {
        let (scratch, source) = (case.scratch(), case.files[0].0.as_str());
        scratch.kl1c(&[source, "-o", "prog"]).succeeds();
        let runs = [
            (&[ONE_HOST, "2", "./prog"][..], ""),
            (&[ONE_HOST, "4", KL1C, "run", source], "--schedule=random:3"),
            (&[A_HOST_EACH, "3", "./prog"], ""),
        ];
        let fault = |(command, options)| {
            let fault = case.fault(&mpirun(&scratch, command, options, &case.input))?;
            Some(format!("{} under {command:?}: {fault}", case.name))
        };
        runs.into_iter().filter_map(fault).collect()
    });
}

#[test]
fn three_hosts_make_one_run() {
    let scratch = compile(
        ":- foreign system(string) -> int.
         main :- visit(0, 0).
         visit(3, 0).
         visit(N, 0) :- N < 3 | note(N)@node(N).
         note(N) :- system(\"readlink /proc/self/ns/net >>networks\", Status), visit(~(N + 1), Status).",
    );
    mpirun(&scratch, &[A_HOST_EACH, "3", "./prog"], "", b"").succeeds();
    let networks = String::from_utf8(scratch.read("networks")).unwrap();
    let [first, second, third] = networks.lines().collect::<Vec<_>>()[..] else {
        panic!("three ranks should each have written once:\n{networks}");
    };
    assert!(first != second && second != third && third != first, "{networks}");
}

#[test]
fn a_rank_that_is_killed_ends_the_run_with_a_message() {
    let scratch = compile(
        ":- foreign raise(int) -> int.
         main :- spin@node(2), die(Never)@node(1), io:outstream([print(Never)]).
         spin :- spin.
         die(Never) :- raise(9, Never).",
    );
    for script in [ONE_HOST, A_HOST_EACH] {
        let finished = mpirun(&scratch, &[script, "3", "./prog"], "", b"");
        finished.fails(128 + 9, "rank 1");
        finished.fails(128 + 9, "signal 9");
    }
}

#[test]
fn a_launcher_that_speaks_only_pmix_is_joined() {
    let scratch = compile("main :- current_node(_, N), io:outstream([print(N), nl]).");
    let command = [ONE_HOST, "3", "env", "-u", "OMPI_COMM_WORLD_SIZE", "./prog"];
    assert_eq!(mpirun(&scratch, &command, "", b"").succeeds(), "3\n");
}

#[test]
fn a_program_that_a_rank_starts_runs_alone() {
    let scratch = compile(
        "main :- unix:argc(Count), current_node(_, N), start(Count, Status), show(Status, N).
         start(0, Status) :- unix:unix([system(\"./prog child\", Status)]).
         start(1, Status) :- Status = 0.
         show(0, N) :- io:outstream([print(N), nl]).",
    );
    assert_eq!(mpirun(&scratch, &[ONE_HOST, "2", "./prog"], "", b"").succeeds(), "1\n2\n");
}
