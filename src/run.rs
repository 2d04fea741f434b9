//! `kl1c run`: compiles a program in memory and runs it.

use std::ffi::OsString;
use std::path::PathBuf;

use kl1c_frontend::Start;
use kl1c_ir::Settings;
use kl1c_rt::{Atom, Machine, Outcome, Printer, Term};
use kl1c_syntax::Name;

use crate::cli::RunOptions;
use crate::inputs::{Inputs, Request, has_extension};
use crate::jit::System;
use crate::{Error, klic_database};

pub(crate) fn run(options: &RunOptions) -> Result<i32, Error> {
    let name = options
        .files
        .first()
        .map_or(b"kl1c".as_slice(), |file| file.as_os_str().as_encoded_bytes());
    let arguments = [name]
        .into_iter()
        .chain(options.arguments.iter().map(|argument| argument.as_encoded_bytes()));
    let order = klic_database::name_order(None)?;
    let settings =
        Settings { level: options.level, debug: options.debug, order, ..Settings::default() };
    let mut system =
        System::new(options.machine.resolve()?, arguments.map(Vec::from).collect(), settings)?;
    system.c = options.c.clone();
    system.settings.debug |= system.machine.options.trace;

    let (modules, others): (Vec<PathBuf>, Vec<PathBuf>) =
        options.files.iter().cloned().partition(|file| has_extension(file, &["so", "sav"]));
    let mut inputs = Inputs::read(&others, &options.language)?;
    let goal = options.goal.clone().map(OsString::into_encoded_bytes);
    let mut request = Request { goal, ..Request::program(options.entry.as_ref()) };
    for path in &modules {
        let unit = system.load_native(&Inputs::of_module(path)?)?;
        request.known_modules.extend(unit.modules().map(|module| Name::from(module.name())));
    }
    let (module, name) = options.entry.clone().unwrap_or_else(|| ("main".into(), "main".into()));
    let native_entry =
        system.machine.modules.find(Atom::intern(module.bytes()), Atom::intern(name.bytes()), 0);
    if native_entry.is_some() {
        request.start = Start::None;
    }
    let checked = inputs.check(&request, &options.language)?;
    let unit = system.load_checked(&inputs, &checked, !modules.is_empty())?;

    let (code, names) = match &checked.goal {
        Some((goal, names)) => (system.code(&checked, *goal), names.as_slice()),
        None => (unit.entry().or(native_entry), [].as_slice()),
    };
    let code = code.ok_or_else(|| Error::new("the program has nowhere to start"))?;
    let machine: &mut Machine = &mut system.machine;
    machine.join_ranks().map_err(Error::new)?;
    let variables: Vec<Term> = names.iter().map(|_| machine.heap.variable().shared()).collect();
    let shown = names.iter().zip(&variables).filter(|(name, _)| !name.bytes().starts_with(b"_"));
    let (names, held): (Vec<&Name>, Vec<Term>) = shown.unzip();
    machine.held = held;
    machine.spawn(code, &variables);
    let outcome = machine.run();
    if outcome == Outcome::Finished {
        let printer = Printer::unabridged();
        let lines: String = names
            .iter()
            .zip(&machine.held)
            .map(|(name, &value)| format!("{name} = {}\n", printer.term(code, value)))
            .collect();
        machine.devices.write_stdout(lines.as_bytes());
    }
    Ok(machine.finish(&outcome))
}
