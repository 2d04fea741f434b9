//! The roll of the Sho-en that have spread to other workers.
//!
//! A goal from a third worker may arrive long after the news that its Sho-en has ended, so each
//! worker must remember every such end. The first worker numbers the Sho-en as they spread, and
//! all of them end in time. So it is enough to keep the greatest number that has ended, and those
//! below it that have not, which takes no more room than the Sho-en that are alive.

use rustc_hash::FxHashSet;

use crate::cluster::message::on_the_wire;

on_the_wire! {
    /// The place of a Sho-en on the roll. None is used twice.
    #[derive(Clone, Copy)]
    pub(crate) struct Serial(u64);
}

/// The first worker enters Sho-en on its roll, and the others strike them off theirs.
#[derive(Default)]
pub(super) struct Roll {
    /// How many have been entered.
    entered: u64,
    /// None from here on has ended.
    horizon: u64,
    /// Those below the horizon that have not ended.
    survivors: FxHashSet<u64>,
}

impl Roll {
    pub(super) fn enter(&mut self) -> Serial {
        self.entered += 1;
        Serial(self.entered - 1)
    }

    pub(super) fn strike_off(&mut self, Serial(serial): Serial) {
        if serial < self.horizon {
            self.survivors.remove(&serial);
        } else {
            self.survivors.extend(self.horizon..serial);
            self.horizon = serial + 1;
        }
    }

    pub(super) fn has_ended(&self, Serial(serial): Serial) -> bool {
        serial < self.horizon && !self.survivors.contains(&serial)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn ends_in_any_order_are_remembered_in_no_room(
            order in Just((0..20).collect::<Vec<usize>>()).prop_shuffle(),
        ) {
            let (mut first, mut other) = (Roll::default(), Roll::default());
            let serials: Vec<Serial> = order.iter().map(|_| first.enter()).collect();
            for (step, &ending) in order.iter().enumerate() {
                other.strike_off(serials[ending]);
                for (index, &serial) in serials.iter().enumerate() {
                    prop_assert_eq!(other.has_ended(serial), order[..=step].contains(&index));
                }
            }
            prop_assert!(other.survivors.is_empty());
        }
    }
}
