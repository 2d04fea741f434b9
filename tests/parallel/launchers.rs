//! A program that a launcher has started joins the run, or says why it cannot.

use super::support::{Finished, KL1C, Scratch, finish};

const HELLO: &str = ":- module main.\nmain :- io:outstream([print(hello), nl]).\n";

/// Runs a program, compiled and under `kl1c run`, with the variables of a launcher that is not there.
fn run_with(settings: &[&str], check: impl Fn(Finished)) {
    let scratch = Scratch::with(&[("main.kl1", HELLO)]);
    scratch.kl1c(&["main.kl1", "-o", "prog"]).succeeds();
    // MPI listens on every interface, so it gets a network of its own.
    let alone = concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/loopback-only");
    let launcher = if cfg!(feature = "mpi") { alone } else { "env" };
    for settings in settings {
        for program in [&["./prog"][..], &[KL1C, "run", "main.kl1"]] {
            let mut command = scratch.command(launcher, program);
            command.envs(settings.split(' ').map(|setting| setting.split_once('=').unwrap()));
            check(finish(command.env("TMPDIR", scratch.path("")), b""));
        }
    }
}

#[test]
fn one_of_several_copies_that_cannot_join_the_others_does_not_run() {
    let settings = [
        "PMI_SIZE=2 PMI_RANK=0",
        "PMIX_NAMESPACE=job PMIX_RANK=1",
        "SLURM_STEP_NUM_TASKS=2 SLURM_NTASKS=2 SLURM_PROCID=0",
    ];
    run_with(&settings, |finished| {
        finished.fails(1, "cannot join in one run");
        assert_eq!(finished.stdout, b"");
    });
}

#[test]
fn the_first_of_an_unknown_number_says_that_it_runs_alone() {
    run_with(&["PMIX_NAMESPACE=job PMIX_RANK=0"], |finished| {
        assert_eq!(finished.succeeds(), "hello\n");
        assert!(finished.stderr.contains("it runs alone"), "{}", finished.stderr);
    });
}

#[test]
fn a_batch_script_a_single_task_and_a_deliberate_copy_run_as_usual() {
    let settings = [
        "SLURM_JOB_ID=7 SLURM_NTASKS=4 SLURM_PROCID=0",
        "SLURM_JOB_ID=7 SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=1 SLURM_PROCID=0",
        "SLURM_STEP_NUM_TASKS=2 SLURM_PROCID=1 KL1_LAUNCHER=ignore",
    ];
    run_with(&settings, |finished| {
        assert_eq!((finished.succeeds().as_str(), finished.stderr.as_str()), ("hello\n", ""));
    });
}
