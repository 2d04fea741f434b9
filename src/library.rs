//! The KL1 library that is embedded in kl1c, and the macro files that a source may name.

use std::cell::RefCell;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use kl1c_frontend::Host;
use kl1c_syntax::{FileId, Name};

use crate::inputs::SourceFile;

/// The name and the text of each file of `lib/`.
const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/library.rs"));

/// Supplies the front end, and keeps each macro file that it reads with the source that names it.
#[derive(Default)]
pub(crate) struct Library<'s> {
    /// The user's files, by their ids.
    pub(crate) sources: RefCell<&'s mut [SourceFile]>,
}

fn embedded(name: &str, extension: &str) -> Option<&'static str> {
    FILES.iter().find(|(file, _)| file.strip_suffix(extension) == Some(name)).map(|&(_, text)| text)
}

impl Host for Library<'_> {
    fn library(&self, module: &str) -> Option<&str> {
        embedded(module, ".kl1")
    }

    fn library_modules(&self) -> Vec<&str> {
        FILES.iter().filter_map(|(file, _)| file.strip_suffix(".kl1")).collect()
    }

    fn macro_file(&self, name: &Name, beside: FileId) -> Option<(String, Vec<u8>)> {
        let mut sources = self.sources.borrow_mut();
        let own =
            sources.get_mut(beside.0 as usize).and_then(|source| own_macro_file(source, name));
        own.map(|(path, bytes)| (path.display().to_string(), bytes)).or_else(|| {
            embedded(name.as_str(), ".mac").map(|text| (format!("lib/{name}.mac"), text.into()))
        })
    }
}

/// A macro file that a source has, or that lies beside it. A native module has all that it uses.
fn own_macro_file(source: &mut SourceFile, name: &Name) -> Option<(PathBuf, Vec<u8>)> {
    let path = source.path.with_file_name(OsStr::from_bytes(&[name.bytes(), b".mac"].concat()));
    if source.native.is_none() && !source.macro_files.contains_key(name) {
        source.macro_files.insert(name.clone(), std::fs::read(&path).ok()?);
    }
    Some((path, source.macro_files.get(name)?.clone()))
}
