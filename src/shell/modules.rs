//! The loaded modules: compiling, replacing, saving and freeing them.
//!
//! Each file is a unit of its own, and calls between units go by name, so callers see a module
//! that is loaded again. Files that declare no module are pieces of `main`, which is compiled anew
//! whenever one comes. Sources are kept, since debug mode needs code that inlines nothing.

use std::path::{Path, PathBuf};

use kl1c_frontend::core::Program;
use kl1c_frontend::{Diagnostic, indicator, nearest};
use kl1c_rt::{Atom, Unit};
use kl1c_syntax::{Dialect, Name};

use super::typed::Typed;
use super::{Done, Shell, values};
use crate::check::declared_modules;
use crate::cli::{BuildOptions, LanguageOptions};
use crate::error::show;
use crate::inputs::{Checked, Inputs, Request};
use crate::{Error, build, output};

pub(super) const MAIN: &str = "main";
/// What `load` adds to a name, in order of preference.
pub(super) const NATIVE_EXTENSIONS: [&str; 3] = ["sav", "asm", "so"];

/// The modules that were compiled together.
pub(super) struct Package {
    pub(super) inputs: Inputs,
    /// The clauses from the prompt that are part of it. Their text is the last of its sources.
    pub(super) typed: Option<Typed>,
    pub(super) unit: Unit,
    /// Those of its modules that have not been replaced.
    pub(super) modules: Vec<Module>,
    /// Whether its code inlines nothing.
    is_debug: bool,
    /// Whether its code still calls a module of its own that has been replaced.
    is_stale: bool,
}

#[derive(Clone)]
pub(super) struct Module {
    pub(super) name: Name,
    pub(super) dialect: Dialect,
    /// In the order of the text.
    pub(super) predicates: Vec<Predicate>,
    /// The native modules that it was loaded from or saved in, by their canonical paths.
    pub(super) files: Vec<PathBuf>,
}

#[derive(Clone)]
pub(super) struct Predicate {
    pub(super) name: Name,
    pub(super) arity: usize,
    pub(super) is_public: bool,
}

impl Module {
    pub(super) fn atom(&self) -> Atom {
        Atom::intern(self.name.bytes())
    }

    pub(super) fn is_saved_in(&self, path: &Path) -> bool {
        path.canonicalize().is_ok_and(|path| self.files.contains(&path))
    }

    fn all_of(program: &Program) -> Vec<Module> {
        let own = program.modules.iter().enumerate().filter(|(_, module)| !module.is_library);
        let describe = |(index, module): (usize, &kl1c_frontend::core::Module)| {
            let predicates = program.predicates.iter();
            let written =
                predicates.filter(|it| it.module.index() == index && it.made_for.is_none());
            let predicates = written.map(|it| Predicate {
                name: it.name.clone(),
                arity: it.arity,
                is_public: it.is_public,
            });
            let (name, dialect) = (module.name.clone(), module.dialect);
            Module { name, dialect, predicates: predicates.collect(), files: Vec::new() }
        };
        own.map(describe).collect()
    }
}

/// `p/1,q/2,END.`, with this between the items.
pub(super) fn catalogue<'p>(
    predicates: impl IntoIterator<Item = &'p Predicate>,
    gap: &str,
) -> String {
    let items = predicates.into_iter().map(|it| format!("{},{gap}", indicator(&it.name, it.arity)));
    items.collect::<String>() + "END.\n"
}

impl Shell {
    pub(super) fn modules(&self) -> impl DoubleEndedIterator<Item = &Module> {
        self.packages.iter().flat_map(|package| &package.modules)
    }

    pub(super) fn module(&self, name: &Name) -> Option<&Module> {
        self.modules().find(|module| module.name == *name)
    }

    pub(super) fn package(&self, module: &Name) -> Option<&Package> {
        self.packages.iter().find(|package| package.modules.iter().any(|it| it.name == *module))
    }

    /// A module that must be there, if need be by auto-loading.
    pub(super) fn require(&mut self, name: &Name) -> Result<Module, Error> {
        self.auto_load(name)?;
        self.module(name).cloned().ok_or_else(|| {
            let hint = match nearest(name.as_str(), self.modules().map(|it| it.name.as_str())) {
                Some(near) => format!("Did you mean `{near}`?"),
                None => "`comp(File)` compiles and loads one.".to_owned(),
            };
            Error::with_hint(format!("no module `{name}` is loaded"), hint)
        })
    }

    /// The module that a goal with no module means: the first of `modules` that has it, or else
    /// `main`, or else the one that was loaded last.
    pub(super) fn home_of(&self, name: &Name, arity: Option<usize>) -> Option<&Module> {
        let main = Name::from(MAIN);
        let preferred = self.environment.modules().chain([&main]).filter_map(|it| self.module(it));
        let is_it = |it: &Predicate| {
            it.is_public && it.name == *name && arity.is_none_or(|n| n == it.arity)
        };
        preferred.chain(self.modules().rev()).find(|module| module.predicates.iter().any(is_it))
    }

    /// Loads a saved module from `loaddir`, if it is missing and `auto_load` allows.
    pub(super) fn auto_load(&mut self, name: &Name) -> Done {
        if self.module(name).is_some() || !self.environment.is_on("auto_load") {
            return Ok(());
        }
        let files = self.environment.folders("loaddir").into_iter().flat_map(|folder| {
            NATIVE_EXTENSIONS.map(|extension| folder.join(values::file_of(name, extension)))
        });
        let found = files.into_iter().find(|file| file.is_file());
        found.map_or(Ok(()), |file| self.load_native(&file).map(drop))
    }

    /// Reads a source, in this dialect unless it declares one.
    pub(super) fn read_source(
        &self,
        path: &Path,
        dialect: Option<Dialect>,
    ) -> Result<Inputs, Error> {
        let dialect = dialect.or(self.language.dialect);
        let language = LanguageOptions { dialect, ..self.language.clone() };
        let mut inputs = Inputs::read(&[path.to_owned()], &language)?;
        if inputs.sources.is_empty() {
            return Err(Error::new(format!("`{}` is no KL1 source", path.display())));
        }
        if modules_declared_in(&inputs).is_empty() {
            inputs.make_piecemeal();
        }
        Ok(inputs)
    }

    /// Compiles and loads a source. Returns its modules.
    pub(super) fn load_source(
        &mut self,
        path: &Path,
        dialect: Option<Dialect>,
    ) -> Result<Vec<Module>, Error> {
        let inputs = self.read_source(path, dialect)?;
        self.load_inputs(inputs, false)
    }

    /// Loads a native module. Returns the modules in it.
    pub(super) fn load_native(&mut self, path: &Path) -> Result<Vec<Module>, Error> {
        let mut inputs = Inputs::of_module(path)?;
        if modules_declared_in(&inputs).is_empty() {
            inputs.make_piecemeal();
        }
        let modules = self.load_inputs(inputs, true)?;
        modules.iter().for_each(|module| self.mark_saved(&module.name, path));
        Ok(modules)
    }

    pub(super) fn load_inputs(
        &mut self,
        mut inputs: Inputs,
        is_native: bool,
    ) -> Result<Vec<Module>, Error> {
        let own = modules_declared_in(&inputs);
        let is_piece = own.is_empty();
        let is_alone = !is_piece || self.main_package().is_none();
        let mut checked = self.check(&mut inputs, &own, |_| is_alone && !is_native)?;
        let modules = Module::all_of(&checked.program);
        let earlier = self.main_package().filter(|it| {
            is_piece
                && modules
                    .iter()
                    .all(|new| new.name == MAIN && new.dialect == it.modules[0].dialect)
        });
        let Some(earlier) = earlier else {
            self.install(inputs, None, &checked, is_native)?;
            return Ok(modules);
        };

        let (mut whole, mut typed) = (earlier.inputs.clone(), earlier.typed.clone());
        whole.sources.pop_if(|_| typed.is_some());
        whole.sources.retain(|old| inputs.sources.iter().all(|new| new.real_path != old.real_path));
        let first_new = whole.sources.len();
        whole.sources.extend(inputs.sources);
        whole.make_piecemeal();
        if let Some(typed) = &mut typed {
            modules
                .iter()
                .flat_map(|it| &it.predicates)
                .for_each(|it| _ = typed.forget(&it.name, it.arity));
            whole.sources.push(typed.source(&self.operators));
        }
        let is_new =
            |it: &Diagnostic| it.span().is_some_and(|span| span.file.0 as usize == first_new);
        checked = self.check(&mut whole, &own, is_new)?;
        let is_native = is_native && first_new == 0 && typed.is_none();
        self.install(whole, typed, &checked, is_native)?;
        Ok(modules)
    }

    /// The package of `main`, if that is all it has, so that pieces can be added to it.
    pub(super) fn main_package(&self) -> Option<&Package> {
        let is_only_main =
            |it: &&Package| modules_declared_in(&it.inputs).iter().all(|name| name == MAIN);
        self.package(&MAIN.into()).filter(is_only_main)
    }

    /// Runs the front end. Shows its errors, and those of its warnings that pass a test.
    pub(super) fn check(
        &self,
        inputs: &mut Inputs,
        own_modules: &[Name],
        is_news: impl Fn(&Diagnostic) -> bool,
    ) -> Result<Checked, Error> {
        let others = self
            .modules()
            .map(|it| it.name.clone())
            .filter(|it| !own_modules.contains(it) && (!own_modules.is_empty() || it != MAIN));
        let request = Request { known_modules: others.collect(), ..Request::modules() };
        let (sources, mut compiled) = inputs.analyse(&request, &LanguageOptions::default());
        compiled.diagnostics.retain(|diagnostic| diagnostic.is_error() || is_news(diagnostic));
        show(&compiled.diagnostics, &sources);
        Ok(Checked { program: compiled.program.ok_or(Error::Reported)?, sources, goal: None })
    }

    /// Makes modules callable in place of any of the same names.
    pub(super) fn install(
        &mut self,
        inputs: Inputs,
        typed: Option<Typed>,
        checked: &Checked,
        is_native: bool,
    ) -> Done {
        let unit = match is_native {
            true => self.system.load_native(&inputs)?,
            false => self.system.load_checked(&inputs, checked, true)?,
        };
        let modules = Module::all_of(&checked.program);
        modules.iter().for_each(|module| self.forget_module(&module.name));
        let is_debug = self.system.settings.debug && !is_native;
        let package = Package { inputs, typed, unit, modules, is_debug, is_stale: false };
        self.packages.push(package);
        Ok(())
    }

    /// Drops a module from its package.
    pub(super) fn forget_module(&mut self, name: &Name) {
        for package in &mut self.packages {
            package.is_stale |= package.modules.extract_if(.., |it| it.name == *name).count() > 0;
        }
        self.packages.retain(|package| !package.modules.is_empty());
    }

    /// Compiles again what is stale, or does not suit the tracer's present settings.
    pub(super) fn refresh_code(&mut self) -> Done {
        let tracing = &self.system.machine.tracer.settings;
        let is_debug = tracing.is_on || tracing.ghc.is_on() || tracing.pauses_each_cycle;
        self.system.settings.debug = is_debug;
        let mut has_changed = false;
        for index in 0..self.packages.len() {
            let package = &self.packages[index];
            if package.is_stale || package.is_debug != is_debug {
                let own: Vec<Name> = package.modules.iter().map(|it| it.name.clone()).collect();
                let mut inputs = package.inputs.clone();
                let checked = self.check(&mut inputs, &own, |_| false)?;
                let unit = self.system.load_checked(&inputs, &checked, true)?;
                let package = &mut self.packages[index];
                for (old, new) in package.unit.tallies().zip(unit.tallies()) {
                    new.reductions.set(old.reductions.get());
                    new.suspensions.set(old.suspensions.get());
                }
                (package.unit, package.is_debug) = (unit, is_debug);
                (package.is_stale, has_changed) = (false, true);
            }
        }
        if has_changed {
            self.relink();
        }
        Ok(())
    }

    /// Makes the machine's table hold just the present modules.
    fn relink(&mut self) {
        self.machine().modules.clear();
        let units: Vec<Unit> = self.packages.iter().map(|package| package.unit).collect();
        units.iter().for_each(|&unit| self.machine().load(unit));
        for module in units.iter().flat_map(|unit| unit.modules()) {
            if self.module(&module.name().into()).is_none() {
                self.machine().modules.remove(module);
            }
        }
    }

    /// Discards every goal, and frees the code of commands and of modules that were replaced.
    pub(super) fn release_task(&mut self) {
        let machine = self.machine();
        machine.discard_goals();
        machine.held.clear();
        machine.devices.close_all_files();
        machine.collect(true);
        self.relink();
        let units: Vec<Unit> = self.packages.iter().map(|package| package.unit).collect();
        // SAFETY: No goal or term is left, and the table and the packages have only these units.
        unsafe { self.system.free_all_but(&units) };
    }

    /// Writes the package of a module as a native module.
    pub(super) fn save(&mut self, name: &Name, path: &Path) -> Done {
        self.require(name)?;
        let inputs = self.package(name).map(|package| package.inputs.clone());
        self.compile_native(inputs.unwrap_or_default(), path)?;
        self.mark_saved(name, path);
        Ok(())
    }

    /// Writes a native module, and returns the modules in it.
    pub(super) fn compile_native(
        &self,
        mut inputs: Inputs,
        path: &Path,
    ) -> Result<Vec<Module>, Error> {
        output::refuse_overwriting(path, &[])?;
        let own = modules_declared_in(&inputs);
        let checked = self.check(&mut inputs, &own, |_| false)?;
        inputs.settle();
        let options = BuildOptions {
            shared: true,
            profile: true,
            level: 2,
            c: self.system.c.clone(),
            ..BuildOptions::default()
        };
        build::link(&options, &mut inputs, path)?;
        Ok(Module::all_of(&checked.program))
    }

    fn mark_saved(&mut self, name: &Name, path: &Path) {
        let modules = self.packages.iter_mut().flat_map(|package| &mut package.modules);
        modules
            .filter(|module| module.name == *name)
            .for_each(|module| module.files.extend(path.canonicalize()));
    }
}

/// Whether a file is machine code, and so no source.
pub(super) fn is_native(path: &Path) -> bool {
    std::fs::read(path).is_ok_and(|bytes| bytes.starts_with(b"\x7fELF"))
}

fn modules_declared_in(inputs: &Inputs) -> Vec<Name> {
    inputs.sources.iter().flat_map(declared_modules).collect()
}
