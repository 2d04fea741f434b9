//! Weighted reference counts.
//!
//! Each remote reference has a weight, and the owner of the variable knows their sum. So a worker
//! passes a reference on by splitting its weight, with no word to the owner.
//!
//! A weight of 1 cannot be split. Its holder trades it for a full weight of the next *series*, and
//! tells the owner without waiting for an answer. Parts of the new weight may come back before that
//! news does, but until it does the old series is short by 1. So the sums of all the series are
//! zero together only when no reference is left.

use super::message::on_the_wire;

const FULL: i64 = 1 << 24;

on_the_wire! {
    /// The share that one reference has in a variable.
    #[derive(Clone, Copy, Debug)]
    pub(crate) struct Weight {
        series: u64,
        amount: i64,
    }
}

impl Weight {
    /// Takes half of it. If it had to be traded first, the second result is what it was.
    pub(super) fn split(&mut self) -> (Weight, Option<Weight>) {
        let traded = (self.amount == 1).then(|| std::mem::replace(self, self.renewed()));
        let half = Weight { amount: self.amount / 2, ..*self };
        self.amount -= half.amount;
        (half, traded)
    }

    /// Adds another weight, unless it is of another series.
    pub(super) fn absorb(&mut self, other: Weight) -> bool {
        let fits = self.series == other.series;
        if fits {
            self.amount += other.amount;
        }
        fits
    }

    fn renewed(self) -> Weight {
        Weight { series: self.series + 1, amount: FULL }
    }
}

/// The weight that is out, by series. None is zero.
#[derive(Default)]
pub(super) struct Account(Vec<Weight>);

impl Account {
    /// The weight for a new reference.
    pub(super) fn issue(&mut self) -> Weight {
        self.book(0, FULL);
        Weight { series: 0, amount: FULL }
    }

    pub(super) fn release(&mut self, weight: Weight) {
        self.book(weight.series, -weight.amount);
    }

    /// Books the trade of a weight that could not be split.
    pub(super) fn renew(&mut self, traded: Weight) {
        self.release(traded);
        self.book(traded.renewed().series, FULL);
    }

    /// Whether every reference is gone.
    pub(super) fn is_settled(&self) -> bool {
        self.0.is_empty()
    }

    fn book(&mut self, series: u64, amount: i64) {
        let change = Weight { series, amount };
        if !self.0.iter_mut().any(|sum| sum.absorb(change)) {
            self.0.push(change);
        }
        self.0.retain(|sum| sum.amount != 0);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn an_account_is_settled_by_the_last_news_in_any_order(
            order in Just((0..84).collect::<Vec<usize>>()).prop_shuffle(),
        ) {
            let mut account = Account::default();
            let mut newest = account.issue();
            // Each piece of news is a weight, and whether it was traded.
            let mut news = Vec::new();
            for _ in 0..80 {
                let (half, traded) = newest.split();
                news.extend(traded.map(|traded| (traded, true)));
                news.push((std::mem::replace(&mut newest, half), false));
            }
            news.push((newest, false));
            prop_assert_eq!(news.len(), order.len());
            for index in order {
                prop_assert!(!account.is_settled());
                match news[index] {
                    (weight, true) => account.renew(weight),
                    (weight, false) => account.release(weight),
                }
            }
            prop_assert!(account.is_settled());
        }
    }
}
