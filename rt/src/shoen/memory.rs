//! What the Sho-en have to do with memory: which of them holds or makes it, and which are garbage.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use super::{Phase, Shoen, Shoens};
use crate::goal::{Goal, ShoenId};
use crate::shortage::Census;

/// A Sho-en with less than one part in so many of its parent's memory is one of a crowd, for which
/// the parent is to blame.
const CROWD: u64 = 64;

impl Shoens {
    /// Charges a Sho-en with what has survived a collection while it ran. After a major collection
    /// all charges shrink in proportion, to add up to no more than the live data.
    pub(crate) fn charge_memory(&mut self, id: ShoenId, bytes: u64, live_bytes: Option<u64>) {
        if let Some(shoen) = self.table.get_mut(&id) {
            shoen.made_bytes += bytes;
        }
        let Some(live_bytes) = live_bytes else { return };
        let total: u64 = self.table.values().map(|shoen| shoen.made_bytes).sum();
        for shoen in self.table.values_mut().filter(|_| total > live_bytes) {
            shoen.made_bytes = (shoen.made_bytes as f64 * live_bytes as f64 / total as f64) as u64;
        }
    }

    /// How many Sho-en are around one, the root included.
    pub(crate) fn depth(&self, id: ShoenId) -> usize {
        self.outwards(id).count() - 1
    }

    /// The innermost Sho-en that holds the bulk of the live data, itself or by a crowd of inner ones.
    pub(crate) fn chief_holder(&self, census: &Census, live_bytes: u64) -> ShoenId {
        // What no goal of an active Sho-en holds is the root's.
        let mut totals: FxHashMap<ShoenId, u64> =
            [(ShoenId::ROOT, live_bytes)].into_iter().collect();
        let mut children: FxHashMap<ShoenId, Vec<ShoenId>> = FxHashMap::default();
        for (&id, &bytes) in census.iter().filter(|&(&id, _)| self.is_active(id)) {
            for (inner, outer) in self.outwards(id).zip(self.outwards(id).skip(1)) {
                *totals.entry(inner).or_insert_with(|| {
                    children.entry(outer).or_default().push(inner);
                    0
                }) += bytes;
            }
        }
        let mut holder = ShoenId::ROOT;
        while let Some(inner) = children.get(&holder)
            && let Some(&largest) = inner.iter().max_by_key(|&id| (totals[id], id))
        {
            let total = totals[&holder];
            let own = total.saturating_sub(inner.iter().map(|id| totals[id]).sum());
            if totals[&largest] < own.min(live_bytes / 4).max(total / CROWD) {
                break;
            }
            holder = largest;
        }
        holder
    }

    /// The Sho-en inside `outer` that has made most of the live data, if there is one.
    pub(crate) fn chief_maker_within(&self, outer: ShoenId, live_bytes: u64) -> Option<ShoenId> {
        let maker = self.most(|shoen| shoen.made_bytes, live_bytes / 2)?;
        self.outwards(maker).skip(1).any(|id| id == outer).then_some(maker)
    }

    /// The Sho-en that has made most atoms, or the root if those take no more than `least_bytes`.
    pub(crate) fn chief_atom_maker(&self, least_bytes: u64) -> ShoenId {
        self.most(|shoen| shoen.atom_bytes, least_bytes).unwrap_or(ShoenId::ROOT)
    }

    fn most(&self, bytes: impl Fn(&Shoen) -> u64, least_bytes: u64) -> Option<ShoenId> {
        let large = self.table.iter().filter(|(_, it)| it.is_active() && bytes(it) > least_bytes);
        large.max_by_key(|&(&id, shoen)| (bytes(shoen), Reverse(id))).map(|(&id, _)| id)
    }

    /// A Sho-en and those around it. A foster record has no parent, and is taken to be in the root.
    fn outwards(&self, id: ShoenId) -> impl Iterator<Item = ShoenId> {
        let lineage = self.lineage(id).map(|(id, _)| id);
        lineage.take_while(|&id| id != ShoenId::ROOT).chain([ShoenId::ROOT])
    }

    /// Notes that nothing can send on a Sho-en's control stream, or close it.
    pub(crate) fn lose_control(&mut self, id: ShoenId) {
        if let Some(shoen) = self.table.get_mut(&id) {
            shoen.is_orphan = true;
        }
    }

    /// Drops the parked goals of Sho-en that have ended, and forgets the terminated Sho-en whose
    /// control streams can never be closed. Their report streams stay open, as they would have.
    pub(crate) fn forget_garbage(&mut self) {
        let ids: Vec<ShoenId> = self.table.keys().copied().collect();
        for id in ids {
            let shoen = &self.table[&id];
            // The goal that reads a control stream belongs to the Sho-en around.
            let is_unread = shoen.is_orphan || shoen.parent.is_some_and(|it| !self.is_active(it));
            if shoen.phase == Phase::Terminated && is_unread {
                self.table.remove(&id);
            } else if !shoen.parked.is_empty() {
                let is_kept = |goal: &Goal| self.is_active(goal.context().shoen());
                let parked = shoen.parked.iter().copied().filter(is_kept).collect();
                self.table.entry(id).and_modify(|shoen| shoen.parked = parked);
            }
        }
    }
}
