//! Shows that the made-up programs keep up with the table of built-ins.

use std::collections::HashSet;

use kl1c_builtins::{BuiltinId, DataOp, Lowering, Place};

use crate::generate::{self, Feature};
use crate::interpret;
use crate::interpreter::{Outcome, Use};

/// Every row is tried long before this seed.
const LAST_SEED: u64 = 2_000;

#[test]
fn every_part_and_alias_is_tried() {
    let mut untried: HashSet<Use> = BuiltinId::all().flat_map(uses_to_try).collect();
    assert!(!untried.is_empty());
    let programs = (0..LAST_SEED).map(generate::program);
    for program in programs.filter(|program| program.features.contains(&Feature::Aliases)) {
        if let Outcome::Finished { builtins, .. } = interpret(&program) {
            untried.retain(|wanted| !builtins.contains(wanted));
        }
        if untried.is_empty() {
            return;
        }
    }
    let describe = |Use { builtin, is_in_guard }| {
        format!("{} in a {}", builtin.get().call, if is_in_guard { "guard" } else { "body" })
    };
    let untried: Vec<String> = untried.into_iter().map(describe).collect();
    panic!("teach generate/builtins.rs and interpreter/data.rs to call {untried:#?}");
}

/// Each place in which a built-in may stand, if it gives back a part or an alias.
fn uses_to_try(builtin: BuiltinId) -> Vec<Use> {
    let row = builtin.get();
    let places: &[bool] = match row.place {
        _ if row.flows().next().is_none() => &[],
        // The compiler puts this in place of a huge pattern, so the reference never meets it.
        _ if row.lowering == Lowering::Data(DataOp::Match) => &[],
        // The reference has no devices, and only their library predicates call these.
        _ if matches!(row.lowering, Lowering::Device(_)) => &[],
        Place::Guard => &[true],
        Place::Body => &[false],
        Place::Both => &[true, false],
    };
    places.iter().map(|&is_in_guard| Use { builtin, is_in_guard }).collect()
}
