//! The KL1 library that is embedded in kl1c, and the macro files that a source may name.

use std::cell::RefCell;
use std::path::Path;

use kl1c_frontend::Host;

/// The name and the text of each file of `lib/`.
const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/library.rs"));

/// A macro file of the user's.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct MacroFile {
    /// What `:- with_macro` calls it.
    pub(crate) name: String,
    /// The source that names it.
    pub(crate) beside: String,
    pub(crate) bytes: Vec<u8>,
}

/// Supplies the front end, and remembers the macro files that it has read.
#[derive(Default)]
pub(crate) struct Library {
    pub(crate) macro_files: RefCell<Vec<MacroFile>>,
}

fn embedded(name: &str, extension: &str) -> Option<&'static str> {
    FILES.iter().find(|(file, _)| file.strip_suffix(extension) == Some(name)).map(|&(_, text)| text)
}

impl Host for Library {
    fn library(&self, module: &str) -> Option<&str> {
        embedded(module, ".kl1")
    }

    fn library_modules(&self) -> Vec<&str> {
        FILES.iter().filter_map(|(file, _)| file.strip_suffix(".kl1")).collect()
    }

    fn macro_file(&self, name: &str, beside: &str) -> Option<(String, Vec<u8>)> {
        let path = Path::new(beside).with_file_name(format!("{name}.mac"));
        let mut files = self.macro_files.borrow_mut();
        if let Some(known) = files.iter().find(|file| file.name == name && file.beside == beside) {
            return Some((path.display().to_string(), known.bytes.clone()));
        }
        match std::fs::read(&path) {
            Ok(bytes) => {
                files.push(MacroFile {
                    name: name.to_owned(),
                    beside: beside.to_owned(),
                    bytes: bytes.clone(),
                });
                Some((path.display().to_string(), bytes))
            }
            Err(_) => embedded(name, ".mac").map(|text| (format!("lib/{name}.mac"), text.into())),
        }
    }
}
