//! The file of a native module, and the C code in it.
//!
//! The KL1 of a module is compiled again when it is linked, or loaded by another runtime. Its C
//! cannot be, since the files, headers and options are gone. So those calls go to the functions in
//! the module's own file, which is said to *carry* them.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use kl1c_backend_llvm::{IMAGE_SYMBOL, TABLE_SYMBOL};
use kl1c_frontend::core::Program;
use kl1c_syntax::FileId;
use libloading::os::unix::Library;
use object::Object;

use crate::inputs::SourceFile;
use crate::manifest::ABI;

/// Every program has these, so what a module takes from them need not be carried.
const SYSTEM_LIBRARIES: [&[u8]; 2] = [b"libc.so.6", b"libm.so.6"];

/// A native module as it was on disk.
#[derive(Debug)]
pub struct ModuleFile {
    pub(crate) path: PathBuf,
    pub(crate) bytes: Vec<u8>,
    /// Whether its code was compiled for this runtime.
    pub(crate) has_our_abi: bool,
    /// The module in this process, once it has been opened.
    pub(crate) library: OnceLock<&'static Library>,
    /// The symbols of its own C code.
    defined: BTreeSet<Vec<u8>>,
    /// Those that it takes from libraries of the user's.
    imported: BTreeSet<Vec<u8>>,
    /// The symbol of each function that it carries, by the position of a source and a place there.
    functions: OnceLock<BTreeMap<(usize, Place), String>>,
}

/// Where in its source a C function is declared or written: an offset, and how many other functions
/// a macro has put there before.
type Place = (u32, usize);

/// A function that a program takes from the file of a module.
pub(crate) struct Carried<'f> {
    /// What the program calls it.
    pub(crate) linked_as: String,
    pub(crate) file: &'f Arc<ModuleFile>,
    /// What the file calls it.
    pub(crate) symbol: &'f str,
}

impl ModuleFile {
    pub(crate) fn new(path: &Path, bytes: Vec<u8>, abi: &str) -> object::Result<ModuleFile> {
        let (mut defined, mut imported) = (BTreeSet::new(), BTreeSet::new());
        let file = object::File::parse(bytes.as_slice())?;
        for export in file.exports()? {
            defined.extend(export?.name().into_name().map(<[u8]>::to_vec));
        }
        for symbol in [IMAGE_SYMBOL, TABLE_SYMBOL] {
            defined.remove(symbol.as_bytes());
        }
        for import in file.imports()? {
            let import = import?;
            if !import.is_weak() && !SYSTEM_LIBRARIES.contains(&import.library()) {
                imported.extend(import.name().into_name().map(<[u8]>::to_vec));
            }
        }
        let (library, functions) = (OnceLock::new(), OnceLock::new());
        Ok(ModuleFile {
            path: path.to_owned(),
            bytes,
            has_our_abi: abi == ABI,
            library,
            defined,
            imported,
            functions,
        })
    }

    /// Whether it carries any function.
    pub(crate) fn has_c(&self) -> bool {
        !self.defined.is_empty() || !self.imported.is_empty()
    }

    pub(crate) fn defines(&self, symbol: &str) -> bool {
        self.defined.contains(symbol.as_bytes())
    }

    /// Learns what it carries from the program that its sources make by themselves, which is the
    /// program that it was compiled from.
    pub(crate) fn find_functions(&self, alone: &Program) {
        let is_here =
            |symbol: &String| self.defines(symbol) || self.imported.contains(symbol.as_bytes());
        let functions = places(alone).enumerate().filter_map(|(index, (file, place))| {
            // The module may itself have taken the function from another.
            let symbols = [carried_symbol(index), alone.foreign[index].symbol.clone()];
            Some(((file.0 as usize, place), symbols.into_iter().find(is_here)?))
        });
        self.functions.get_or_init(|| functions.collect());
    }
}

/// The functions that the modules among a program's sources carry for it, each with its index.
pub(crate) fn carried_functions<'s>(
    sources: &'s [SourceFile],
    program: &Program,
) -> Vec<(usize, Carried<'s>)> {
    let carried = places(program).enumerate().filter_map(|(index, (file, place))| {
        let native = sources.get(file.0 as usize)?.native.as_ref()?;
        let symbol = native.file.functions.get()?.get(&(native.position, place))?;
        Some((index, Carried { linked_as: carried_symbol(index), file: &native.file, symbol }))
    });
    carried.collect()
}

/// Two modules may each have a function of one name, so a program calls it by another. Stored
/// modules export these symbols, so their spelling may not change.
fn carried_symbol(index: usize) -> String {
    format!("kl1c_carried_{index}")
}

fn places(program: &Program) -> impl Iterator<Item = (FileId, Place)> {
    let mut counts: BTreeMap<(FileId, u32), usize> = BTreeMap::new();
    program.foreign.iter().map(move |function| {
        let (file, start) = (function.span.file, function.span.start);
        let count = counts.entry((file, start)).or_default();
        *count += 1;
        (file, (start, *count - 1))
    })
}
