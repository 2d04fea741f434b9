//! What the driver tells the front end, and what it supplies on request.

use std::collections::BTreeMap;

use kl1c_syntax::{Dialect, FileId, Name, Term};

/// The choices of one compilation.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The dialect of every module that declares none.
    pub dialect: Option<Dialect>,
    /// Whether `pdss` has 60-bit integers and doubles.
    pub wide: bool,
    /// Which of two clauses commits when both can.
    pub clause_order: ClauseOrder,
    /// The files that have choices of their own, in place of those here.
    pub files: BTreeMap<FileId, FileOptions>,
    /// Where the program starts.
    pub start: Start,
    /// Whether a call to an unknown module is left, without a word, until it runs.
    pub open: bool,
    /// Whether a call to an undefined or private predicate is left likewise, for tools to list.
    pub allows_undefined: bool,
    /// Modules that are already loaded. Calls to them are always left until they run.
    pub known_modules: Vec<Name>,
    /// Whether the files are pieces that come one by one. A predicate of a later one then replaces
    /// that of an earlier one, a call may name a predicate that is still to come, and all is
    /// public unless something is declared so.
    pub is_piecemeal: bool,
}

impl Options {
    /// The choices for one file.
    pub fn of(&self, file: FileId) -> FileOptions {
        let Options { dialect, wide, clause_order, is_piecemeal, .. } = *self;
        let common = FileOptions { dialect, wide, clause_order, is_piecemeal, native: None };
        self.files.get(&file).copied().unwrap_or(common)
    }
}

/// The choices that may differ from file to file.
#[derive(Clone, Copy, Debug)]
pub struct FileOptions {
    /// As [`Options::dialect`].
    pub dialect: Option<Dialect>,
    /// As [`Options::wide`].
    pub wide: bool,
    /// As [`Options::clause_order`].
    pub clause_order: ClauseOrder,
    /// As [`Options::is_piecemeal`].
    pub is_piecemeal: bool,
    /// A number for the native module that the file comes from, if it does. It then means what it
    /// meant there, whatever else is in the program, and its inline C is compiled already.
    pub native: Option<usize>,
}

/// Which of two clauses commits when both can.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum ClauseOrder {
    /// The first in the text.
    #[default]
    Text,
    /// The one that KLIC would choose.
    Klic,
}

impl ClauseOrder {
    /// The word for it.
    pub fn name(self) -> &'static str {
        match self {
            ClauseOrder::Text => "text",
            ClauseOrder::Klic => "klic",
        }
    }

    /// The order that a word stands for.
    pub fn from_name(name: &str) -> Option<ClauseOrder> {
        [ClauseOrder::Text, ClauseOrder::Klic].into_iter().find(|order| order.name() == name)
    }
}

/// Where a program starts.
#[derive(Clone, Debug, Default)]
pub enum Start {
    /// Nowhere: the modules are called from elsewhere.
    #[default]
    None,
    /// At `main:main/0`.
    Main,
    /// At the predicate of no arguments with this module and name.
    Entry(Name, Name),
    /// At the goals in this source, which become the predicate `'$goal':'$goal'`.
    Goal(FileId),
    /// The same for goals that have been read already, in the dialect of the options.
    Query(Term),
}

/// The files that a compilation may need besides the user's sources.
pub trait Host {
    /// The text of a library module.
    fn library(&self, module: &str) -> Option<&str>;

    /// The names of the library's modules.
    fn library_modules(&self) -> Vec<&str>;

    /// The path and contents of the file that `:- with_macro name` means in the file `beside`.
    fn macro_file(&self, name: &Name, beside: FileId) -> Option<(String, Vec<u8>)>;
}
