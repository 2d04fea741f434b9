//! What `--stats` adds when there are several workers.

use super::message::on_the_wire;
use super::{Cluster, WorkerId};
use crate::report::statistics::Statistics;

on_the_wire! {
    /// What one worker has done.
    #[derive(Clone, Copy, Default)]
    pub(crate) struct Tally {
        /// Filled in when it stops.
        pub(super) statistics: Statistics,
        pub(super) messages: u64,
        /// The words of terms that it has sent.
        pub(super) words: u64,
        /// The goals that it has sent.
        pub(super) goals: u64,
        pub(super) most_exports: u64,
    }
}

impl Tally {
    pub(super) fn note_exports(&mut self, exports: usize) {
        self.most_exports = self.most_exports.max(exports as u64);
    }
}

impl Cluster {
    pub(super) fn note_departure(&mut self, worker: WorkerId, tally: Tally) {
        self.departed.push((worker, tally));
        self.running -= 1;
    }

    /// The counts of the workers that have stopped.
    pub(crate) fn statistics(&self) -> impl Iterator<Item = Statistics> {
        self.departed.iter().map(|(_, tally)| tally.statistics)
    }

    /// The lines on the traffic between workers, given the reductions of all. There are none if
    /// the machine has run alone.
    pub(crate) fn describe_traffic(&self, reductions: u64) -> String {
        let Some(last) = self.departed.iter().map(|(worker, _)| worker.index()).max() else {
            return String::new();
        };
        let mut shares = vec![0; last + 1];
        for (worker, tally) in &self.departed {
            shares[worker.index()] += tally.statistics.reductions;
        }
        shares[0] = reductions - shares.iter().sum::<u64>();
        let shares: Vec<String> = shares.iter().map(u64::to_string).collect();
        let tallies = || self.departed.iter().map(|(_, tally)| tally).chain([&self.tally]);
        let sum = |count: fn(&Tally) -> u64| tallies().map(count).sum::<u64>();
        format!(
            "shares of the workers: {}\ngoals moved: {}\nmessages: {}\n\
             words sent: {}\nmost exports: {}\n",
            shares.join(" "),
            sum(|tally| tally.goals),
            sum(|tally| tally.messages),
            sum(|tally| tally.words),
            tallies().map(|tally| tally.most_exports).max().unwrap_or(0),
        )
    }
}
