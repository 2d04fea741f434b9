//! The files of a command line, sorted by what they are, and their way through the front end.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use kl1c_frontend::core::{PredId, Program};
use kl1c_frontend::{ClauseOrder, Compiled, Diagnostic, FileOptions, Options, Sources, Start};
use kl1c_syntax::{Dialect, FileId, Name};

use crate::Error;
use crate::cli::LanguageOptions;
use crate::error::show;
use crate::library::Library;
use crate::manifest::{Manifest, Stored};
use crate::module_file::{ModuleFile, carried_functions};

/// A source as it was on disk, with the options under which it is to be read.
#[derive(Clone, Debug, Default)]
pub struct SourceFile {
    /// Its path, as it was given.
    pub path: PathBuf,
    /// The path that is the same however it was given.
    pub real_path: PathBuf,
    /// Its contents.
    pub bytes: Vec<u8>,
    /// The dialect that it was first compiled in, if that was given.
    pub dialect: Option<Dialect>,
    /// Its encoding, likewise.
    pub encoding: Option<String>,
    /// The order of its clauses, likewise.
    pub clause_order: Option<ClauseOrder>,
    /// The contents of the user's macro files that it names, once they have been read.
    pub macro_files: BTreeMap<Name, Vec<u8>>,
    /// The native module that it comes from. No option of a later command applies to it then.
    pub native: Option<Native>,
}

/// The place of a source in a native module, and the options that it had there.
#[derive(Clone, Debug)]
pub struct Native {
    pub(crate) file: Arc<ModuleFile>,
    /// How many of the module's sources come before it.
    pub(crate) position: usize,
    wide: bool,
    is_piecemeal: bool,
}

/// What a program is made of.
#[derive(Clone, Debug, Default)]
pub struct Inputs {
    /// The KL1 sources, those that objects and native modules carry included.
    pub sources: Vec<SourceFile>,
    /// The C sources, objects and libraries.
    pub c_files: Vec<PathBuf>,
    /// Whether `pdss` is wide.
    pub wide: bool,
    /// Whether the sources are pieces of a module, of which more may come.
    pub is_piecemeal: bool,
    /// The dialect that each source had when they were last analysed.
    pub(crate) dialects: Vec<Dialect>,
}

/// Where a program starts, and what it may call beside itself.
#[derive(Clone, Debug, Default)]
pub struct Request {
    /// Where it starts, unless there is a goal.
    pub start: Start,
    /// The text of goals to run.
    pub goal: Option<Vec<u8>>,
    /// Whether any module may turn up later.
    pub is_open: bool,
    /// Whether a call to an undefined predicate is left in the program, for tools to list.
    pub allows_undefined: bool,
    /// The modules that are loaded already.
    pub known_modules: Vec<Name>,
}

impl Request {
    /// A whole program that starts at this predicate, or else at `main:main`.
    pub fn program(entry: Option<&(Name, Name)>) -> Request {
        let start = entry.cloned().map_or(Start::Main, |(module, name)| Start::Entry(module, name));
        Request { start, ..Request::default() }
    }

    /// Modules that are called from elsewhere, and may call others.
    pub fn modules() -> Request {
        Request { is_open: true, ..Request::default() }
    }
}

/// A program that has passed the front end.
pub struct Checked {
    /// The program.
    pub program: Program,
    /// Its text.
    pub sources: Sources,
    /// The predicate made of the request's goal, and the name of each of its arguments.
    pub goal: Option<(PredId, Vec<Name>)>,
}

/// The contents of a file.
pub(crate) fn read(path: &Path) -> Result<Vec<u8>, Error> {
    std::fs::read(path).map_err(|why| Error::io("read", path, &why))
}

pub(crate) fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|extension| {
        extensions.iter().any(|known| extension.eq_ignore_ascii_case(known))
    })
}

/// The path with no link and no `..`, or as near to that as can be told if the file is gone.
fn real_path(path: &Path) -> PathBuf {
    path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or_else(|_| path.to_owned())
}

impl Inputs {
    /// Reads files. An object or a native module stands for the sources that it carries.
    pub fn read(paths: &[PathBuf], language: &LanguageOptions) -> Result<Inputs, Error> {
        let mut inputs = Inputs { wide: language.wide, ..Inputs::default() };
        for path in paths {
            let bytes = read(path)?;
            if has_extension(path, &["c", "a", "s"]) {
                inputs.c_files.push(path.clone());
            } else if bytes.starts_with(b"\x7fELF") || has_extension(path, &["o", "so"]) {
                match Manifest::of(path, &bytes)? {
                    Some(manifest) => inputs.add_stored(path, bytes, manifest)?,
                    None => inputs.c_files.push(path.clone()),
                }
            } else {
                inputs.sources.push(SourceFile {
                    path: path.clone(),
                    real_path: real_path(path),
                    bytes,
                    dialect: language.dialect,
                    encoding: language.encoding.clone(),
                    clause_order: language.clause_order,
                    ..SourceFile::default()
                });
            }
        }
        Ok(inputs)
    }

    /// Reads a file that must be a native module or an object.
    pub(crate) fn of_module(path: &Path) -> Result<Inputs, Error> {
        let bytes = read(path)?;
        let manifest = Manifest::of_module(path, &bytes)?;
        let mut inputs = Inputs::default();
        inputs.add_stored(path, bytes, manifest)?;
        Ok(inputs)
    }

    /// Adds the sources of an object or a native module, which has these contents.
    fn add_stored(&mut self, path: &Path, bytes: Vec<u8>, manifest: Manifest) -> Result<(), Error> {
        let file = manifest.abi.map(|abi| ModuleFile::new(path, bytes, &abi)).transpose();
        let file = file.map_err(|_| Manifest::damaged(path))?.map(Arc::new);
        let first = self.sources.len();
        for (position, stored) in manifest.sources.into_iter().enumerate() {
            let Stored { source, wide, is_piecemeal } = stored;
            let native = file.clone().map(|file| Native { file, position, wide, is_piecemeal });
            self.wide |= wide && native.is_none();
            self.is_piecemeal |= is_piecemeal && native.is_none();
            self.sources.push(SourceFile { real_path: real_path(&source.path), native, ..source });
        }
        if let Some(file) = file.filter(|file| file.has_c()) {
            let mut alone = Inputs { sources: self.sources[first..].to_vec(), ..Inputs::default() };
            let (_, compiled) = alone.analyse(&Request::modules(), &LanguageOptions::default());
            compiled.program.iter().for_each(|program| file.find_functions(program));
        }
        Ok(())
    }

    /// Makes the sources pieces of a module, those from native modules too.
    pub(crate) fn make_piecemeal(&mut self) {
        self.is_piecemeal = true;
        let natives = self.sources.iter_mut().filter_map(|source| source.native.as_mut());
        natives.for_each(|native| native.is_piecemeal = true);
    }

    /// Makes each source keep the dialect that it had when they were last analysed.
    pub(crate) fn settle(&mut self) {
        for (source, &dialect) in self.sources.iter_mut().zip(&self.dialects) {
            source.dialect = Some(dialect);
        }
    }

    /// The manifest of an object or a module that is made of these, once they have been analysed.
    pub(crate) fn manifest(&self, abi: Option<&str>) -> Manifest {
        let stored = |source: &SourceFile| {
            let FileOptions { wide, is_piecemeal, .. } = self.options_of(source);
            Stored { source: source.clone(), wide, is_piecemeal }
        };
        Manifest { abi: abi.map(str::to_owned), sources: self.sources.iter().map(stored).collect() }
    }

    fn options_of(&self, source: &SourceFile) -> FileOptions {
        let native = source.native.as_ref();
        FileOptions {
            dialect: source.dialect,
            clause_order: source.clause_order.unwrap_or_default(),
            wide: native.map_or(self.wide, |native| native.wide),
            is_piecemeal: native.map_or(self.is_piecemeal, |native| native.is_piecemeal),
            native: native.map(|native| Arc::as_ptr(&native.file).addr()),
        }
    }

    /// Runs the front end, and shows its diagnostics.
    pub fn check(
        &mut self,
        request: &Request,
        language: &LanguageOptions,
    ) -> Result<Checked, Error> {
        let (sources, compiled) = self.analyse(request, language);
        show(&compiled.diagnostics, &sources);
        Ok(Checked {
            program: compiled.program.ok_or(Error::Reported)?,
            sources,
            goal: compiled.goal,
        })
    }

    /// Runs the front end, and leaves its diagnostics to the caller.
    pub fn analyse(
        &mut self,
        request: &Request,
        language: &LanguageOptions,
    ) -> (Sources, Compiled) {
        for source in self.sources.iter_mut().filter(|source| source.native.is_none()) {
            source.dialect = source.dialect.or(language.dialect);
            source.clause_order = source.clause_order.or(language.clause_order);
        }
        let mut sources = match self.decode(request, language) {
            Ok(sources) => sources,
            Err(diagnostics) => {
                return (Sources::default(), Compiled { diagnostics, ..Compiled::default() });
            }
        };
        let files: Vec<FileId> = (0..self.sources.len() as u32).map(FileId).collect();
        let own_options = self.sources.iter().map(|source| self.options_of(source));
        let options = Options {
            dialect: language.dialect,
            wide: self.wide,
            clause_order: language.clause_order.unwrap_or_default(),
            files: files.iter().copied().zip(own_options).collect(),
            start: match request.goal {
                Some(_) => Start::Goal(FileId(files.len() as u32)),
                None => request.start.clone(),
            },
            open: request.is_open,
            allows_undefined: request.allows_undefined,
            known_modules: request.known_modules.clone(),
            is_piecemeal: self.is_piecemeal,
        };
        let library = Library { sources: self.sources.as_mut_slice().into() };
        let mut compiled = kl1c_frontend::compile(&mut sources, &files, &options, &library);
        self.dialects.clone_from(&compiled.dialects);
        if let Some(program) = &mut compiled.program {
            for (index, carried) in carried_functions(&self.sources, program) {
                program.foreign[index].linked_as = Some(carried.linked_as);
            }
        }
        (sources, compiled)
    }

    /// The text of each source in its order, and then that of the goal.
    fn decode(
        &self,
        request: &Request,
        language: &LanguageOptions,
    ) -> Result<Sources, Vec<Diagnostic>> {
        let (mut sources, mut diagnostics) = (Sources::default(), Vec::new());
        let files = self.sources.iter().map(|source| {
            (source.path.display().to_string(), &source.bytes, source.encoding.as_deref())
        });
        let goal = request.goal.iter().map(|text| {
            let is_unicode = std::str::from_utf8(text).is_ok();
            ("the goal".to_owned(), text, language.encoding.as_deref().filter(|_| !is_unicode))
        });
        for (name, bytes, encoding) in files.chain(goal) {
            match kl1c_syntax::decode(bytes, encoding) {
                Ok(decoded) => _ = sources.add(name, decoded),
                Err(error) => diagnostics.push(
                    Diagnostic::error(format!("cannot read `{name}`: {}", error.message))
                        .hint(error.hint),
                ),
            }
        }
        if diagnostics.is_empty() { Ok(sources) } else { Err(diagnostics) }
    }
}
