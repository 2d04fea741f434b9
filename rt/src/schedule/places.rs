//! The *places* that goals keep in the depth-first order while they are run out of turn.
//!
//! A goal that runs early is replaced, where it stands, by the goals that it leaves behind. One of
//! these that waits keeps its place too, and is ready there again when it is woken. So running a goal
//! early never lets it get ahead, for good, of the goals that make its inputs.

use std::collections::VecDeque;

use rustc_hash::FxHashSet;

use crate::goal::Goal;
use crate::heap::copy::Copier;

/// Names an entry of [`Places`]. The name is used again once its goal has left.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Place(pub(crate) u32);

/// The entry that closes the ring: it comes after the last and before the first.
const END: Place = Place(0);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Free,
    Ready,
    Waiting,
    Running,
}

struct Entry {
    goal: Goal,
    previous: Place,
    next: Place,
    state: State,
    /// Whether its name is in `rota`, perhaps from an earlier goal.
    is_in_rota: bool,
    /// Whether its goal has waited here.
    has_waited: bool,
}

/// Goals in depth-first order, as a doubly linked ring.
pub(super) struct Places {
    entries: Vec<Entry>,
    free: Vec<Place>,
    ready_count: usize,
    /// Every ready place, and some that no longer are, in the order in which they became ready.
    rota: VecDeque<Place>,
}

impl Default for Places {
    fn default() -> Places {
        let end = Entry {
            goal: Goal::NONE,
            previous: END,
            next: END,
            state: State::Free,
            is_in_rota: false,
            has_waited: false,
        };
        Places { entries: vec![end], free: Vec::new(), ready_count: 0, rota: VecDeque::new() }
    }
}

impl Places {
    pub(super) fn ready_count(&self) -> usize {
        self.ready_count
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len() - 1 - self.free.len()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.entry(END).next == END
    }

    pub(super) fn add_first(&mut self, goal: Goal) -> Place {
        self.add_before(self.entry(END).next, goal)
    }

    pub(super) fn add_last(&mut self, goal: Goal) -> Place {
        self.add_before(END, goal)
    }

    /// Adds a ready goal.
    pub(super) fn add_before(&mut self, next: Place, goal: Goal) -> Place {
        let place = self.link_before(next, goal);
        self.set_state(place, State::Ready);
        place
    }

    /// Adds a goal that waits, and notes the place in its record.
    pub(super) fn add_waiting_before(&mut self, next: Place, goal: Goal) {
        let place = self.link_before(next, goal);
        self.set_state(place, State::Waiting);
        self.entry_mut(place).has_waited = true;
        goal.set_place(Some(place));
    }

    /// Makes `woken` ready in the place that `waiter` has kept. Returns false if that is lost.
    pub(super) fn wake(&mut self, place: Place, waiter: Goal, woken: Goal) -> bool {
        let entry = self.entries.get(place.0 as usize);
        let is_kept = entry.is_some_and(|it| it.state == State::Waiting && it.goal == waiter);
        if is_kept {
            self.entry_mut(place).goal = woken;
            self.set_state(place, State::Ready);
        }
        is_kept
    }

    /// The goal at a place, if it is ready. The place stays until [`Places::remove`].
    pub(super) fn start(&mut self, place: Place) -> Option<Goal> {
        let Entry { goal, state: State::Ready, .. } = *self.entry(place) else { return None };
        self.set_state(place, State::Running);
        Some(goal)
    }

    /// The first ready place after this one, if it is near and its goal has been woken there.
    pub(super) fn woken_after(&self, place: Place) -> Option<Place> {
        const MAX_STEPS: usize = 16;
        let following = std::iter::successors(Some(place), |&place| Some(self.entry(place).next));
        let mut near = following.skip(1).take(MAX_STEPS).map(|place| (place, self.entry(place)));
        let (place, entry) = near.find(|(_, entry)| entry.state != State::Waiting)?;
        (entry.state == State::Ready && entry.has_waited).then_some(place)
    }

    pub(super) fn remove(&mut self, place: Place) {
        let Entry { previous, next, .. } = *self.entry(place);
        self.entry_mut(previous).next = next;
        self.entry_mut(next).previous = previous;
        self.set_state(place, State::Free);
        self.free.push(place);
    }

    /// Takes the first ready goal. The waiting ones before it are no longer early, and lose their places.
    pub(super) fn pop_first(&mut self) -> Option<Goal> {
        while !self.is_empty() {
            let place = self.entry(END).next;
            let Entry { goal, state, .. } = *self.entry(place);
            self.remove(place);
            if state == State::Ready {
                return Some(goal);
            }
            goal.set_place(None);
        }
        None
    }

    /// The place that has been ready longest, of those that are not `engaged`.
    pub(super) fn next_in_rota(&mut self, engaged: &FxHashSet<Place>) -> Option<Place> {
        for _ in 0..self.rota.len() {
            let place = self.rota.pop_front()?;
            let is_ready = self.entry(place).state == State::Ready;
            if is_ready && engaged.contains(&place) {
                self.rota.push_back(place);
                continue;
            }
            self.entry_mut(place).is_in_rota = false;
            if is_ready {
                return Some(place);
            }
        }
        None
    }

    /// The ready goals, from the last in the order to the first.
    pub(super) fn ready_from_last(&self) -> impl Iterator<Item = (Place, Goal)> {
        std::iter::successors(Some(END), |&place| Some(self.entry(place).previous))
            .skip(1)
            .take_while(|&place| place != END)
            .filter(|&place| self.entry(place).state == State::Ready)
            .map(|place| (place, self.entry(place).goal))
    }

    /// The ready goals, in no order.
    pub(super) fn ready_goals(&mut self) -> impl Iterator<Item = &mut Goal> {
        let ready = self.entries.iter_mut().filter(|entry| entry.state == State::Ready);
        ready.map(|entry| &mut entry.goal)
    }

    /// Drops the ready goals that fail a test.
    pub(super) fn retain(&mut self, keep: impl Fn(Goal) -> bool) {
        self.remove_where(State::Ready, |goal| !keep(*goal));
    }

    /// Follows the waiting goals through a collection. A place does not keep one alive, so that the
    /// collector can still tell that nothing will wake it.
    pub(super) fn follow_waiting(&mut self, copier: &Copier) {
        self.remove_where(State::Waiting, |goal| {
            copier.survivor(*goal).map(|survivor| *goal = survivor).is_none()
        });
    }

    fn remove_where(&mut self, state: State, mut test: impl FnMut(&mut Goal) -> bool) {
        for place in (0..self.entries.len() as u32).map(Place) {
            let entry = self.entry_mut(place);
            if entry.state == state && test(&mut entry.goal) {
                self.remove(place);
            }
        }
    }

    fn link_before(&mut self, next: Place, goal: Goal) -> Place {
        let previous = self.entry(next).previous;
        let entry = Entry {
            goal,
            previous,
            next,
            state: State::Free,
            is_in_rota: false,
            has_waited: false,
        };
        let place = if let Some(place) = self.free.pop() {
            *self.entry_mut(place) = Entry { is_in_rota: self.entry(place).is_in_rota, ..entry };
            place
        } else {
            self.entries.push(entry);
            Place(self.entries.len() as u32 - 1)
        };
        self.entry_mut(previous).next = place;
        self.entry_mut(next).previous = place;
        place
    }

    fn set_state(&mut self, place: Place, state: State) {
        let before = std::mem::replace(&mut self.entry_mut(place).state, state);
        self.ready_count -= usize::from(before == State::Ready);
        if state == State::Ready {
            self.ready_count += 1;
            if !std::mem::replace(&mut self.entry_mut(place).is_in_rota, true) {
                self.rota.push_back(place);
            }
        }
    }

    fn entry(&self, place: Place) -> &Entry {
        &self.entries[place.0 as usize]
    }

    fn entry_mut(&mut self, place: Place) -> &mut Entry {
        &mut self.entries[place.0 as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::term::Address;

    fn goal(number: u64) -> Goal {
        Goal(Address(number))
    }

    #[test]
    fn what_a_goal_leaves_behind_stands_where_it_stood() {
        let mut places = Places::default();
        let middle = places.add_last(goal(20));
        places.add_last(goal(30));
        places.add_first(goal(10));
        assert_eq!(places.start(middle), Some(goal(20)));
        places.add_before(middle, goal(21));
        places.add_before(middle, goal(22));
        places.remove(middle);
        assert_eq!(places.ready_count(), 4);
        assert!(std::iter::from_fn(|| places.pop_first()).eq([10, 21, 22, 30].map(goal)));
    }

    #[test]
    fn the_rota_gives_each_ready_place_once() {
        let mut places = Places::default();
        let (first, second) = (places.add_last(goal(1)), places.add_last(goal(2)));
        places.remove(first);
        let third = places.add_first(goal(3));
        assert!(
            std::iter::from_fn(|| places.next_in_rota(&FxHashSet::default())).eq([third, second])
        );
    }
}
