//! Gathers a program's inline C into one C source.
//!
//! Each insertion in a guard becomes a function over an array of tagged words, which returns 0
//! if the text jumps to `%f`.

use std::io::Write;

use kl1c_syntax::{Name, Span};
use rustc_hash::FxHashSet;

use crate::{Diagnostic, Sources};

const PRELUDE: &str = "\
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
typedef long q;
#define intval(x) ((q)(x) >> 4)
#define makeint(n) ((q)((unsigned long)(q)(n) << 4))
";

/// Names that only make sense with KLIC's own representation of terms and goals.
const KLIC_INTERNALS: &str = "allocp heapp heaplimit real_heaplimit glbl reasonp toppred \
    functor_of car_of cdr_of arityof functoratom namestringof derefone deref_and_switch \
    makecons makefunctor makeref makesym makeatomic symval functorp ptagof atagof \
    isref isstruct isatomic iscons isfunctor isint issym isgobj NILATOM \
    data_objectp generic_string_body convert_c_string_to_klic_string \
    convert_klic_string_to_c_string convert_binary_c_string_to_klic_string";
const KLIC_INTERNAL_PREFIXES: [&str; 6] = ["G_", "GD_", "GC_", "GG_", "GDSET_", "klic_"];

#[derive(Default)]
pub(crate) struct InlineC {
    headers: Vec<u8>,
    /// Several files may give the same header, and C would refuse a second definition.
    header_texts: FxHashSet<Vec<u8>>,
    functions: Vec<u8>,
    function_count: usize,
}

impl InlineC {
    /// Adds the text of an `:- inline` declaration.
    pub(crate) fn add_header(
        &mut self,
        text: &[u8],
        span: Span,
        sources: &Sources,
    ) -> Result<(), Box<Diagnostic>> {
        refuse_internals(text, span)?;
        if self.header_texts.insert(text.to_vec()) {
            write_place(&mut self.headers, span, sources);
            self.headers.extend(substitute(text, None, span)?);
            self.headers.push(b'\n');
        }
        Ok(())
    }

    /// The symbol for the next insertion.
    ///
    /// Stored modules hold their functions under these symbols, so neither their spelling nor the
    /// order in which they are given out may change, nor the prototype of the functions.
    pub(crate) fn new_symbol(&mut self, module: &Name) -> String {
        let module: String = module.bytes().iter().map(|byte| format!("{byte:02x}")).collect();
        self.function_count += 1;
        format!("kl1c_inline_{module}_{}", self.function_count - 1)
    }

    /// Adds the function for an insertion with so many arguments.
    pub(crate) fn add_function(
        &mut self,
        symbol: &str,
        text: &[u8],
        arguments: usize,
        span: Span,
        sources: &Sources,
    ) -> Result<(), Box<Diagnostic>> {
        refuse_internals(text, span)?;
        let statements = substitute(text, Some(arguments), span)?;
        self.functions.extend(format!("int {symbol}(long *kl1c_terms) {{ {{\n").bytes());
        write_place(&mut self.functions, span, sources);
        self.functions.extend(statements);
        self.functions.extend(b"\n; } return 1; kl1c_fail: __attribute__((unused)); return 0; }\n");
        Ok(())
    }

    /// The whole source, which is empty if the program has no inline C.
    pub(crate) fn into_source(self) -> Vec<u8> {
        if self.headers.is_empty() && self.functions.is_empty() {
            return Vec::new();
        }
        [PRELUDE.as_bytes(), &self.headers, &self.functions].concat()
    }
}

/// Makes the C compiler report errors at the place in the KL1 source.
fn write_place(out: &mut Vec<u8>, span: Span, sources: &Sources) {
    let escape = |byte: u8| match byte {
        b'/' | b'.' | b'_' | b'-' => char::from(byte).to_string(),
        _ if byte.is_ascii_alphanumeric() => char::from(byte).to_string(),
        _ => format!("\\{byte:03o}"),
    };
    let path: String = sources.path(span.file).bytes().map(escape).collect();
    writeln!(out, "#line {} \"{path}\"", sources.line(span)).expect("a vector takes any write");
}

/// Replaces `%%`, and in an insertion with so many arguments also `%f` and `%0` to `%9`.
fn substitute(
    text: &[u8],
    arguments: Option<usize>,
    span: Span,
) -> Result<Vec<u8>, Box<Diagnostic>> {
    let mut out = Vec::new();
    let mut rest = text;
    loop {
        rest = match (rest, arguments) {
            ([], _) => return Ok(out),
            ([b'%', b'%', rest @ ..], _) => {
                out.push(b'%');
                rest
            }
            ([b'%', b'f', rest @ ..], Some(_)) => {
                out.extend(b"kl1c_fail");
                rest
            }
            ([b'%', digit @ b'0'..=b'9', rest @ ..], Some(count)) => {
                let position = usize::from(digit - b'0');
                if position >= count {
                    return Err(Box::new(
                        Diagnostic::error(format!("`%{position}` names no argument"))
                            .primary(span, format!("the list after this text has {count}"))
                            .hint("Arguments count from `%0`. A plain percent sign is `%%`."),
                    ));
                }
                out.extend(format!("kl1c_terms[{position}]").bytes());
                rest
            }
            ([byte, rest @ ..], _) => {
                out.push(*byte);
                rest
            }
        };
    }
}

fn refuse_internals(text: &[u8], span: Span) -> Result<(), Box<Diagnostic>> {
    let code = without_comments_and_literals(text);
    let mut words = code.split(|character: char| !character.is_alphanumeric() && character != '_');
    let is_internal = |word: &&str| {
        KLIC_INTERNALS.split(' ').any(|internal| internal == *word)
            || KLIC_INTERNAL_PREFIXES.iter().any(|prefix| word.starts_with(prefix))
    };
    let Some(word) = words.find(is_internal).or(code.contains("<klic/").then_some("<klic/...>"))
    else {
        return Ok(());
    };
    Err(Box::new(
        Diagnostic::error(format!("inline C uses `{word}`, which is part of KLIC's internals"))
            .primary(span, "kl1c represents terms differently")
            .hint("Inline C has `intval` and `makeint`. `:- foreign` passes floats and strings."),
    ))
}

fn without_comments_and_literals(text: &[u8]) -> String {
    let mut code = String::new();
    let mut rest = text;
    while let [first, after @ ..] = rest {
        let (mut inside, end): (_, &[u8]) = match rest {
            [b'/', b'*', inside @ ..] => (inside, b"*/"),
            [b'/', b'/', inside @ ..] => (inside, b"\n"),
            [b'"' | b'\'', inside @ ..] => (inside, &rest[..1]),
            _ => {
                code.push(char::from(*first));
                rest = after;
                continue;
            }
        };
        while !inside.is_empty() && !inside.starts_with(end) {
            inside = inside.get(if inside[0] == b'\\' { 2 } else { 1 }..).unwrap_or_default();
        }
        code.push(' ');
        rest = inside.get(end.len()..).unwrap_or_default();
    }
    code
}
