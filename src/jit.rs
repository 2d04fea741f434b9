//! A running system: one machine, into which code is compiled and modules are loaded.

use std::path::Path;

use kl1c_frontend::core::PredId;
use kl1c_ir::Settings;
use kl1c_rt::abi::Code;
use kl1c_rt::{Atom, Machine, MachineBox, Unit};

use crate::Error;
use crate::cli::{COptions, LanguageOptions};
use crate::inputs::{self, Checked, Inputs, Request};
use crate::manifest::{ABI, Manifest};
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
        // `perf record` sets the first for the command that it runs.
        if self.settings.debug
            || ["PERF_BUILDID_DIR", "KL1_PERF_MAP"]
                .iter()
                .any(|name| std::env::var_os(name).is_some())
        {
            loaded
                .write_perf_map()
                .map_err(|why| Error::io("write", Path::new("the perf map"), &why))?;
        }
        let loaded = Box::leak(Box::new(loaded));
        // SAFETY: The back end has just made both of one module, and they are leaked.
        let unit = unsafe { Unit::open(loaded.image.as_mut_ptr(), loaded.table.as_ptr()) }
            .map_err(Error::new)?;
        self.machine.load(unit);
        Ok(unit)
    }

    /// Compiles inputs that have passed the front end, with their C code, and loads them.
    pub fn load_checked(
        &mut self,
        inputs: &Inputs,
        checked: &Checked,
        is_open: bool,
    ) -> Result<Unit, Error> {
        self.shared_objects.open_c(&inputs.c_files, &checked.program.inline_c, &self.c)?;
        self.compile(checked, is_open)
    }

    /// Loads a native module. One for another runtime is compiled again from the source in it.
    pub fn load_native(&mut self, path: &Path) -> Result<Unit, Error> {
        let manifest = Manifest::of(path, &inputs::read(path)?)?;
        let manifest = manifest.ok_or_else(|| {
            Error::with_hint(
                format!("`{}` is not a kl1c module: it has no manifest", path.display()),
                "`kl1c --shared` makes a module. Name a C library with -L and -l.",
            )
        })?;
        let has_our_abi = manifest.abi.as_deref() == Some(ABI);
        if manifest.abi.is_some()
            && let Some(unit) = self.shared_objects.open_module(path, has_our_abi)?
        {
            self.machine.load(unit);
            return Ok(unit);
        }
        let mut inputs = Inputs::default();
        inputs.add(manifest);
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
