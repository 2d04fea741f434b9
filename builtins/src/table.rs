//! The shape of a row of the table, and look-up. The rows are in one file for each topic.

use crate::{ArithmeticOp, Comparison, Domain};

/// Declares the operations of a topic that the runtime carries out, and their rows.
///
/// A row reads `Operation: place dialects "name(Arguments)" "modes" [flows] "help";`. The modes have a
/// letter for each argument: see [`Mode`]. The flows name each output that may hold a reference to
/// an input or to a part of one, as in `[Element PartOf Vector, Same Is Vector]`: see [`Link`].
/// A row with no flows promises that its outputs are atoms, numbers or wholly new terms.
macro_rules! operations {
    ($(#[$doc:meta])* $topic:ident as $lowering:ident;
     $($op:ident: $place:ident $dialects:ident $call:literal $modes:literal
       $([$($output:ident $link:ident $input:ident),*])? $help:literal;)*) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $topic {
            $(#[doc = concat!("`", $call, "`.")] $op,)*
        }

        pub(super) const ROWS: &[super::Builtin] = &[$(super::Builtin {
            call: $call,
            modes: $modes,
            flows: &[$($((stringify!($output), super::Link::$link, stringify!($input))),*)?],
            awaited: super::positions($modes, b"+ri"),
            integers: super::positions($modes, b"i"),
            place: super::Place::$place,
            dialects: super::Dialects::$dialects,
            lowering: super::Lowering::$lowering($topic::$op),
            help: $help,
        }),*];
    };
}

mod control;
mod data;
mod devices;
mod inline;

pub use control::ControlOp;
pub use data::DataOp;
pub use devices::DeviceOp;

const TOPICS: [&[Builtin]; 4] = [inline::ROWS, data::ROWS, control::ROWS, devices::ROWS];
const ROW_BITS: u32 = 10;

/// One built-in predicate.
#[derive(Debug)]
pub struct Builtin {
    /// The name with a name for each argument, as the reference shows it.
    pub call: &'static str,
    /// One letter for each argument: see [`Mode`].
    modes: &'static str,
    /// The names of the output and of the input of each [`Flow`].
    flows: &'static [(&'static str, Link, &'static str)],
    /// A bit for each argument that the runtime waits for before it starts the operation.
    pub awaited: u16,
    /// A bit for each of those that must be an integer.
    pub integers: u16,
    /// Where a call may stand.
    pub place: Place,
    /// Who may call it.
    pub dialects: Dialects,
    /// How it is compiled.
    pub lowering: Lowering,
    /// What it does, in a sentence.
    pub help: &'static str,
}

/// A bit for each mode that is one of these letters.
const fn positions(modes: &str, letters: &[u8]) -> u16 {
    let (mut bits, mut pair) = (0, 0);
    while pair < modes.len() * letters.len() {
        let position = pair / letters.len();
        bits |= ((modes.as_bytes()[position] == letters[pair % letters.len()]) as u16) << position;
        pair += 1;
    }
    bits
}

/// Where a built-in may be called.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// Only in a guard.
    Guard,
    /// Only in a body.
    Body,
    /// In a guard, where a fault fails the clause, or in a body, where it raises an exception.
    Both,
}

/// Which programs see a built-in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialects {
    /// Every dialect.
    All,
    /// Only `pdss`.
    Pdss,
    /// `klic` and `ghc`, the dialects that have functors.
    Klic,
    /// Only the library and code that the compiler generates. The name begins with `$`.
    Library,
}

/// How a built-in treats one argument. A guard consumes nothing, since its clause may yet fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// `+`: waits for the argument and consumes it: it may keep or update it.
    Input,
    /// `r`: waits for the argument and only reads it, so the reference is not duplicated.
    Read,
    /// `i`: waits for the argument, which must be an integer.
    Integer,
    /// `?`: consumes the argument as it is, bound or not.
    Any,
    /// `-`: unifies the argument with a result. `n` also says that the result is an integer.
    Output,
}

impl Mode {
    /// Whether the caller keeps its reference, which is marked only if the goal has to keep one too.
    pub fn only_reads(self) -> bool {
        matches!(self, Mode::Read | Mode::Integer)
    }
}

/// A way in which an output of a built-in may refer to an input.
///
/// Where the input is consumed, the reference moves to the output. Where it is only read, as every
/// input of a guard is, the output is a second reference. The built-in then marks what it gives as
/// shared, and the compiler marks the references that the clause has: see Note \[MRB\].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Flow {
    /// The position of the output, counted from 0.
    pub output: usize,
    /// What it has of the input.
    pub link: Link,
    /// The position of the input.
    pub input: usize,
}

/// What an output may have of an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Link {
    /// It is the input itself.
    Is,
    /// It is an element or an argument of the input.
    PartOf,
    /// It is the input after an update, which is made in place if the input is unique.
    Updates,
    /// It has the input as an element or an argument.
    Holds,
    /// It is a new term in which subterms of the input stand, from any depth.
    Gathers,
}

/// How a call of a built-in is compiled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lowering {
    /// A test of the kind of its one argument, which joins the clause index.
    Test(TypeTest),
    /// A comparison of its two arguments.
    Compare(Domain, Comparison),
    /// An assignment of the operation's result to the last argument.
    Arithmetic(ArithmeticOp),
    /// A runtime operation on terms.
    Data(DataOp),
    /// A runtime operation on goals and Sho-en.
    Control(ControlOp),
    /// A runtime operation on the outside world.
    Device(DeviceOp),
}

/// A class of bound terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TypeTest {
    /// Anything bound.
    Bound,
    /// An atom.
    Atom,
    /// An integer.
    Integer,
    /// An atom or an integer.
    Atomic,
    /// A floating-point number.
    Float,
    /// A list cell.
    List,
    /// A vector.
    Vector,
    /// A string.
    String,
}

impl Builtin {
    /// The predicate's name.
    pub fn name(&self) -> &'static str {
        self.call.split('(').next().unwrap_or(self.call)
    }

    /// The number of arguments.
    pub fn arity(&self) -> usize {
        self.modes.len()
    }

    /// The mode of each argument.
    pub fn modes(&self) -> impl Iterator<Item = Mode> + use<> {
        self.modes.bytes().map(|letter| match letter {
            b'+' => Mode::Input,
            b'r' => Mode::Read,
            b'i' => Mode::Integer,
            b'-' | b'n' => Mode::Output,
            _ => Mode::Any,
        })
    }

    /// Whether the argument at a position is an output that is always an integer.
    pub fn gives_integer(&self, position: usize) -> bool {
        self.modes.as_bytes()[position] == b'n'
    }

    /// How many of the arguments before a position are inputs.
    pub fn inputs_before(&self, position: usize) -> usize {
        self.modes().take(position).filter(|&mode| mode != Mode::Output).count()
    }

    /// Whether a call has no effect, and makes no term whose size depends on its inputs.
    pub fn only_inspects(&self) -> bool {
        let is_light = |position: usize| {
            let mut links =
                self.flows().filter(|flow| flow.output == position).map(|flow| flow.link);
            self.gives_integer(position)
                || links.next().is_some_and(|link| !matches!(link, Link::Updates | Link::Gathers))
        };
        let mut outputs = self.modes().enumerate().filter(|&(_, mode)| mode == Mode::Output);
        matches!(self.lowering, Lowering::Data(op) if !matches!(op, DataOp::NewFunctor | DataOp::Rotcnuf))
            && outputs.all(|(position, _)| is_light(position))
    }

    /// Every way in which an output may refer to an input.
    pub fn flows(&self) -> impl Iterator<Item = Flow> {
        self.flows.iter().map(|&(output, link, input)| Flow {
            output: self.position(output),
            link,
            input: self.position(input),
        })
    }

    /// The position of the argument that the call names so.
    fn position(&self, name: &str) -> usize {
        let mut names = self.call.split(['(', ',', ')']).skip(1);
        names.position(|found| found.trim() == name).expect("a flow names arguments of its row")
    }
}

/// Names a row of the table. Its number is part of the ABI of compiled code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BuiltinId(u32);

impl BuiltinId {
    /// Every built-in, topic by topic.
    pub fn all() -> impl Iterator<Item = BuiltinId> {
        (0u32..).zip(TOPICS).flat_map(|(topic, rows)| {
            (0..rows.len() as u32).map(move |row| BuiltinId(topic << ROW_BITS | row))
        })
    }

    /// The first built-in that is compiled in this way.
    ///
    /// # Panics
    ///
    /// If there is none. Every `Data`, `Control` and `Device` operation has its row.
    pub fn of(lowering: Lowering) -> BuiltinId {
        BuiltinId::all().find(|id| id.get().lowering == lowering).expect("the operation has a row")
    }

    /// The row.
    pub fn get(self) -> &'static Builtin {
        &TOPICS[(self.0 >> ROW_BITS) as usize][(self.0 & ((1 << ROW_BITS) - 1)) as usize]
    }

    /// The number by which compiled code names the built-in.
    pub fn number(self) -> u32 {
        self.0
    }

    /// Reverses [`BuiltinId::number`].
    pub fn from_number(number: u32) -> BuiltinId {
        BuiltinId(number)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_row_has_a_mode_for_each_argument() {
        for row in BuiltinId::all().map(BuiltinId::get) {
            let arguments = row.call.matches(['(', ',']).count();
            assert_eq!(arguments, row.arity(), "{}", row.call);
            assert!(row.modes.chars().all(|mode| "+ri?-n".contains(mode)), "{}", row.call);
            assert_eq!(row.name().starts_with('$'), row.dialects == Dialects::Library);
        }
    }

    #[test]
    fn every_flow_leads_from_an_input_to_an_output() {
        for row in BuiltinId::all().map(BuiltinId::get) {
            let modes: Vec<Mode> = row.modes().collect();
            for Flow { output, link, input } in row.flows() {
                assert_eq!(modes[output], Mode::Output, "{}", row.call);
                assert!(!row.gives_integer(output), "{}", row.call);
                assert!(!matches!(modes[input], Mode::Output | Mode::Integer), "{}", row.call);
                if link == Link::Updates {
                    assert_eq!((row.place, modes[input]), (Place::Body, Mode::Input));
                }
            }
        }
    }
}
