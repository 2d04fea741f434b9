//! The commands for tracing, profiling and static checks.

use std::cmp::Reverse;
use std::path::PathBuf;

use kl1c_frontend::{indicator, quoted};
use kl1c_rt::Atom;
use kl1c_rt::abi::Tally;
use kl1c_syntax::{Name, Term};

use super::Action::{Do, Give};
use super::code::{SOURCE_EXTENSIONS, module_name, predicate_list};
use super::{Command, Outputs, row};
use crate::shell::modules::{Module, Predicate, catalogue};
use crate::shell::values::{self, atom_term, expected};
use crate::shell::{Done, Shell};
use crate::{Error, check, output};

#[rustfmt::skip]
pub(super) const ROWS: &[Command] = &[
    row("trace(Modules)", "Traces the code of modules, and turns debug mode on.", Do(|shell, inputs| trace(shell, inputs, true))),
    row("notrace(Modules)", "Stops tracing them.", Do(|shell, inputs| trace(shell, inputs, false))),
    row("spy(Module, Name, Arity)", "Spies on a predicate, and traces its module.", Do(|shell, inputs| spy(shell, inputs, true))),
    row("nospy(Module, Name, Arity)", "Stops spying on it.", Do(|shell, inputs| spy(shell, inputs, false))),
    row("spying(Module)", "Shows the predicates that are spied on.", Do(show_spied)),
    row("spying(Module, ^Predicates)", "Gives them as a list of {Name, Arity}.", Give(give_spied)),
    row("debug", "Turns debug mode on: goals are traced, and deadlocks found as they arise.", Do(|shell, _| switch(shell, "trace", true))),
    row("nodebug", "Turns it off.", Do(|shell, _| switch(shell, "trace", false))),
    row("backtrace", "Lists the goals of a deadlock.", Do(|shell, _| switch(shell, "backtrace", true))),
    row("nobacktrace", "Only says that there is one.", Do(|shell, _| switch(shell, "backtrace", false))),
    row("network(File)", "Draws the live goals, or those that the last task left, for Graphviz.", Do(draw_network)),
    row("varchk(Files)", "Shows the variables that occur once in a clause.", Do(varchk)),
    row("varchk(Files, Mode)", "Mode is one, mrb (those whose MRB is set) or all.", Do(varchk)),
    row("varchk(Files, Mode, Form)", "Form is short or long.", Do(varchk)),
    row("xref(Files)", "Checks the calls within and between sources.", Do(xref)),
    row("xref(Files, Mode)", "Mode is check, list, system, builtin, guard, all, short, update or a list.", Do(xref)),
    row("xref(Files, Mode, Out)", "Writes the result to a file.", Do(xref)),
    row("profile(Modules)", "Shows how often each predicate was called and suspended.", Do(profile)),
    row("profile(Modules, Order)", "Order is call, susp or no.", Do(profile)),
    row("reset_profile(Modules)", "Sets those counts to 0.", Do(reset_profile)),
];

pub(super) fn switch(shell: &mut Shell, variable: &str, is_on: bool) -> Done {
    shell.environment.switch(variable, is_on);
    Ok(())
}

pub(super) fn is_traced(shell: &Shell, module: &Module) -> bool {
    let tracing = &shell.system.machine.tracer.settings;
    tracing.traces_everything || tracing.modules.contains(&module.atom())
}

pub(super) fn set_traced(shell: &mut Shell, module: &Module, is_traced: bool) {
    let traced = &mut shell.machine().tracer.settings.modules;
    if is_traced {
        traced.insert(module.atom());
        shell.environment.switch("trace", true);
    } else {
        traced.remove(&module.atom());
    }
}

impl Shell {
    /// Turns the trace on in the middle of a task, for every module unless some are chosen.
    pub(in crate::shell) fn trace_running_goals(&mut self) {
        if !self.modules().any(|module| is_traced(self, module)) {
            let all: Vec<Atom> = self.modules().map(Module::atom).collect();
            self.machine().tracer.settings.modules.extend(all);
        }
        self.environment.switch("trace", true);
        self.machine().resume_trace();
    }
}

fn modules(shell: &mut Shell, names: &Term) -> Result<Vec<Module>, Error> {
    values::one_or_list(names).iter().map(|name| shell.require(module_name(name)?)).collect()
}

fn confirm(shell: &mut Shell, is_set: bool) -> Done {
    shell.print(if is_set { "Setting ... done\n" } else { "Resetting ... done\n" });
    Ok(())
}

fn trace(shell: &mut Shell, inputs: &[Term], is_traced: bool) -> Done {
    let named = modules(shell, &inputs[0])?;
    let all: Vec<Atom> = shell.modules().map(Module::atom).collect();
    let tracing = &mut shell.machine().tracer.settings;
    if !is_traced && std::mem::take(&mut tracing.traces_everything) {
        tracing.modules.extend(all);
    }
    named.iter().for_each(|module| set_traced(shell, module, is_traced));
    confirm(shell, is_traced)
}

/// Starts or stops spying on the predicate with this name and arity, if the module has it.
pub(super) fn set_spied(
    shell: &mut Shell,
    module: &Module,
    inputs: &[Term],
    is_spied: bool,
) -> Done {
    let (name, arity) =
        (values::name(&inputs[0], "a predicate's name")?, values::natural(&inputs[1], "an arity")?);
    if !module.predicates.iter().any(|it| (&it.name, it.arity) == (name, arity)) {
        return Err(Error::new(format!(
            "module `{}` has no `{}`",
            module.name,
            indicator(name, arity)
        )));
    }
    shell.machine().modules.set_spied(
        module.atom(),
        Atom::intern(name.bytes()),
        Some(arity),
        is_spied,
    );
    Ok(())
}

fn spy(shell: &mut Shell, inputs: &[Term], is_spied: bool) -> Done {
    let module = shell.require(module_name(&inputs[0])?)?;
    set_spied(shell, &module, &inputs[1..], is_spied)?;
    if is_spied {
        set_traced(shell, &module, true);
    }
    confirm(shell, is_spied)
}

pub(super) fn spied<'m>(shell: &Shell, module: &'m Module) -> Vec<&'m Predicate> {
    let table = &shell.system.machine.modules;
    let is_spied = |it: &&Predicate| {
        table.is_name_spied(module.atom(), Atom::intern(it.name.bytes()), it.arity)
    };
    module.predicates.iter().filter(is_spied).collect()
}

fn show_spied(shell: &mut Shell, inputs: &[Term]) -> Done {
    let module = shell.require(module_name(&inputs[0])?)?;
    shell.print(catalogue(spied(shell, &module), " "));
    Ok(())
}

fn give_spied(shell: &mut Shell, inputs: &[Term]) -> Outputs {
    let module = shell.require(module_name(&inputs[0])?)?;
    Ok(vec![predicate_list(spied(shell, &module))])
}

fn draw_network(shell: &mut Shell, inputs: &[Term]) -> Done {
    let picture = shell.machine().network_picture().or_else(|| shell.last_network.clone());
    let picture = picture.ok_or_else(|| {
        Error::with_hint(
            "there are no goals to draw",
            "A task leaves some when it ends in a deadlock or is aborted.",
        )
    })?;
    write(&values::with_extension(values::path(&inputs[0])?, "dot"), &picture)
}

fn write(path: &std::path::Path, text: &str) -> Done {
    output::refuse_overwriting(path, &[])?;
    output::replace(path, text.as_bytes(), false)
}

fn sources(files: &Term) -> Result<Vec<PathBuf>, Error> {
    values::one_or_list(files)
        .iter()
        .map(|file| values::existing(file, &SOURCE_EXTENSIONS))
        .collect()
}

/// An optional argument that is an atom.
fn word<'t>(inputs: &'t [Term], position: usize, default: &'t str) -> Result<&'t str, Error> {
    inputs.get(position).map_or(Ok(default), |term| values::name(term, "an atom").map(Name::as_str))
}

fn varchk(shell: &mut Shell, inputs: &[Term]) -> Done {
    let (mode, form) = (word(inputs, 1, "one")?, word(inputs, 2, "long")?);
    shell.print(check::varchk(&sources(&inputs[0])?, mode, form, &shell.language)?);
    Ok(())
}

fn xref(shell: &mut Shell, inputs: &[Term]) -> Done {
    let mode = inputs.get(1).cloned().unwrap_or_else(|| atom_term("check"));
    let text = check::xref(&sources(&inputs[0])?, &mode, &shell.language)?;
    match inputs.get(2) {
        Some(file) => write(&values::path(file)?, &text)?,
        None => shell.print(text),
    }
    Ok(())
}

fn tallies(shell: &mut Shell, names: &Term) -> Result<Vec<&'static Tally>, Error> {
    let mut tallies = Vec::new();
    for module in modules(shell, names)? {
        let Some(package) = shell.package(&module.name) else { continue };
        if package.unit.tallies().next().is_none() && !module.predicates.is_empty() {
            return Err(Error::with_hint(
                format!(
                    "module `{}` was compiled outside the shell, and keeps no counts",
                    quoted(&module.name)
                ),
                "Load its source with `comp`, or run it in debug mode.",
            ));
        }
        tallies.extend(package.unit.tallies().filter(|tally| tally.code.module == module.atom()));
    }
    Ok(tallies)
}

fn profile(shell: &mut Shell, inputs: &[Term]) -> Done {
    let mut tallies = tallies(shell, &inputs[0])?;
    let calls = |tally: &Tally| tally.reductions.get() + tally.suspensions.get();
    match word(inputs, 1, "call")? {
        "c" | "call" => tallies.sort_by_key(|tally| Reverse(calls(tally))),
        "s" | "susp" => tallies.sort_by_key(|tally| Reverse(tally.suspensions.get())),
        "n" | "no" => {}
        _ => return Err(expected("`call`, `susp` or `no`", &inputs[1])),
    }
    let mut text = format!("{:>12} {:>12}  Predicate\n", "Calls", "Suspensions");
    for tally @ Tally { code, suspensions, .. } in tallies {
        let name = kl1c_rt::qualified_name(code);
        text += &format!("{:12} {:12}  {name}/{}\n", calls(tally), suspensions.get(), code.arity);
    }
    shell.print(text);
    Ok(())
}

fn reset_profile(shell: &mut Shell, inputs: &[Term]) -> Done {
    for tally in tallies(shell, &inputs[0])? {
        tally.reductions.set(0);
        tally.suspensions.set(0);
    }
    Ok(())
}
