//! Reads `:- foreign name = symbol(Type, ...) -> Type`, where `name =` and the result are optional.

use kl1c_syntax::{Name, Term};

use crate::Diagnostic;
use crate::core::{Foreign, ForeignArgument, ForeignSignature, ForeignType};
use crate::shape::{atom, callable, shape};

/// The name by which KL1 calls the function, and the function.
///
/// Fails with the part that is malformed, and what should stand there.
pub(super) fn declaration(term: &Term) -> Result<(&Name, Foreign), (&Term, &'static str)> {
    let (named, result) = match shape(term) {
        ("->", [named, result]) => (named, Some(result)),
        _ => (term, None),
    };
    let (alias, prototype) = match shape(named) {
        ("=", [alias, prototype]) => (Some(atom(alias).ok_or((alias, "an atom"))?), prototype),
        _ => (None, named),
    };
    let (symbol, inputs) = callable(prototype)
        .filter(|(symbol, _)| is_c_identifier(symbol.bytes()))
        .ok_or((prototype, "the name of a C function, with the types of its arguments"))?;
    let is_void = |term: &Term| matches!(shape(term), ("void", []));
    let inputs = if matches!(inputs, [only] if is_void(only)) { &[] } else { inputs };
    let inputs = inputs.iter().map(|input| argument(input, false));
    let result = result.filter(|result| !is_void(result)).map(|result| argument(result, true));
    let arguments = inputs.chain(result).collect::<Result<_, _>>()?;
    let signature = ForeignSignature { arguments, is_inline: false };
    let function =
        Foreign { symbol: symbol.to_string(), linked_as: None, signature, span: term.span };
    Ok((alias.unwrap_or(symbol), function))
}

/// The error for a function whose inputs do not all fit in registers, if they do not.
pub(super) fn check_limits(function: &Foreign) -> Option<Diagnostic> {
    let inputs = function.signature.arguments.iter().filter(|argument| !argument.is_output);
    let floats = inputs.clone().filter(|input| input.kind == ForeignType::Double).count();
    let (limit, kind) = if floats > ForeignSignature::MAX_FLOAT_INPUTS {
        (ForeignSignature::MAX_FLOAT_INPUTS, "float")
    } else if inputs.count() - floats > ForeignSignature::MAX_WORD_INPUTS {
        (ForeignSignature::MAX_WORD_INPUTS, "integer and string")
    } else {
        return None;
    };
    let message = format!("`{}` is over the limit of {limit} {kind} arguments", function.symbol);
    Some(Diagnostic::error(message).primary(function.span, ""))
}

fn argument(term: &Term, is_output: bool) -> Result<ForeignArgument, (&Term, &'static str)> {
    let kind = match shape(term) {
        ("int", []) => ForeignType::Int,
        ("long", []) => ForeignType::Long,
        ("double" | "float", []) => ForeignType::Double,
        ("string", []) => ForeignType::String,
        _ => return Err((term, "`int`, `long`, `double` or `string`")),
    };
    Ok(ForeignArgument { kind, is_output })
}

fn is_c_identifier(name: &[u8]) -> bool {
    name.first().is_some_and(|first| !first.is_ascii_digit())
        && name.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_')
}
