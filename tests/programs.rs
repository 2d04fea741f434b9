//! Runs every program in `tests/programs` and `examples` on both back ends.
//!
//! `tests/support/case.rs` describes the files of a case. `KL1C_CASES=pdss/shoen` picks some.

mod support;

use support::{Backend, Case, check_cases};

/// No program's result may depend on when the collector runs, or on the order of its goals.
const OPTIONS: [&str; 3] = ["", "--gc-stress", "--schedule=random:1"];

#[test]
fn programs() {
    check_cases(&Case::load_all("tests/programs"), &Backend::ALL, &OPTIONS);
}

#[test]
fn examples() {
    check_cases(&Case::load_all("examples"), &Backend::ALL, &OPTIONS);
}

#[test]
fn debug_code_gives_the_same_results_and_no_false_alarm() {
    let mut cases = Case::load_all("tests/programs");
    cases.retain(|case| case.status == 0);
    check_cases(&cases, &[Backend::Debug], &["", "--gc-stress"]);
}
