//! Chooses the variants of a predicate that are worth making, and names their functions.

use kl1c_builtins::Domain;
use kl1c_frontend::core::PredId;
use kl1c_syntax::quote_atom;

use super::Unit;
use crate::word::FunctionId;

/// The most variants of one predicate, beside the general one.
const MAX_VARIANTS: usize = 3;
/// A predicate larger than this has no variants.
const MAX_SPECIALISED_SIZE: usize = 400;

/// A predicate, with the type of each input that the caller vouches for.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Variant {
    pub(super) predicate: PredId,
    pub(super) types: Vec<Option<Domain>>,
}

impl Unit<'_> {
    /// The best variant to call with inputs of these types, which is made if there is room.
    pub(super) fn variant(
        &mut self,
        predicate: PredId,
        known: &[Option<Domain>],
    ) -> (Variant, FunctionId) {
        let uses = &self.number_uses[predicate.index()];
        let useful = self
            .inputs(predicate)
            .zip(known)
            .map(|(position, known)| known.filter(|&known| uses[position] == Some(known)));
        let mut types: Vec<Option<Domain>> = useful.collect();
        if !self.is_worth_a_variant(predicate, &types) {
            types.fill(None);
        }
        let made = self.variants.entry(predicate).or_default();
        let knowledge = |types: &[Option<Domain>]| types.iter().flatten().count();
        let is_usable = |variant: &Variant| {
            variant
                .types
                .iter()
                .zip(&types)
                .all(|(needed, known)| needed.is_none() || needed == known)
        };
        let best = made
            .iter()
            .filter(|(variant, _)| is_usable(variant))
            .max_by_key(|(variant, _)| knowledge(&variant.types));
        let is_full = made.iter().filter(|(variant, _)| knowledge(&variant.types) > 0).count()
            >= MAX_VARIANTS;
        match best {
            Some(best) if is_full || best.0.types == types => return best.clone(),
            _ if is_full => types.fill(None),
            _ => {}
        }
        let (variant, id) = (Variant { predicate, types }, FunctionId(self.functions.len() as u32));
        self.functions.push(None);
        made.push((variant.clone(), id));
        self.pending.push((id, variant.clone()));
        (variant, id)
    }

    fn is_worth_a_variant(&self, predicate: PredId, types: &[Option<Domain>]) -> bool {
        let has_float = types.contains(&Some(Domain::Float));
        let least_level = if has_float {
            1
        } else if self.graph.calls_itself(predicate) {
            2
        } else {
            3
        };
        self.settings.level >= least_level
            && self.is_hot[predicate.index()]
            && self.shapes[&predicate].size <= MAX_SPECIALISED_SIZE
    }

    /// `module:name/arity`, and a letter for each input if it is not the general variant.
    pub(super) fn function_name(&self, variant: &Variant) -> String {
        let predicate = &self.program[variant.predicate];
        let module = &self.program[predicate.module];
        let library = if module.is_library { "lib." } else { "" };
        let name = format!(
            "{library}{}:{}/{}",
            quote_atom(module.name.bytes()),
            quote_atom(predicate.name.bytes()),
            predicate.arity
        );
        let printable = |letter: char| {
            if letter.is_ascii_graphic() && !"@\"\\".contains(letter) {
                letter.to_string()
            } else {
                format!("%{:x}", u32::from(letter))
            }
        };
        let name: String = name.chars().map(printable).collect();
        let letter = |known: &Option<Domain>| {
            known.map_or('_', |domain| if domain == Domain::Integer { 'i' } else { 'f' })
        };
        match variant.types.iter().any(Option::is_some) {
            true => format!("{name}.{}", variant.types.iter().map(letter).collect::<String>()),
            false => name,
        }
    }
}
