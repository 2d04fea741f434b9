//! A running system: one machine, into which code is compiled and modules are loaded.

use std::mem::ManuallyDrop;

use kl1c_backend_cranelift::Loaded;
use kl1c_frontend::core::PredId;
use kl1c_frontend::{Diagnostic, Sources};
use kl1c_ir::Settings;
use kl1c_rt::abi::Code;
use kl1c_rt::{Atom, Machine, MachineBox, Unit};

use crate::Error;
use crate::cli::{COptions, LanguageOptions};
use crate::error::{reason, show};
use crate::inputs::{Checked, Inputs, Request};
use crate::module_file::carried_functions;
use crate::native::SharedObjects;

/// A machine and the code that it can run. It must be used within [`kl1c_rt::on_large_stack`].
pub struct System {
    /// The machine.
    pub machine: MachineBox,
    /// How sources are compiled.
    pub settings: Settings,
    /// How their C code is.
    pub c: COptions,
    pub(crate) shared_objects: SharedObjects,
    /// Whether `perf` is told the name of each function.
    names_code: bool,
    /// The memory of each unit that was compiled here. It stays until it is freed by name.
    compiled: Vec<(Unit, ManuallyDrop<Loaded>)>,
}

impl System {
    /// Starts a system for a program with these arguments, its name first.
    pub fn new(
        options: kl1c_rt::Options,
        arguments: Vec<Vec<u8>>,
        settings: Settings,
    ) -> Result<System, Error> {
        let machine = Machine::new(options, arguments)
            .map_err(|why| Error::new(format!("no memory for the heap: {why}")))?;
        Ok(System {
            machine,
            // `perf record` sets the first for the command that it runs.
            names_code: settings.debug
                || ["PERF_BUILDID_DIR", "KL1_PERF_MAP"]
                    .iter()
                    .any(|name| std::env::var_os(name).is_some()),
            compiled: Vec::new(),
            settings,
            c: COptions::default(),
            shared_objects: SharedObjects::default(),
        })
    }

    /// Compiles a program and loads it. With `is_open`, code that is loaded apart can call it.
    pub fn compile(&mut self, checked: &Checked, is_open: bool) -> Result<Unit, Error> {
        let goal = checked.goal.as_ref().map(|goal| goal.0);
        let module = kl1c_ir::lower(
            &checked.program,
            &checked.sources,
            &Settings { is_open, goal, ..self.settings.clone() },
        );
        let resolve =
            |symbol: &str| self.shared_objects.resolve(symbol).ok_or_else(|| symbol.to_owned());
        let loaded =
            kl1c_backend_cranelift::compile(&module, &resolve).map_err(|why| {
                match checked.program.foreign.iter().find(|foreign| foreign.symbol == why) {
                    Some(foreign) => {
                        let place = format!(
                            "{}:{}",
                            checked.sources.path(foreign.span.file),
                            checked.sources.line(foreign.span)
                        );
                        Error::with_hint(
                            format!("the C function `{why}`, declared at {place}, is undefined"),
                            "Name its .c or .o file, or its library with -l.",
                        )
                    }
                    None => Error::new(format!("Cranelift has failed: {why}")),
                }
            })?;
        if self.names_code
            && let Err(why) = loaded.write_perf_map()
        {
            self.names_code = false;
            let path = Loaded::perf_map();
            let message = format!("cannot write `{}`: {}", path.display(), reason(&why));
            let hint = "The program runs all the same, but perf will not know its predicates.";
            show(&[Diagnostic::warning(message).hint(hint)], &Sources::default());
        }
        let mut loaded = ManuallyDrop::new(loaded);
        // SAFETY: The back end has just made both of one module, and only `free_all_but` drops them.
        let unit = unsafe { Unit::open(loaded.image.as_mut_ptr(), loaded.table.as_ptr()) }
            .map_err(Error::new)?;
        self.machine.load(unit);
        self.compiled.push((unit, loaded));
        Ok(unit)
    }

    /// How many units have been compiled and not freed.
    pub(crate) fn compiled_units(&self) -> usize {
        self.compiled.len()
    }

    /// Frees the code and the constants of every other unit that was compiled here.
    ///
    /// # Safety
    ///
    /// Nothing may lead to those any more: no goal, no term, no entry of the module table.
    pub(crate) unsafe fn free_all_but(&mut self, kept: &[Unit]) {
        let unused = self.compiled.extract_if(.., |(unit, _)| !kept.iter().any(|it| it.is(*unit)));
        unused.for_each(|(_, loaded)| drop(ManuallyDrop::into_inner(loaded)));
    }

    /// Compiles inputs that have passed the front end, with their C code, and loads them.
    pub fn load_checked(
        &mut self,
        inputs: &Inputs,
        checked: &Checked,
        is_open: bool,
    ) -> Result<Unit, Error> {
        for (_, function) in carried_functions(&inputs.sources, &checked.program) {
            self.shared_objects.open_carried(function)?;
        }
        self.shared_objects.open_c(&inputs.c_files, &checked.program.inline_c, &self.c)?;
        self.compile(checked, is_open)
    }

    /// Loads what was read from a native module. If its code does not suit this process, it is
    /// compiled again from its source.
    pub(crate) fn load_native(&mut self, inputs: &Inputs) -> Result<Unit, Error> {
        if let Some(native) = inputs.sources.first().and_then(|source| source.native.as_ref())
            && let Some(unit) = self.shared_objects.open_unit(&native.file)?
        {
            self.machine.load(unit);
            return Ok(unit);
        }
        let mut inputs = inputs.clone();
        let checked = inputs.check(&Request::modules(), &LanguageOptions::default())?;
        self.load_checked(&inputs, &checked, true)
    }

    /// The code of a predicate that can be called by name.
    pub fn code(&self, checked: &Checked, id: PredId) -> Option<&'static Code> {
        let predicate = &checked.program[id];
        let module = Atom::intern(checked.program[predicate.module].name.bytes());
        self.machine.modules.find(module, Atom::intern(predicate.name.bytes()), predicate.arity)
    }
}
