//! Checks both back ends against a reference interpreter, on programs that are made up from seeds.
//!
//! A program must print the same and make as many reductions, under every schedule and with the
//! collector under stress. One that does not is saved, and the failure names the file.
//!
//! | Variable | Sets |
//! | --- | --- |
//! | `KL1C_TEST_OPTIONS` | Run-time options to add to every run, such as `--workers=4` |
//! | `KL1C_TEST_SEED` | The first seed |
//! | `KL1C_TEST_SECONDS` | How long the long run lasts |

mod generate;
mod interpreter;
mod sabotage;
#[path = "../support/mod.rs"]
mod support;
mod value;

use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use kl1c::cli::LanguageOptions;
use kl1c::inputs::{Checked, Inputs, Request, SourceFile};
use kl1c_frontend::render;

use crate::interpreter::Outcome;
use crate::support::{Backend, Case, check_in_parallel};

const SHORT_RUN_SEEDS: u64 = 64;

#[test]
fn short_run() {
    let first = setting("KL1C_TEST_SEED").unwrap_or(0);
    let finished = compare(first..first + SHORT_RUN_SEEDS, &Backend::ALL, "");
    assert!(finished > SHORT_RUN_SEEDS / 2, "only {finished} programs run to their end");
}

#[test]
fn several_workers() {
    let first = setting("KL1C_TEST_SEED").unwrap_or(0);
    let middle = first + SHORT_RUN_SEEDS / 2;
    assert!(compare(first..middle, &[Backend::Jit], "--workers=2") > 0);
    assert!(compare(middle..first + SHORT_RUN_SEEDS, &[Backend::Jit], "--workers=4") > 0);
}

#[test]
#[ignore = "`make test-long` runs it"]
fn long_run() {
    let first = setting("KL1C_TEST_SEED").unwrap_or_else(|| fastrand::u64(..1 << 40));
    let (start, seconds) = (Instant::now(), setting("KL1C_TEST_SECONDS").unwrap_or(600));
    println!("The first seed is {first}.");
    let seeds = (first..).take_while(|_| start.elapsed().as_secs() < seconds);
    let finished = compare(seeds, &[&Backend::ALL[..], &[Backend::Llvm(1)]].concat(), "");
    println!("{finished} programs ran to their end, and agreed with the reference.");
}

/// Tries the program of each seed. Returns how many end with no goal having failed.
fn compare(seeds: impl Iterator<Item = u64> + Send, backends: &[Backend], workers: &str) -> u64 {
    let extra = std::env::var("KL1C_TEST_OPTIONS").unwrap_or_default();
    let finished = AtomicU64::new(0);
    check_in_parallel(seeds, |seed| {
        let Some(case) = case(seed) else { return Vec::new() };
        let options = [
            String::new(),
            "--gc-stress".into(),
            format!("--schedule=random:{seed} --gc-stress"),
            format!("--schedule=bounded:{} --heap=4k", 1 + seed % 7),
        ];
        let options = options.map(|options| format!("{options} {workers} {extra}"));
        let options = options.each_ref().map(String::as_str);
        if options[0].contains("--workers") && generate::needs_one_worker(seed) {
            return Vec::new();
        }
        finished.fetch_add(u64::from(case.status == 0), Ordering::Relaxed);
        let mut faults = backends.iter().flat_map(|&backend| case.faults(backend, &options));
        faults.next().map(|fault| saved(seed, &fault)).into_iter().collect()
    });
    finished.into_inner()
}

/// The program of a seed with what the reference makes of it, unless it is unfit for a test.
fn case(seed: u64) -> Option<Case> {
    let source = generate::program(seed);
    let outcome = kl1c_rt::on_large_stack(|| interpreter::run(&check(seed, &source).program));
    let files = vec![("main.kl1".into(), source.into())];
    let case = Case { name: format!("seed {seed}"), files, ..Case::default() };
    match outcome.unwrap() {
        Outcome::Finished { output, reductions } => {
            Some(Case { output: Some(output), reductions: Some(reductions), ..case })
        }
        Outcome::Failed => Some(Case { status: 1, ..case }),
        Outcome::Deadlocked => panic!("{}", saved(seed, "the reference ends in deadlock")),
        Outcome::Unfit => None,
    }
}

/// Runs the front end.
fn check(seed: u64, source: &str) -> Checked {
    let mut inputs = Inputs::default();
    let (path, bytes) = ("main.kl1".into(), source.into());
    inputs.sources.push(SourceFile { path, bytes, ..SourceFile::default() });
    let (sources, compiled) = inputs.analyse(&Request::program(None), &LanguageOptions::default());
    if let Some(error) = compiled.diagnostics.iter().find(|diagnostic| diagnostic.is_error()) {
        panic!("{}", saved(seed, &render(error, &sources, false)));
    }
    Checked { program: compiled.program.unwrap(), sources, goal: None }
}

/// Saves the program of a seed, and adds its path to a message.
fn saved(seed: u64, message: &str) -> String {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("seed{seed}.kl1"));
    std::fs::write(&path, generate::program(seed)).unwrap();
    format!("{}: {message}", path.display())
}

fn setting(name: &str) -> Option<u64> {
    let text = std::env::var(name).ok()?;
    Some(text.parse().unwrap_or_else(|_| panic!("{name} is not a number")))
}
