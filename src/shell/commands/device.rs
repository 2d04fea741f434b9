//! The commands of the code device, which a program sends to `pdss_code_device:code/1`.
//!
//! Each answers with a status, and so does not end the task if it cannot be done.

use kl1c_frontend::{atom, shape};
use kl1c_syntax::Term;

use super::Action::Give;
use super::code::{predicate_list, public, set_traced};
use super::{Command, Outputs, debug, row};
use crate::shell::Shell;
use crate::shell::modules::{Module, is_native};
use crate::shell::values::{self, atom_term};

#[rustfmt::skip]
pub(super) const ROWS: &[Command] = &[
    row("assemble_module(^Module, File, ^Status)", "Loads a source or a native module.", Give(|shell, inputs| load(shell, inputs, "load_error"))),
    row("load_module(^Module, File, ^Status)", "The same.", Give(|shell, inputs| load(shell, inputs, "error"))),
    row("save_module(Module, File, ^Status)", "Writes a native module.", Give(save)),
    row("remove_module(Module, ^Status)", "Makes a module uncallable.", Give(remove)),
    row("debug(Flag, ^Status)", "Turns debug mode on or off.", Give(|shell, inputs| switch(shell, "trace", inputs))),
    row("backtrace(Flag, ^Status)", "Turns the listing of deadlocks on or off.", Give(|shell, inputs| switch(shell, "backtrace", inputs))),
    row("trace_module(Module, Mode, ^Status)", "Turns a module's trace on or off.", Give(trace)),
    row("get_module_status(Module, ^Mode, ^Status)", "Says whether it is on.", Give(trace_mode)),
    row("spy_predicate(Module, Name, Arity, Mode, ^Status)", "Turns spying on or off.", Give(spy)),
    row("get_spied_predicates(Module, ^Predicates, ^Status)", "Lists what is spied on.", Give(spied)),
    row("get_public_predicates(Module, ^Predicates, ^Status)", "Lists what is public.", Give(public_predicates)),
];

const SUCCESS: &str = "success";
const NOT_FOUND: &str = "module_not_found";
const CANNOT_OPEN: &str = "cannot_open_file";
const BAD_MODE: &str = "undefined_mode";

fn status(word: &str) -> Outputs {
    Ok(vec![atom_term(word)])
}

/// A value and `success`, or else `[]` and the reason.
fn answer(value: Result<Term, &str>) -> Outputs {
    Ok(value.map_or_else(
        |why| vec![atom_term("[]"), atom_term(why)],
        |value| vec![value, atom_term(SUCCESS)],
    ))
}

fn module(shell: &Shell, name: &Term) -> Result<Module, &'static str> {
    atom(name).and_then(|name| shell.module(name)).cloned().ok_or(NOT_FOUND)
}

fn flag(mode: &Term) -> Result<bool, &'static str> {
    match shape(mode) {
        (word @ ("on" | "off"), []) => Ok(word == "on"),
        _ => Err(BAD_MODE),
    }
}

fn load(shell: &mut Shell, inputs: &[Term], failure: &str) -> Outputs {
    let Some(path) = values::path(&inputs[0]).ok().filter(|path| path.is_file()) else {
        return answer(Err(CANNOT_OPEN));
    };
    let loaded =
        if is_native(&path) { shell.load_native(&path) } else { shell.load_source(&path, None) };
    loaded.iter().for_each(|modules| set_traced(shell, modules, false));
    shell.refresh_code()?;
    let first =
        loaded.inspect_err(|error| _ = error.report()).ok().and_then(|it| it.into_iter().next());
    answer(first.map(|module| atom_term(module.name)).ok_or(failure))
}

fn save(shell: &mut Shell, inputs: &[Term]) -> Outputs {
    let saved = module(shell, &inputs[0]).and_then(|module| {
        let saved = values::path(&inputs[1]).and_then(|path| shell.save(&module.name, &path));
        saved.map_err(|_| CANNOT_OPEN)
    });
    status(saved.err().unwrap_or(SUCCESS))
}

fn remove(shell: &mut Shell, inputs: &[Term]) -> Outputs {
    let Some(name) = atom(&inputs[0]) else { return status(NOT_FOUND) };
    let Ok(module) = module(shell, &inputs[0]) else {
        let is_library =
            kl1c_frontend::Host::library(&crate::library::Library::default(), name.as_str())
                .is_some();
        return status(if is_library { "module_protected" } else { NOT_FOUND });
    };
    shell.forget_module(name);
    shell.machine().modules.remove(module.atom());
    status(SUCCESS)
}

fn switch(shell: &mut Shell, variable: &str, inputs: &[Term]) -> Outputs {
    status(
        flag(&inputs[0])
            .map(|is_on| shell.environment.switch(variable, is_on))
            .err()
            .unwrap_or(SUCCESS),
    )
}

fn trace(shell: &mut Shell, inputs: &[Term]) -> Outputs {
    let request = module(shell, &inputs[0]).and_then(|module| Ok((module, flag(&inputs[1])?)));
    status(
        request
            .map(|(module, is_on)| debug::set_traced(shell, &module, is_on))
            .err()
            .unwrap_or(SUCCESS),
    )
}

fn trace_mode(shell: &mut Shell, inputs: &[Term]) -> Outputs {
    answer(
        module(shell, &inputs[0])
            .map(|it| atom_term(if debug::is_traced(shell, &it) { "on" } else { "off" })),
    )
}

fn spy(shell: &mut Shell, inputs: &[Term]) -> Outputs {
    let done = module(shell, &inputs[0]).and_then(|module| {
        debug::set_spied(shell, &module, &inputs[1..], flag(&inputs[3])?)
            .map_err(|_| "predicate_not_found")
    });
    status(done.err().unwrap_or(SUCCESS))
}

fn spied(shell: &mut Shell, inputs: &[Term]) -> Outputs {
    answer(module(shell, &inputs[0]).map(|module| predicate_list(debug::spied(shell, &module))))
}

fn public_predicates(shell: &mut Shell, inputs: &[Term]) -> Outputs {
    answer(module(shell, &inputs[0]).map(|module| predicate_list(public(&module))))
}
