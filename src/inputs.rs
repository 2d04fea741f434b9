//! The files of a command line, sorted by what they are, and their way through the front end.

use std::path::{Path, PathBuf};

use kl1c_frontend::core::{PredId, Program};
use kl1c_frontend::{Compiled, Diagnostic, Options, Sources, Start};
use kl1c_syntax::{Dialect, Name};

use crate::Error;
use crate::cli::LanguageOptions;
use crate::error::show;
use crate::library::{Library, MacroFile};
use crate::manifest::Manifest;

/// A source as it was on disk, with the options under which it is to be read.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SourceFile {
    /// The name by which messages call it.
    pub path: String,
    /// Its contents.
    pub bytes: Vec<u8>,
    /// The dialect that it was first compiled in, if that was given.
    pub dialect: Option<Dialect>,
    /// Its encoding, if that was given.
    pub encoding: Option<String>,
}

/// What a program is made of.
#[derive(Clone, Debug, Default)]
pub struct Inputs {
    /// The KL1 sources, those that objects carry included.
    pub sources: Vec<SourceFile>,
    /// The C sources, objects and libraries.
    pub c_files: Vec<PathBuf>,
    /// Whether `pdss` is wide.
    pub wide: bool,
    /// Whether the sources are pieces of a module, of which more may come.
    pub is_piecemeal: bool,
    pub(crate) macro_files: Vec<MacroFile>,
}

/// Where a program starts, and what it may call beside itself.
#[derive(Clone, Debug, Default)]
pub struct Request {
    /// Where it starts, unless there is a goal.
    pub start: Start,
    /// The text of goals to run.
    pub goal: Option<String>,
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
                    Some(manifest) => inputs.add(manifest),
                    None => inputs.c_files.push(path.clone()),
                }
            } else {
                let (dialect, encoding) = (language.dialect, language.encoding.clone());
                inputs.sources.push(SourceFile {
                    path: path.display().to_string(),
                    bytes,
                    dialect,
                    encoding,
                });
            }
        }
        Ok(inputs)
    }

    pub(crate) fn add(&mut self, manifest: Manifest) {
        self.sources.extend(manifest.sources);
        self.macro_files.extend(manifest.macro_files);
        self.wide |= manifest.wide;
        self.is_piecemeal |= manifest.is_piecemeal;
    }

    /// The manifest of an object or a module that is made of these, once they have been analysed.
    pub(crate) fn manifest(&self, abi: Option<&str>) -> Manifest {
        Manifest {
            abi: abi.map(str::to_owned),
            sources: self.sources.clone(),
            macro_files: self.macro_files.clone(),
            wide: self.wide,
            is_piecemeal: self.is_piecemeal,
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
        let mut sources = Sources::default();
        let mut options = Options {
            dialect: language.dialect,
            wide: self.wide,
            start: request.start.clone(),
            open: request.is_open,
            allows_undefined: request.allows_undefined,
            known_modules: request.known_modules.clone(),
            is_piecemeal: self.is_piecemeal,
            file_dialects: Vec::new(),
        };
        let goal = request.goal.iter().map(|text| SourceFile {
            path: "the goal".to_owned(),
            bytes: text.clone().into(),
            ..SourceFile::default()
        });
        let (mut files, mut diagnostics) = (Vec::new(), Vec::new());
        for source in self.sources.iter().chain(&goal.collect::<Vec<_>>()) {
            match kl1c_syntax::decode(&source.bytes, source.encoding.as_deref()) {
                Ok(decoded) => {
                    let file = sources.add(source.path.clone(), decoded);
                    options.file_dialects.extend(source.dialect.map(|dialect| (file, dialect)));
                    files.push(file);
                }
                Err(error) => diagnostics.push(
                    Diagnostic::error(format!("cannot read `{}`: {}", source.path, error.message))
                        .hint(error.hint),
                ),
            }
        }
        if !diagnostics.is_empty() {
            return (sources, Compiled { program: None, goal: None, diagnostics });
        }
        if let Some(file) = files.pop_if(|_| request.goal.is_some()) {
            options.start = Start::Goal(file);
        }
        let library = Library { macro_files: std::mem::take(&mut self.macro_files).into() };
        let compiled = kl1c_frontend::compile(&mut sources, &files, &options, &library);
        self.macro_files = library.macro_files.into_inner();
        (sources, compiled)
    }
}
