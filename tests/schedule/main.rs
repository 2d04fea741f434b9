//! The three promises of the default schedule, each tried on mixes of the parts in `shapes.kl1`.
//!
//! The tests compare counts, not times. A mix is made from a seed, and a failure shows its goals.
//! `KL1C_TEST_SEED` sets the first seed, and `KL1C_TEST_MIXES` the number of mixes.

#[path = "../support/mod.rs"]
mod support;

use std::ops::Range;

use fastrand::Rng;

use crate::support::{Finished, Scratch, check_in_parallel};

/// The reductions in a time slice.
const SLICE: u64 = 1 << 20;

/// Makes up a goal. `R` in it stands for its result.
type Shape = fn(&mut Rng) -> String;

const ENDLESS: &[Shape] = &[
    |_| "spin".into(),
    |_| "spin_waking".into(),
    |rng| format!("spin_deep({})", rng.u32(5..25)),
    |rng| format!("spin_above({})", [1, 6, 14, 1000, 3_000_000][rng.usize(..5)]),
    |rng| format!("spin_slowly({})", rng.u32(1000..100_000)),
    |rng| format!("spin_many({})", rng.u32(2..40)),
    |rng| format!("spin_merging({})", rng.u32(1..10_000)),
    |_| "dialogue(-1, _)".into(),
    |_| "crowd(-1, _)".into(),
    |rng| format!("pipeline(-1, {}, {}, _)", rng.u32(..4), rng.u32(..4)),
];

const SHORT_JOBS: &[Shape] = &[
    |rng| format!("loop({}, R)", rng.u32(..100_000)),
    |rng| format!("fib({}, R)", rng.u32(..20)),
    |rng| format!("dialogue({}, R)", rng.u32(..50)),
    |rng| format!("crowd({}, R)", rng.u32(..3)),
    |rng| format!("backwards({}, 3, 0, R)", rng.u32(..1000)),
    |rng| format!("ring({}, R)", rng.u32(..20_000)),
];

const LONG_JOBS: &[Shape] = &[
    |rng| format!("fib({}, R)", rng.u32(30..33)),
    |rng| format!("dialogue({}, R)", rng.u32(100_000..300_000)),
    |rng| format!("crowd({}, R)", rng.u32(5000..10_000)),
    |rng| format!("rounds({}, {}, R)", rng.u32(2000..4000), rng.u32(30..70)),
    |rng| format!("chain({}, {}, 0, R)", rng.u32(100_000..200_000), rng.u32(50..150)),
    |rng| format!("chain({}, {}, 0, R)", rng.u32(100..200), rng.u32(100_000..200_000)),
    |rng| format!("batches({}, {}, 0, R)", rng.u32(100..200), rng.u32(2000..5000)),
    |rng| format!("pipeline({}, {}, 2, R)", rng.u32(100_000..500_000), rng.u32(..6)),
];

/// Each makes a stream of 24 MB or more.
const STREAMS: &[Shape] = &[
    |rng| format!("pipeline(1500000, {}, {}, R)", rng.u32(..6), rng.u32(..100)),
    |rng| format!("backwards(1500000, {}, {}, R)", rng.u32(..6), rng.u32(..100)),
    |rng| format!("merged(750000, {}, R)", rng.u32(..100)),
    |rng| format!("broadcast(1500000, {}, R)", rng.u32(1..20)),
    |rng| format!("branching(1500000, {}, R)", rng.u32(..8)),
    |_| "helped(1500000, R)".into(),
];

#[test]
fn a_ready_goal_runs_whatever_the_others_do() {
    check_mixes(ENDLESS.len(), |number, rng| {
        let mut mix = Mix::default();
        mix.add(ENDLESS[number], rng);
        mix.add_some(ENDLESS, 0..3, rng);
        mix.add_some(SHORT_JOBS, 1..3, rng);
        let run = mix.run("leave(R)", &["--max-heap=64m"], rng);
        let slices = count(&run, "reductions") / SLICE;
        mix.require(run.status == Ok(0) && slices < 5000, &run)
    });
}

#[test]
fn slices_cost_little_more_than_depth_first() {
    check_mixes(LONG_JOBS.len(), |number, rng| {
        let mut mix = Mix::default();
        mix.add(LONG_JOBS[number], rng);
        mix.add_some(LONG_JOBS, 0..3, rng);
        // It comes last, so depth first it never spins. Behind goals that wait, it would never stop.
        let polls =
            !mix.goals.iter().any(|goal| goal.contains("dialogue") || goal.contains("crowd"));
        let ending = if polls { "stop(R, Stop), spin_until(Stop)" } else { "stop(R, _)" };
        let depth = mix.run(ending, &["--schedule=depth"], &mut rng.clone());
        let fair = mix.run(ending, &["--max-heap=8m"], rng);
        // What a suspension and a copied word take, in reductions, roughly.
        let cost = |run: &Finished| {
            count(run, "reductions")
                + 20 * count(run, "suspensions")
                + count(run, "bytes copied") / 8
        };
        let is_same = fair.status == Ok(0) && fair.stdout == depth.stdout;
        mix.require(is_same && 2 * cost(&fair) <= 3 * cost(&depth), &fair)
    });
}

#[test]
fn a_producer_does_not_fill_the_heap_while_its_consumer_is_ready() {
    check_mixes(STREAMS.len(), |number, rng| {
        let mut mix = Mix::default();
        mix.add(STREAMS[number], rng);
        mix.add_some(STREAMS, 0..2, rng);
        mix.add_some(SHORT_JOBS, 0..3, rng);
        let run = mix.run("leave(R), spin", &["--max-heap=8m"], rng);
        mix.require(run.status == Ok(0), &run)
    });
}

/// Tries mixes that are each built around one of so many shapes, so that all are covered.
fn check_mixes(shapes: usize, check: impl Fn(usize, &mut Rng) -> Option<String> + Sync) {
    let setting = |name: &str| std::env::var(name).ok().map(|text| text.parse().unwrap());
    let first: usize = setting("KL1C_TEST_SEED").unwrap_or(0);
    let seeds = first..first + setting("KL1C_TEST_MIXES").unwrap_or(2 * shapes);
    check_in_parallel(seeds, |seed| {
        let fault = check(seed % shapes, &mut Rng::with_seed(seed as u64));
        fault.map(|fault| format!("seed {seed}: {fault}")).into_iter().collect()
    });
}

fn count(run: &Finished, name: &str) -> u64 {
    run.statistic(name).unwrap_or(0)
}

/// The goals of a program.
#[derive(Default)]
struct Mix {
    goals: Vec<String>,
    results: Vec<String>,
}

impl Mix {
    fn add(&mut self, shape: Shape, rng: &mut Rng) {
        let (goal, result) = (shape(rng), format!("R{}", self.results.len()));
        self.goals.push(goal.replace('R', &result));
        self.results.extend(goal.contains('R').then_some(result));
    }

    fn add_some(&mut self, shapes: &[Shape], how_many: Range<usize>, rng: &mut Rng) {
        for _ in 0..rng.usize(how_many) {
            self.add(shapes[rng.usize(..shapes.len())], rng);
        }
    }

    /// Runs the goals in any order, and then `ending`, in which `R` is the sum of their results.
    fn run(&self, ending: &str, options: &[&str], rng: &mut Rng) -> Finished {
        let mut goals = self.goals.clone();
        rng.shuffle(&mut goals);
        let (goals, results) = (goals.join(", "), self.results.join(", "));
        let source = format!(
            ":- module main.\nmain :- mix@priority(100).\n\
             mix :- {goals}, total([{results}], 0, R), {ending}.\n{}",
            include_str!("shapes.kl1")
        );
        let scratch = Scratch::with(&[("main.kl1", &source)]);
        scratch.kl1c(&[&["run", "--stats", "main.kl1"], options].concat())
    }

    /// Describes the mix and its run, unless the promise holds.
    fn require(&self, holds: bool, run: &Finished) -> Option<String> {
        (!holds).then(|| format!("{}: {:?}\n{}", self.goals.join(", "), run.status, run.stderr))
    }
}
