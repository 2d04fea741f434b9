//! What the integration tests share: scratch folders, running commands, and the case format.

#![allow(dead_code, unused_imports, reason = "each test binary uses a part of this module")]

mod case;
mod scratch;

use std::sync::Mutex;

pub use case::{Backend, Case, check_cases};
pub use scratch::{Finished, KL1C, Scratch, finish};

/// Does a job for each item on all the cores, and fails with the faults that the jobs return.
pub fn check_in_parallel<T>(
    items: impl Iterator<Item = T> + Send,
    job: impl Fn(T) -> Vec<String> + Sync,
) {
    let (items, faults) = (Mutex::new(items), Mutex::new(Vec::new()));
    let next = || items.lock().unwrap().next();
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                while let Some(item) = next() {
                    let found = job(item);
                    faults.lock().unwrap().extend(found);
                }
            });
        }
    });
    let faults = faults.into_inner().unwrap();
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults.join("\n"));
}
