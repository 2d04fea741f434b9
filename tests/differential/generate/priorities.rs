//! Pragmas, and goals that read the priority which those have given them.

use super::{Feature, Generator, Scope, Type};

impl Generator {
    /// So often in a hundred, a pragma that takes a goal out of its turn.
    pub(super) fn pragma(&mut self, scope: &Scope, percent: u32) -> String {
        if !self.has(Feature::Priorities) || !self.chance(percent) {
            return String::new();
        }
        let small = match self.peek(scope, |kind| *kind == Type::Count) {
            Some((count, _)) if self.chance(40) => count,
            _ => self.rng.u32(0..3).to_string(),
        };
        match self.rng.u32(0..10) {
            0..3 => format!("@node({small})"),
            3 | 4 => format!("@lower_priority({small})"),
            5 => "@lower_priority".into(),
            6 => format!("@priority({})", self.pick(&[&small, "4000", "200000000"])),
            7 | 8 => format!("@priority(*, {})", self.rng.u32(0..=4096)),
            _ => format!("@priority($, {})", self.rng.i32(-4096..=4096)),
        }
    }

    /// Defines an integer as the goal's priority, or one of its bounds.
    pub(super) fn read_priority(&mut self, scope: &mut Scope, target: &str, kind: &Type) -> bool {
        if !self.has(Feature::Priorities) || !kind.accepts(&Type::Integer) {
            return false;
        }
        let mut outputs = ["_"; 3];
        outputs[self.pick(&[0, 0, 0, 1, 2])] = target;
        scope.goals.push(format!("current_priority({})", outputs.join(", ")));
        true
    }
}
