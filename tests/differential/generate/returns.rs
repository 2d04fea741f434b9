//! A deep recursion that makes garbage as it returns, while little stays alive.

use super::{Generator, Scope, Type};

/// About how many bytes of garbage the recursion makes.
pub const GARBAGE_BYTES: u32 = 64 << 20;

impl Generator {
    /// Adds such a recursion and a call of it. Each level needs the result of the one below, so
    /// that no schedule can keep the garbage of many alive at once.
    pub(super) fn deep_return(&mut self, scope: &mut Scope) {
        let (name, depth) = (self.predicate_name(), self.rng.u32(300..2500));
        let bytes = GARBAGE_BYTES / depth;
        let sized = |size: u32| format!("Size := {size} + Below mod 7");
        let (is_string, mut goals) = match self.rng.u32(0..4) {
            // The string grows to twice the mean size.
            0 | 1 => {
                let piece = format!("new_string(Piece, {}, 8)", 2 * bytes / depth);
                let operands = self.pick(&["Piece, Below", "Below, Piece"]);
                (true, vec![piece, format!("append_string({operands}, Result)")])
            }
            2 => (
                false,
                vec![sized(bytes), "new_string(S, Size, 8), string(S, Result, _, _)".into()],
            ),
            _ => {
                (false, vec![sized(bytes / 8), "new_vector(V, Size), vector(V, Result, _)".into()])
            }
        };
        if self.chance(30) {
            let helper = self.predicate_name();
            self.rule(&format!("{helper}(Below, Result)"), &[], goals);
            goals = vec![format!("{helper}(Below, Result)")];
        }
        goals.insert(0, format!("M := N - 1, {name}(M, Below)"));
        let start = if is_string { "new_string(Result, 0, 8)" } else { "Result = 0" };
        let step = self.clause_text(&format!("{name}(N, Result)"), &["N > 0".into()], goals);
        self.write(&format!("{name}(0, Result) :- true | {start}.\n{step}"));

        let result = self.output(scope, |result| format!("{name}({depth}, {result})"));
        let size = self.declare(scope, &Type::Integer);
        scope.goals.push(match is_string {
            true => format!("string({result}, {size}, _, _)"),
            false => format!("{size} = {result}"),
        });
    }
}
