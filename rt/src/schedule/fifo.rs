//! The queue of woken goals, laid out so that compiled code can add to it.

use crate::goal::Goal;

/// A first-in, first-out queue.
///
/// Invariant: `head <= tail <= end` all point into `buffer` or just past it, and the goals are those
/// from `head` to before `tail`. Compiled code may store a goal at `tail` and advance it, unless it
/// is `end`.
#[repr(C)]
pub(crate) struct Fifo {
    pub(crate) tail: *mut Goal,
    pub(crate) end: *mut Goal,
    head: *mut Goal,
    buffer: Vec<Goal>,
}

impl Default for Fifo {
    fn default() -> Fifo {
        Fifo::with_room(Vec::new(), 0)
    }
}

impl Fifo {
    /// A queue of these goals, with room for so many more.
    fn with_room(mut buffer: Vec<Goal>, room: usize) -> Fifo {
        let length = buffer.len();
        buffer.resize(length + room, Goal::NONE);
        let head = buffer.as_mut_ptr();
        Fifo {
            tail: head.wrapping_add(length),
            end: head.wrapping_add(length + room),
            head,
            buffer,
        }
    }

    #[inline(always)]
    pub(crate) fn is_empty(&self) -> bool {
        self.head == self.tail
    }

    pub(crate) fn len(&self) -> usize {
        (self.tail.addr() - self.head.addr()) / size_of::<Goal>()
    }

    #[inline(always)]
    pub(crate) fn try_push(&mut self, goal: Goal) -> bool {
        let has_room = self.tail != self.end;
        if has_room {
            // SAFETY: By the invariant, `tail` is within the buffer.
            unsafe { self.tail.write(goal) };
            self.tail = self.tail.wrapping_add(1);
        }
        has_room
    }

    #[inline]
    pub(crate) fn push(&mut self, goal: Goal) {
        if self.is_empty() {
            (self.head, self.tail) = (self.buffer.as_mut_ptr(), self.buffer.as_mut_ptr());
        }
        if !self.try_push(goal) {
            // A queue that has been filled once is likely to be busy, so it gets ample room.
            let room = if self.buffer.is_empty() { 8 } else { self.goals().len().max(512) };
            *self = Fifo::with_room(self.goals().to_vec(), room);
            self.try_push(goal);
        }
    }

    #[inline(always)]
    pub(crate) fn pop(&mut self) -> Option<Goal> {
        if self.is_empty() {
            return None;
        }
        // SAFETY: By the invariant, `head` points at a goal.
        let goal = unsafe { self.head.read() };
        self.head = self.head.wrapping_add(1);
        Some(goal)
    }

    /// The goals, the next one first.
    pub(crate) fn goals(&mut self) -> &mut [Goal] {
        // SAFETY: By the invariant, this range is within the buffer, which `self` owns.
        unsafe {
            std::slice::from_raw_parts_mut(self.head, self.tail.offset_from_unsigned(self.head))
        }
    }

    /// Takes all but the first `kept` goals.
    pub(crate) fn take_after(&mut self, kept: usize) -> &[Goal] {
        let (first, end) = (self.head.addr() - self.buffer.as_ptr().addr(), self.len());
        let (first, kept) = (first / size_of::<Goal>(), kept.min(end));
        self.tail = self.head.wrapping_add(kept);
        &self.buffer[first + kept..first + end]
    }

    pub(crate) fn retain(&mut self, keep: impl Fn(Goal) -> bool) {
        let (goals, mut kept) = (self.goals(), 0);
        for index in 0..goals.len() {
            goals[kept] = goals[index];
            kept += usize::from(keep(goals[index]));
        }
        self.take_after(kept);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::term::Address;

    #[test]
    fn goals_leave_in_order_however_the_buffer_moves() {
        let mut fifo = Fifo::default();
        let mut popped = Vec::new();
        for number in 0..5000 {
            fifo.push(Goal(Address(number)));
            popped.extend((number % 3 != 0).then(|| fifo.pop()).flatten());
        }
        popped.extend(std::iter::from_fn(|| fifo.pop()));
        assert!(popped.into_iter().map(|goal| goal.0.0).eq(0..5000));
    }
}
