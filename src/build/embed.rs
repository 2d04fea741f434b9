//! Writes the C source by which a linked program holds the files of modules that carry C code.
//!
//! The program opens each from memory as it starts, and reaches its functions through jumps.

use std::sync::Arc;

use kl1c_frontend::core::Program;

use crate::inputs::SourceFile;
use crate::module_file::{Carried, ModuleFile, carried_functions};

const LOADER: &str = include_str!("embed.c");

/// The source, which is empty if the program takes no function from a module.
pub(super) fn source(sources: &[SourceFile], program: &Program) -> String {
    let mut functions: Vec<Carried> =
        carried_functions(sources, program).into_iter().map(|(_, carried)| carried).collect();
    functions.extend(borrowed_functions(sources, program));
    if functions.is_empty() {
        return String::new();
    }
    let (mut text, mut start) = (LOADER.to_owned(), String::new());
    text += &format!("__attribute__((used)) static void *kl1c_addresses[{}];\n", functions.len());
    let mut files: Vec<&Arc<ModuleFile>> = Vec::new();
    for (index, Carried { linked_as, file, symbol }) in functions.into_iter().enumerate() {
        let number = files.iter().position(|known| Arc::ptr_eq(known, file)).unwrap_or_else(|| {
            let name = literal(file.path.as_os_str().as_encoded_bytes());
            let (number, bytes, size) = (files.len(), literal(&file.bytes), file.bytes.len());
            start += &format!("void *module{number} = open_module({name}, {bytes}, {size});\n");
            files.push(file);
            number
        });
        start += &format!("kl1c_addresses[{index}] = find(module{number}, \"{symbol}\");\n");
        text += &format!("JUMP(\"{linked_as}\", {index});\n");
    }
    text + &format!("__attribute__((constructor)) static void start(void) {{\n{start}}}\n")
}

/// The functions that the program's own sources declare and a module defines. As when the module is
/// loaded, they serve unless the program's own C has the name.
fn borrowed_functions<'s>(sources: &'s [SourceFile], program: &'s Program) -> Vec<Carried<'s>> {
    let own = program.foreign.iter().filter(|function| {
        let source = sources.get(function.span.file.0 as usize);
        !function.signature.is_inline && source.is_some_and(|source| source.native.is_none())
    });
    let mut symbols: Vec<&str> = own.map(|function| function.symbol.as_str()).collect();
    symbols.sort_unstable();
    symbols.dedup();
    let borrow = |symbol: &'s str| {
        let mut files = sources.iter().filter_map(|source| Some(&source.native.as_ref()?.file));
        let file = files.rfind(|file| file.defines(symbol))?;
        Some(Carried { linked_as: symbol.to_owned(), file, symbol })
    };
    symbols.into_iter().filter_map(borrow).collect()
}

/// Any bytes, as a string of C.
fn literal(bytes: &[u8]) -> String {
    let digits =
        |&byte: &u8| [b'\\', b'0' + (byte >> 6), b'0' + (byte >> 3 & 7), b'0' + (byte & 7)];
    format!("\"{}\"", bytes.iter().flat_map(digits).map(char::from).collect::<String>())
}
