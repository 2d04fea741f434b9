//! Calls of the built-ins on data, drawn from the compiler's own table.
//!
//! The table gives each row's name, place and dialects, and [`Generator::operands`] the types of
//! its arguments. The test `every_part_and_alias_is_tried` fails while a row that gives back
//! a part or an alias of an argument has no arm there.

use kl1c_builtins::{Builtin, BuiltinId, ControlOp, DataOp, Dialects, Lowering, Place};

use super::{Dialect, Generator, Scope, Type};

/// What to write for one argument of a built-in.
pub(super) enum Operand {
    /// The term that it works on.
    Subject,
    /// The list `[f, Subject]`.
    Description,
    Number(usize),
    Literal(&'static str),
    Input(Type),
    Output(Type),
    /// An output that is a vector, of which only the last element is the same in every run.
    LastOf(Type),
}

/// A built-in that suits a subject.
pub(super) struct Recipe {
    name: &'static str,
    operands: Vec<Operand>,
}

impl Generator {
    /// A test by a built-in of some variable. Its outputs join the scope.
    pub(super) fn builtin_test(&mut self, scope: &mut Scope) -> Option<String> {
        let (subject, kind) = self.peek(scope, |kind| !Type::Integer.accepts(kind))?;
        let recipe = self.recipe_for(&kind, Place::Guard)?;
        Some(self.builtin_call(scope, recipe, &subject))
    }

    /// Adds a call of a built-in on some variable. Its outputs join the scope.
    pub(super) fn side_goal(&mut self, scope: &mut Scope) {
        if let Some((subject, kind)) = self.take(scope, |kind| !Type::Integer.accepts(kind))
            && let Some(recipe) = self.recipe_for(&kind, Place::Body)
        {
            let goal = self.builtin_call(scope, recipe, &subject);
            scope.goals.push(goal);
        }
    }

    /// The rows that this program can call in a place, in a random order.
    pub(super) fn rows(&mut self, place: Place) -> Vec<&'static Builtin> {
        let is_callable = |row: &&Builtin| match row.dialects {
            _ if place_of(row) != place && place_of(row) != Place::Both => false,
            Dialects::All => true,
            Dialects::Pdss => self.dialect == Dialect::Pdss,
            Dialects::Klic => self.dialect != Dialect::Pdss,
            Dialects::Library => self.dialect == Dialect::Klic,
        };
        let mut rows: Vec<_> = BuiltinId::all().map(BuiltinId::get).filter(is_callable).collect();
        self.rng.shuffle(&mut rows);
        rows
    }

    /// Any built-in that suits a subject of a type.
    pub(super) fn recipe_for(&mut self, kind: &Type, place: Place) -> Option<Recipe> {
        self.rows(place).into_iter().find_map(|row| self.recipe(row, kind, place))
    }

    /// How to call a built-in on a subject of a type, if it suits that.
    pub(super) fn recipe(&mut self, row: &Builtin, kind: &Type, place: Place) -> Option<Recipe> {
        // The rows of the library are reached through its predicates.
        let name = match row.lowering {
            Lowering::Data(DataOp::Element) => "generic:element",
            Lowering::Data(DataOp::Split) => "generic:split",
            Lowering::Data(DataOp::Join) => "generic:join",
            Lowering::Data(DataOp::Compose) => "functor_table:'=..'",
            _ => row.name(),
        };
        let operands = match (row.lowering, kind) {
            (Lowering::Data(op), _) => self.operands(op, kind, place)?,
            (Lowering::Control(ControlOp::Merge), Type::List(_)) => {
                vec![Operand::Subject, Operand::Output(kind.clone())]
            }
            _ => return None,
        };
        Some(Recipe { name, operands })
    }

    /// The text of a call. Its outputs join the scope, and so do the goals for its inputs.
    pub(super) fn builtin_call(
        &mut self,
        scope: &mut Scope,
        recipe: Recipe,
        subject: &str,
    ) -> String {
        let (mut goals, mut outputs) = (Vec::new(), Scope::default());
        let arguments = recipe.operands.into_iter().map(|operand| match operand {
            Operand::Subject => subject.to_owned(),
            Operand::Description => format!("[f, {subject}]"),
            Operand::Number(number) => match self.peek(scope, |kind| Type::Integer.accepts(kind)) {
                // The compiler treats a constant apart.
                Some((other, _)) if self.chance(50) => {
                    let hidden = self.variable();
                    goals.push(format!("{hidden} := {number} + ({other} /\\ 0)"));
                    hidden
                }
                _ => number.to_string(),
            },
            Operand::Literal(text) => text.to_owned(),
            Operand::Input(kind) => self.value(scope, &kind, 0),
            Operand::Output(kind) => self.declare(&mut outputs, &kind),
            Operand::LastOf(kind) => {
                let (vector, last) = (self.variable(), self.declare(&mut outputs, &kind));
                outputs.goals.push(format!("last_element({vector}, {last})"));
                vector
            }
        });
        let arguments = arguments.collect::<Vec<_>>().join(", ");
        goals.push(format!("{}({arguments})", recipe.name));
        scope.extend(outputs);
        goals.join(", ")
    }

    /// The arguments of an operation on a subject of a type. In a body it must not fault.
    fn operands(&mut self, op: DataOp, kind: &Type, place: Place) -> Option<Vec<Operand>> {
        use DataOp::*;
        use Operand::*;
        let (same, integer) = (|| Output(kind.clone()), || Output(Type::Integer));
        let (length, element) = match kind {
            Type::Vector(element, length) => (*length, (**element).clone()),
            Type::String(length) => (*length, Type::Integer),
            _ => (1, Type::Any),
        };
        let resized = |length| match kind {
            Type::Vector(element, _) => Type::Vector(element.clone(), length),
            _ => Type::String(length),
        };
        // The first few elements are the ones that patterns name.
        let index = self.rng.usize(..length.min(3));
        let (position, argument) = match kind {
            Type::Pair(_, right) if self.chance(50) => (2, (**right).clone()),
            Type::Tree(part) => (2, (**part).clone()),
            Type::List(_) if self.chance(50) => (2, kind.clone()),
            Type::Pair(part, _) | Type::List(part) => (1, (**part).clone()),
            _ => (0, Type::Any),
        };
        Some(match (op, kind) {
            (HashGuard | HashKeep, _) => vec![Subject, Literal("_"), same()],
            (Unbound, _) => vec![Subject, LastOf(kind.clone())],
            (Functor, Type::Vector(..) | Type::String(_)) => vec![Subject, same(), integer()],
            (Functor, _) => vec![Subject, Output(Type::Any), integer()],
            (NewFunctor | Rotcnuf, _) => vec![same(), Subject, Number(0)],
            (Compose, _) => vec![Output(Type::Any), Description],
            (AtomName, Type::String(_)) => vec![Literal("leaf"), Output(Type::String(4))],
            (NewVector, Type::List(_)) if self.dialect != Dialect::Pdss => {
                vec![Output(Type::Any), Subject]
            }

            // A list or a tree may be an atom.
            (Arg, _)
                if position > 0 && (place == Place::Guard || matches!(kind, Type::Pair(..))) =>
            {
                vec![Number(position), Subject, Output(argument)]
            }
            (SetArg, Type::Pair(..)) => vec![Number(position), Subject, Input(argument), same()],
            (SwapArg, Type::Pair(..)) => {
                vec![Number(position), Subject, Output(argument.clone()), Input(argument), same()]
            }

            (VectorSizeKeep, Type::Vector(..)) => vec![Subject, integer(), same()],
            (StringSizeKeep, Type::String(_)) => vec![Subject, integer(), integer(), same()],
            (VectorElement | Element, Type::Vector(..)) | (StringElement, Type::String(_)) => {
                vec![Subject, Number(index), Output(element)]
            }
            (VectorElementKeep, Type::Vector(..)) | (StringElementKeep, Type::String(_)) => {
                vec![Subject, Number(index), Output(element), same()]
            }
            // In a body outside `pdss`, what reads a string's element also takes a vector.
            (StringElement, Type::Vector(..))
                if self.dialect != Dialect::Pdss && place == Place::Body =>
            {
                vec![Subject, Number(index), Output(element)]
            }
            (StringElementKeep, Type::Vector(..)) if self.dialect != Dialect::Pdss => {
                vec![Subject, Number(index), Output(element), same()]
            }
            (SetVectorElement, Type::Vector(..)) => {
                vec![Subject, Number(index), Input(element), same()]
            }
            (SwapVectorElement, Type::Vector(..)) => {
                vec![Subject, Number(index), Output(element.clone()), Input(element), same()]
            }
            (SetStringElement, Type::String(_)) => vec![Subject, Number(index), Number(99), same()],
            (Substring, Type::String(_)) => {
                let rest = length - index;
                vec![Subject, Number(index), Number(rest), Output(resized(rest)), same()]
            }
            (SetSubstring, Type::String(_)) => {
                vec![Subject, Number(index), Input(resized(length - index)), same()]
            }
            // With an empty string, the result could be the other operand itself.
            (AppendString, Type::String(_)) => match self.rng.u32(0..3) {
                0 => vec![Subject, Literal("\"\""), same()],
                1 => vec![Literal("\"\""), Subject, same()],
                _ => vec![Subject, Input(resized(2)), Output(resized(length + 2))],
            },
            (Join, Type::Vector(..) | Type::String(_)) => {
                vec![Subject, Input(resized(1)), Output(resized(length + 1))]
            }
            (Split, Type::Vector(..) | Type::String(_)) => {
                vec![Subject, Number(index), Output(Type::Any), Output(resized(length - index))]
            }
            _ => return None,
        })
    }
}

/// Where a program calls a row, or the library predicate that leads to it.
fn place_of(row: &Builtin) -> Place {
    if row.lowering == Lowering::Data(DataOp::Compose) { Place::Body } else { row.place }
}
