//! The few choices in which dialects differ once macros and names are resolved.

use crate::Numbers;

/// How the predicates of one module behave.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Semantics {
    /// The width of numbers and what an overflow does.
    pub numbers: Numbers,
    /// `f(a)` is the vector `{f,a}`. All modules of a program agree on this, the library too.
    pub structures_are_vectors: bool,
    /// An unbound variable equals itself in a guard, and terms differ if they clash anywhere.
    pub variables_have_identity: bool,
    /// A clause waits at the first test that cannot be decided, even if a later one would fail.
    pub sequential_guards: bool,
    /// A goal that no clause accepts is set aside for the deadlock report, and raises nothing.
    pub failure_waits: bool,
}

impl Semantics {
    /// The `klic` dialect.
    pub const KLIC: Semantics = Semantics {
        numbers: Numbers::Wrapping,
        structures_are_vectors: false,
        variables_have_identity: false,
        sequential_guards: false,
        failure_waits: false,
    };

    /// The `ghc` dialect.
    pub const GHC: Semantics = Semantics {
        numbers: Numbers::Checked,
        variables_have_identity: true,
        failure_waits: true,
        ..Semantics::KLIC
    };

    /// The `pdss` dialect. `--wide` changes `numbers` to [`Numbers::Wide`].
    pub const PDSS: Semantics = Semantics {
        numbers: Numbers::Narrow,
        structures_are_vectors: true,
        sequential_guards: true,
        ..Semantics::KLIC
    };

    /// Packs the choices into a word, as compiled code carries them.
    pub fn to_bits(self) -> u64 {
        self.numbers as u64
            | u64::from(self.structures_are_vectors) << 2
            | u64::from(self.variables_have_identity) << 3
            | u64::from(self.sequential_guards) << 4
            | u64::from(self.failure_waits) << 5
    }

    /// Reverses [`Semantics::to_bits`].
    pub fn from_bits(bits: u64) -> Semantics {
        let numbers = [Numbers::Wrapping, Numbers::Checked, Numbers::Narrow, Numbers::Wide];
        Semantics {
            numbers: numbers[(bits & 3) as usize],
            structures_are_vectors: bits & 1 << 2 != 0,
            variables_have_identity: bits & 1 << 3 != 0,
            sequential_guards: bits & 1 << 4 != 0,
            failure_waits: bits & 1 << 5 != 0,
        }
    }
}
