//! Shows that the short run's programs would catch a fault in the generated code.
//!
//! Sabotaged code may crash, so each test runs itself again in a child process for each program.

use std::process::Command;

use kl1c::jit::System;
use kl1c_ir::{Sabotage, Settings};

use crate::generate::Feature;
use crate::support::{Case, finish};
use crate::trial::sorted_lines;
use crate::{SHORT_RUN_SEEDS, case, check, generate, setting};

/// Tells a child which program to run.
const SEED: &str = "KL1C_CHILD_SEED";
/// Tells it whether to sabotage the program.
const IS_SABOTAGED: &str = "KL1C_CHILD_IS_SABOTAGED";
/// In a child's standard output, this divides the test harness's text from the program's.
const MARKER: &[u8] = b"<program>\n";

#[test]
fn a_dropped_sharing_mark_is_caught() {
    is_caught(Sabotage::DropSharingMark);
}

#[test]
fn a_dropped_write_barrier_is_caught() {
    is_caught(Sabotage::DropWriteBarrier);
}

fn is_caught(sabotage: Sabotage) {
    if let Some(seed) = setting(SEED) {
        // Under stress few cells stay young, and only those are reused.
        let gc_stress = sabotage == Sabotage::DropWriteBarrier;
        let sabotage = (setting(IS_SABOTAGED) == Some(1)).then_some(sabotage);
        std::process::exit(kl1c_rt::on_large_stack(|| run(seed, sabotage, gc_stress)).unwrap());
    }
    // The child compiles no C, and may run under stress, which a deep recursion would make slow.
    let is_plain = |feature: &Feature| !matches!(feature, Feature::OwnC | Feature::Returns);
    let programs = (0..SHORT_RUN_SEEDS).map(generate::program);
    let programs = programs.filter(|program| program.features.iter().all(is_plain));
    let mut cases = programs.filter_map(|program| Some((program.seed, case(&program)?)));
    let caught = cases.find(|(seed, case)| fault_in_child(*seed, case, true).is_some());
    let (seed, case) = caught.unwrap_or_else(|| panic!("no program notices {sabotage:?}"));
    assert_eq!(fault_in_child(seed, &case, false), None, "the sabotage is not the cause");
}

fn fault_in_child(seed: u64, case: &Case, is_sabotaged: bool) -> Option<String> {
    // Overwriting a shared cell can make a cycle, and so an endless loop.
    let mut child = Command::new("sh");
    child.args(["-c", r#"ulimit -c 0; ulimit -t 5; exec "$0" "$@""#]);
    child.arg(std::env::current_exe().unwrap());
    // The harness names a test's thread after the test.
    child.args(["--exact", "--nocapture", std::thread::current().name().unwrap()]);
    child.env(SEED, seed.to_string()).env(IS_SABOTAGED, u8::from(is_sabotaged).to_string());
    let mut finished = finish(&mut child, b"");
    let start = finished.stdout.windows(MARKER.len()).position(|text| text == MARKER);
    finished.stdout.drain(..start.expect("the child has not started the program") + MARKER.len());
    finished.stdout = sorted_lines(&finished.stdout);
    case.fault(&finished)
}

/// Runs a program under the JIT, and returns its exit status.
fn run(seed: u64, sabotage: Option<Sabotage>, gc_stress: bool) -> i32 {
    let options = kl1c_rt::Options { gc_stress, stats: true, ..Default::default() };
    let settings = Settings { level: 2, sabotage, ..Settings::default() };
    let mut system = System::new(options, Vec::new(), settings).unwrap();
    let unit = system.compile(&check(&generate::program(seed)), false).unwrap();
    println!("{}", str::from_utf8(MARKER).unwrap().trim_end());
    system.machine.spawn(unit.entry().unwrap(), &[]);
    let outcome = system.machine.run();
    system.machine.finish(&outcome)
}
