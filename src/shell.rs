//! The shell: reads commands, and runs each as a task on one machine under the JIT.
//!
//! `input` cuts the text into commands and `line` reads one. `task` runs its parts, of which
//! `goals` compiles the KL1 goals and `commands` has the rest. `modules` keeps what is loaded.

mod commands;
mod editor;
mod environment;
mod goals;
mod input;
mod interrupt;
mod line;
mod modules;
mod options;
mod task;
mod typed;
mod values;

use std::path::Path;

use kl1c_ir::Settings;
use kl1c_rt::Machine;
use kl1c_syntax::{Dialect, Name};

use self::environment::Environment;
use self::input::Input;
pub(crate) use self::interrupt::leave_keys_to_shell;
use self::line::{OperatorTables, Origin};
use self::modules::Package;
pub use self::options::ShellOptions;
pub(crate) use self::options::mark_pdss_options;
use crate::Error;
use crate::cli::LanguageOptions;
use crate::inputs::has_extension;
use crate::jit::System;

const BANNER: &str = concat!(
    "kl1c ",
    env!("CARGO_PKG_VERSION"),
    ". End each command with a full stop: `help.` lists them, and `halt.` leaves.\n"
);

/// What a command that gives no value returns.
type Done = Result<(), Error>;

struct Shell {
    system: System,
    language: LanguageOptions,
    input: Input,
    environment: Environment,
    operators: OperatorTables,
    /// What is loaded, the oldest first.
    packages: Vec<Package>,
    /// The module to which typed clauses go.
    typing_into: Name,
    /// The text of an `otherwise` or `alternatively` that was typed, and waits for its clause.
    separator: Vec<u8>,
    /// Whether `ghcdcompile` was used last, so that `ghc` sets no bound.
    is_depth_first: bool,
    /// The goals that the last unfinished task left, for Graphviz.
    last_network: Option<String>,
    is_halting: bool,
}

/// Runs the shell until `halt` or the end of the input.
pub(crate) fn run(options: &ShellOptions) -> Result<i32, Error> {
    let start = options.start_up()?;
    let mut machine_options = start.machine;
    let shows_statistics = std::mem::take(&mut machine_options.stats);
    let traces_everything = std::mem::take(&mut machine_options.trace);
    let settings = Settings { level: 2, profile: true, ..Settings::default() };
    let mut shell = Shell {
        system: System::new(machine_options, vec![b"kl1c".to_vec()], settings)?,
        language: options.language.clone(),
        input: Input::open()?,
        environment: Environment::default(),
        operators: OperatorTables::default(),
        packages: Vec::new(),
        typing_into: modules::MAIN.into(),
        separator: Vec::new(),
        is_depth_first: false,
        last_network: None,
        is_halting: false,
    };
    shell.system.c = options.c.clone();
    shell.environment.switch("trace", traces_everything);
    let (machine, is_terminal) = (&mut shell.system.machine, shell.input.is_terminal());
    machine.attach_host();
    machine.watch_for_interrupt(interrupt::catch());
    let tracing = &mut machine.tracer.settings;
    (tracing.uses_stdout, tracing.can_ask) = (true, is_terminal);
    (tracing.traces_everything, tracing.shows_addresses) =
        (traces_everything, start.shows_addresses);

    shell.print(if is_terminal { BANNER } else { "" });
    shell.system.shared_objects.open_c(&start.c_files, &[], &options.c)?;
    for file in &start.programs {
        shell.load_at_start(file).unwrap_or_else(|error| _ = error.report());
    }
    start.command_files.iter().for_each(|file| shell.take_at_start(file));
    shell.converse();

    let machine = shell.machine();
    machine.options.stats = shows_statistics;
    Ok(machine.finish(&kl1c_rt::Outcome::Finished))
}

impl Shell {
    fn converse(&mut self) {
        while !self.is_halting {
            let prompt = if self.environment.is_on("trace") { "[debug]?- " } else { "| ?- " };
            self.offer_completions();
            let dialect = self.default_dialect();
            let Some(text) =
                self.input.next_command(prompt, dialect, &mut self.system.machine.devices)
            else {
                return;
            };
            let succeeded = match self.read_line(&text, Origin::Prompt) {
                Ok(None) => continue,
                Ok(Some(line)) => self.run_task(line),
                Err(error) => error.report() == 0,
            };
            if !self.is_halting {
                self.print(if succeeded { "yes.\n" } else { "no.\n" });
            }
        }
    }

    fn load_at_start(&mut self, file: &Path) -> Done {
        if has_extension(file, &modules::NATIVE_EXTENSIONS) {
            self.load_native(file).map(drop)
        } else {
            self.load_source(file, None).map(drop)
        }
    }

    fn machine(&mut self) -> &mut Machine {
        &mut self.system.machine
    }

    /// The dialect of a command that calls no module.
    fn default_dialect(&self) -> Dialect {
        self.language.dialect.unwrap_or(Dialect::Pdss)
    }

    /// Writes on standard output at once, so that it keeps its order with standard error.
    fn print(&mut self, text: impl AsRef<[u8]>) {
        let devices = &mut self.machine().devices;
        devices.write_stdout(text.as_ref());
        devices.show_stdout();
    }
}
