//! Reads the order of atoms and functors from a `klic.db`, which KLIC leaves where it has built.
//!
//! KLIC orders them by their numbers, which depend on its library and on the history of the build.
//! The file lists them by number, so with it a program sorts terms exactly as it did under KLIC.

use std::path::Path;

use kl1c_ir::NameOrder;

use crate::{Error, inputs};

const FILE_NAME: &str = "klic.db";

/// The order that the database in a folder gives. With no folder, it is that of the current one,
/// if there is a database there.
pub(crate) fn name_order(folder: Option<&Path>) -> Result<NameOrder, Error> {
    let path = folder.unwrap_or(Path::new("")).join(FILE_NAME);
    if path.is_file() { Ok(parse(&inputs::read(&path)?)) } else { Ok(NameOrder::default()) }
}

/// Lines of other kinds, and lines that are not spelt as KLIC spells them, are passed over.
fn parse(text: &[u8]) -> NameOrder {
    let text = String::from_utf8_lossy(text);
    let atoms = text.lines().filter_map(|line| unescaped(line.strip_prefix("atom_")?));
    let functors = text.lines().filter_map(|line| {
        let (name, arity) = line.strip_prefix("functor_")?.rsplit_once('_')?;
        Some((unescaped(name)?, arity.parse::<u16>().ok()?.into()))
    });
    NameOrder { atoms: atoms.collect(), functors: functors.collect() }
}

/// In a name, `__` is an underscore, and `_` with two hexadecimal digits is any other byte.
fn unescaped(mut text: &str) -> Option<Vec<u8>> {
    let mut name = Vec::new();
    while let Some((plain, escape)) = text.split_once('_') {
        name.extend(plain.bytes());
        let (byte, rest) = match escape.strip_prefix('_') {
            Some(rest) => (b'_', rest),
            None => (u8::from_str_radix(escape.get(..2)?, 16).ok()?, escape.get(2..)?),
        };
        name.push(byte);
        text = rest;
    }
    name.extend(text.bytes());
    Some(name)
}
