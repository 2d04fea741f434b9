//! The state of one compilation, and the order of its stages.
//!
//! A predicate gets its id when it is first reached and its clauses when its turn in the queue
//! comes. The user's predicates are all reached; a library module is not even read until named.

use std::collections::VecDeque;
use std::mem;

use kl1c_builtins::{Numbers, Semantics};
use kl1c_syntax::{Dialect, FileId, Name, Term, decode};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::core::{Foreign, ForeignId, Module, ModuleId, PredId, Predicate, Program};
use crate::inline_c::InlineC;
use crate::module::SourceModule;
use crate::{Diagnostic, Host, Options, Sources, clause_order, dialect, expand, load, start};

/// Modules inside KLIC whose names, and those of their predicates, many programs use for their own.
/// Only a whole program that lacks one, and is not `pdss`, can mean the library's.
const EVERYDAY_NAMES: [&str; 2] = ["parser", "scanner"];

/// The outcome of [`compile`].
#[derive(Debug, Default)]
pub struct Compiled {
    /// The program, unless there was an error.
    pub program: Option<Program>,
    /// The predicate made for [`crate::Start::Goal`], and the names of its arguments.
    pub goal: Option<(PredId, Vec<Name>)>,
    /// The dialect in which each of the files starts.
    pub dialects: Vec<Dialect>,
    /// Every error and warning, in the order of the text.
    pub diagnostics: Vec<Diagnostic>,
}

/// Compiles files, and the parts of the library that they reach, to the core language.
///
/// Library modules and macro files are added to `sources` as they are read.
pub fn compile(
    sources: &mut Sources,
    files: &[FileId],
    options: &Options,
    host: &dyn Host,
) -> Compiled {
    let mut compilation = Compilation::new(sources, options, host);
    let dialects = dialect::of_files(compilation.sources, files, options);
    for (&file, &dialect) in files.iter().zip(&dialects) {
        load::user_file(&mut compilation, file, dialect);
    }
    dialect::check_mixture(&mut compilation);
    for module in 0..compilation.modules.len() {
        compilation.reach_all(ModuleId(module as u32));
    }
    let goal = start::resolve(&mut compilation);
    compilation.expand_reached();
    clause_order::apply(&mut compilation);
    compilation.finish(goal, dialects)
}

pub(crate) struct Compilation<'a> {
    pub(crate) sources: &'a mut Sources,
    pub(crate) options: &'a Options,
    pub(crate) host: &'a dyn Host,
    pub(crate) program: Program,
    /// The source of each module of the program, by id.
    pub(crate) modules: Vec<SourceModule>,
    pub(crate) user_modules: FxHashMap<Name, ModuleId>,
    /// The library modules that were asked for, whether or not they exist. Each is read once for
    /// the callers whose structures are vectors, and once for the others.
    library_modules: FxHashMap<(Name, bool), Option<ModuleId>>,
    /// The predicates that are reached but not expanded, each with its position in its module.
    queue: VecDeque<(PredId, usize)>,
    pub(crate) inline_c: InlineC,
    /// `op(Priority, Type, Name)` for each operator that a `ghc` module declares.
    pub(crate) ghc_operators: Vec<Term>,
    diagnostics: Vec<Diagnostic>,
    error_count: usize,
}

impl<'a> Compilation<'a> {
    fn new(sources: &'a mut Sources, options: &'a Options, host: &'a dyn Host) -> Compilation<'a> {
        Compilation {
            sources,
            options,
            host,
            program: Program::default(),
            ghc_operators: Vec::new(),
            modules: Vec::new(),
            user_modules: FxHashMap::default(),
            library_modules: FxHashMap::default(),
            queue: VecDeque::new(),
            inline_c: InlineC::default(),
            diagnostics: Vec::new(),
            error_count: 0,
        }
    }

    pub(crate) fn report(&mut self, diagnostic: Diagnostic) {
        self.error_count += usize::from(diagnostic.is_error());
        self.diagnostics.push(diagnostic);
    }

    pub(crate) fn error_count(&self) -> usize {
        self.error_count
    }

    pub(crate) fn diagnostic_count(&self) -> usize {
        self.diagnostics.len()
    }

    pub(crate) fn source(&self, module: ModuleId) -> &SourceModule {
        &self.modules[module.index()]
    }

    pub(crate) fn source_mut(&mut self, module: ModuleId) -> &mut SourceModule {
        &mut self.modules[module.index()]
    }

    /// The native module that a module comes from, if it does.
    pub(crate) fn native_of(&self, module: ModuleId) -> Option<usize> {
        self.options.of(self.source(module).span.file).native
    }

    pub(crate) fn add_module(
        &mut self,
        name: Name,
        dialect: Dialect,
        source: SourceModule,
    ) -> ModuleId {
        let semantics = match dialect {
            Dialect::Pdss if self.options.of(source.span.file).wide => {
                Semantics { numbers: Numbers::Wide, ..Semantics::PDSS }
            }
            Dialect::Pdss => Semantics::PDSS,
            Dialect::Klic => Semantics::KLIC,
            Dialect::Ghc => Semantics::GHC,
        };
        self.push_module(Module { name, dialect, semantics, is_library: false }, source)
    }

    pub(crate) fn add_library_module(
        &mut self,
        name: Name,
        structures_are_vectors: bool,
        source: SourceModule,
    ) -> ModuleId {
        let semantics = Semantics { structures_are_vectors, ..Semantics::KLIC };
        self.push_module(
            Module { name, dialect: Dialect::Klic, semantics, is_library: true },
            source,
        )
    }

    fn push_module(&mut self, module: Module, source: SourceModule) -> ModuleId {
        self.program.modules.push(module);
        self.modules.push(source);
        ModuleId(self.modules.len() as u32 - 1)
    }

    pub(crate) fn add_predicate(&mut self, predicate: Predicate) -> PredId {
        self.program.predicates.push(predicate);
        PredId(self.program.predicates.len() as u32 - 1)
    }

    pub(crate) fn add_foreign(&mut self, function: Foreign) -> ForeignId {
        self.program.foreign.push(function);
        ForeignId(self.program.foreign.len() as u32 - 1)
    }

    /// The module that `name` means in the code of module `from`, unless it is compiled apart.
    pub(crate) fn module_named(&mut self, name: &Name, from: ModuleId) -> Option<ModuleId> {
        if !self.program[from].is_library {
            if self.options.known_modules.contains(name) && self.program[from].name != *name {
                return None;
            }
            if let Some(&module) = self.user_modules.get(name) {
                return Some(module);
            }
            let is_pdss = self.program[from].dialect == Dialect::Pdss;
            if (self.options.open || is_pdss) && EVERYDAY_NAMES.contains(&name.as_str()) {
                return None;
            }
        }
        self.library_module(name, from)
    }

    /// The library module that `name` meant in module `from` when that was made a native module,
    /// if a module from elsewhere has the name now.
    pub(crate) fn shadowed_library(&mut self, name: &Name, from: ModuleId) -> Option<ModuleId> {
        let (native, &other) = self.native_of(from).zip(self.user_modules.get(name))?;
        if self.native_of(other) == Some(native) || EVERYDAY_NAMES.contains(&name.as_str()) {
            return None;
        }
        self.library_module(name, from)
    }

    /// A library module as module `from` sees it, which is read if this is its first mention.
    pub(crate) fn library_module(&mut self, name: &Name, from: ModuleId) -> Option<ModuleId> {
        let structures_are_vectors = self.program[from].semantics.structures_are_vectors;
        let key = (name.clone(), structures_are_vectors);
        if let Some(&module) = self.library_modules.get(&key) {
            return module;
        }
        let text = self.host.library(name.as_str());
        let module = text.and_then(|text| decode(text.as_bytes(), None).ok()).map(|decoded| {
            let file = self.sources.add(format!("lib/{name}.kl1"), decoded);
            load::library_file(self, file, name, structures_are_vectors)
        });
        self.library_modules.insert(key, module);
        module
    }

    /// A predicate of a module, which is from now on part of the program.
    pub(crate) fn reach(&mut self, module: ModuleId, name: &Name, arity: usize) -> Option<PredId> {
        let position = self.source(module).position(name, arity)?;
        Some(self.reach_definition(module, position))
    }

    /// Makes every predicate of a module part of the program.
    pub(crate) fn reach_all(&mut self, module: ModuleId) {
        if mem::replace(&mut self.source_mut(module).is_wholly_reached, true) {
            return;
        }
        for position in 0..self.source(module).definitions.len() {
            self.reach_definition(module, position);
        }
    }

    fn reach_definition(&mut self, module: ModuleId, position: usize) -> PredId {
        let definition = &self.source(module).definitions[position];
        if let Some(id) = definition.id {
            return id;
        }
        let id = self.add_predicate(Predicate {
            module,
            name: definition.name.clone(),
            arity: definition.arity,
            is_public: definition.is_public,
            made_for: None,
            declared_modes: definition.modes.clone(),
            clauses: Vec::new(),
            span: definition.span,
        });
        self.source_mut(module).definitions[position].id = Some(id);
        self.queue.push_back((id, position));
        id
    }

    /// A C function that a module declares, which is from now on part of the program.
    pub(crate) fn reach_foreign(
        &mut self,
        module: ModuleId,
        name: &Name,
        arity: usize,
    ) -> Option<ForeignId> {
        let key = (name.clone(), arity);
        let declaration = self.source(module).foreign.get(&key)?;
        if declaration.id.is_some() {
            return declaration.id;
        }
        let id = Some(self.add_foreign(declaration.function.clone()));
        self.source_mut(module).foreign.get_mut(&key)?.id = id;
        id
    }

    fn expand_reached(&mut self) {
        while let Some((id, position)) = self.queue.pop_front() {
            let module = self.program[id].module;
            let clauses = mem::take(&mut self.source_mut(module).definitions[position].clauses);
            expand::predicate(self, id, clauses);
        }
    }

    fn finish(mut self, goal: Option<(PredId, Vec<Name>)>, dialects: Vec<Dialect>) -> Compiled {
        if !self.program.foreign.is_empty() {
            self.program.inline_c = self.inline_c.into_source();
        }
        let mut seen = FxHashSet::default();
        self.diagnostics.retain(|diagnostic| seen.insert(diagnostic.clone()));
        self.diagnostics.sort_by_key(|diagnostic| (diagnostic.span().is_none(), diagnostic.span()));
        let is_sound = self.error_count == 0;
        Compiled {
            program: is_sound.then_some(self.program),
            goal: goal.filter(|_| is_sound),
            dialects,
            diagnostics: self.diagnostics,
        }
    }
}
