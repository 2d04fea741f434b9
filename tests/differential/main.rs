//! Checks both back ends against a reference interpreter, on programs that are made up from seeds.
//!
//! A program must print the same and make as many reductions, at every level, under every schedule
//! and with the collector under stress. One that does not is saved, and the failure names its
//! folder. `docs/testing.md` lists the variables that steer a run.

mod coverage;
mod generate;
mod interpreter;
mod sabotage;
#[path = "../support/mod.rs"]
mod support;
mod trial;
mod value;

use std::fs;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use kl1c::cli::LanguageOptions;
use kl1c::inputs::{Checked, Inputs, Request, SourceFile};
use kl1c_frontend::render;

use crate::generate::{Feature, Program};
use crate::interpreter::Outcome;
use crate::support::{Case, check_in_parallel};
use crate::trial::Trial;

const SHORT_RUN_SEEDS: u64 = 240;

#[test]
fn short_run() {
    let seeds = seeds(SHORT_RUN_SEEDS);
    let count = seeds.len() as u64;
    let finished = compare(seeds.into_iter(), |_| 1);
    assert!(finished > count / 2, "only {finished} programs run to their end");
}

#[test]
fn several_workers() {
    let seeds = seeds(SHORT_RUN_SEEDS / 2).into_iter();
    assert!(compare(seeds, several) > 0);
}

#[test]
#[ignore = "`make test-long` runs it"]
fn long_run() {
    let first = setting("KL1C_TEST_SEED").unwrap_or_else(|| fastrand::u64(..1 << 40));
    let (start, seconds) = (Instant::now(), setting("KL1C_TEST_SECONDS").unwrap_or(600));
    println!("The first seed is {first}.");
    let seeds = seeds_from(first).take_while(|_| start.elapsed().as_secs() < seconds);
    let finished =
        compare(seeds, |program| if program.seed % 5 == 0 { several(program).max(1) } else { 1 });
    println!("{finished} programs ran to their end, and agreed with the reference.");
}

/// Two or four workers, or none for a program that needs to be on one.
fn several(program: &Program) -> u32 {
    match program.seed % 16 {
        _ if program.needs_one_worker => 0,
        0..8 => 2,
        _ => 4,
    }
}

/// The seeds of a run that has so many by default.
fn seeds(count: u64) -> Vec<u64> {
    let count = setting("KL1C_TEST_COUNT").unwrap_or(count);
    seeds_from(setting("KL1C_TEST_SEED").unwrap_or(0)).take(count as usize).collect()
}

/// The seeds from one on, or those of them whose programs have the feature that is asked for.
fn seeds_from(first: u64) -> impl Iterator<Item = u64> {
    let wanted = std::env::var("KL1C_TEST_FEATURE").ok().map(|name| {
        Feature::named(&name).unwrap_or_else(|| panic!("KL1C_TEST_FEATURE: {name} is no feature"))
    });
    (first..).filter(move |&seed| {
        wanted.is_none_or(|wanted| generate::program(seed).features.contains(&wanted))
    })
}

/// Tries the program of each seed on so many workers, or on none to skip it. Returns how many
/// end with no goal having failed.
fn compare(seeds: impl Iterator<Item = u64> + Send, workers: fn(&Program) -> u32) -> u64 {
    let extra = std::env::var("KL1C_TEST_OPTIONS").unwrap_or_default();
    let finished = AtomicU64::new(0);
    let try_seed = |seed| {
        let program = generate::program(seed);
        let options = match workers(&program) {
            _ if extra.contains("--workers") && program.needs_one_worker => return None,
            0 => return None,
            1 => extra.clone(),
            workers => format!("--workers={workers} {extra}"),
        };
        let case = case(&program)?;
        finished.fetch_add(u64::from(case.status == 0), Ordering::Relaxed);
        let trial = Trial::of(&program, &options);
        let fault = trial.fault(&case)?;
        let expected = ("expected", case.output.unwrap_or_default());
        // It is shown at once, since a long run may be cut short.
        println!("{}", saved(&program, &fault, &[expected, ("run.sh", trial.script().into())]));
        Some(format!("seed {seed}"))
    };
    check_in_parallel(seeds, |seed| {
        let fault = std::panic::catch_unwind(|| try_seed(seed));
        Vec::from_iter(fault.unwrap_or_else(|_| Some(format!("seed {seed}, in the test itself"))))
    });
    finished.into_inner()
}

/// A program with what the reference makes of it, unless it is unfit for a test.
fn case(program: &Program) -> Option<Case> {
    let name = format!("seed {}", program.seed);
    let case = Case { name, files: trial::files(program), ..Case::default() };
    match interpret(program) {
        Outcome::Finished { output, reductions, .. } => {
            let output = Some(trial::sorted_lines(&output));
            Some(Case { output, reductions: Some(reductions), ..case })
        }
        Outcome::Failed => Some(Case { status: 1, ..case }),
        Outcome::Deadlocked => panic!("{}", saved(program, "the reference ends in deadlock", &[])),
        Outcome::Unfit => None,
    }
}

fn interpret(program: &Program) -> Outcome {
    kl1c_rt::on_large_stack(|| interpreter::run(&check(program).program)).unwrap()
}

/// Runs the front end.
fn check(program: &Program) -> Checked {
    let mut inputs = Inputs::default();
    for source in &program.sources {
        let (path, bytes) = (format!("{}.kl1", source.name), source.kl1.clone().into());
        inputs.sources.push(SourceFile { path: path.into(), bytes, ..SourceFile::default() });
    }
    let (sources, compiled) = inputs.analyse(&Request::program(None), &LanguageOptions::default());
    if let Some(error) = compiled.diagnostics.iter().find(|diagnostic| diagnostic.is_error()) {
        panic!("{}", saved(program, &render(error, &sources, false), &[]));
    }
    Checked { program: compiled.program.unwrap(), sources, goal: None }
}

/// Saves a program with some more files, and adds their folder and its features to a message.
fn saved(program: &Program, message: &str, more: &[(&str, Vec<u8>)]) -> String {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("seed{}", program.seed));
    fs::create_dir_all(&folder).unwrap();
    let save = |name: &str, contents: &[u8]| fs::write(folder.join(name), contents).unwrap();
    trial::files(program).iter().for_each(|(name, contents)| save(name, contents));
    more.iter().for_each(|(name, contents)| save(name, contents));
    format!("{} {:?}: {message}", folder.display(), program.features)
}

fn setting(name: &str) -> Option<u64> {
    let text = std::env::var(name).ok()?;
    Some(text.parse().unwrap_or_else(|_| panic!("{name} is not a number")))
}
