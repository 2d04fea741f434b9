//! What the driver tells the front end, and what it supplies on request.

use kl1c_syntax::{Dialect, FileId, Name, Term};

/// The choices of one compilation.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The dialect of every module that declares none.
    pub dialect: Option<Dialect>,
    /// The same for single files, which goes before `dialect`.
    pub file_dialects: Vec<(FileId, Dialect)>,
    /// Whether `pdss` has 60-bit integers and doubles.
    pub wide: bool,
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
    fn macro_file(&self, name: &str, beside: &str) -> Option<(String, Vec<u8>)>;
}
