//! The commands of Ueda's GHC system.

use kl1c_frontend::{atom, name_and_arity, operands, shape};
use kl1c_rt::{Atom, GhcSpying};
use kl1c_syntax::{Dialect, Term};

use super::Action::{Do, Form};
use super::Form::Ghc;
use super::debug::switch;
use super::{Command, row};
use crate::Error;
use crate::shell::modules::catalogue;
use crate::shell::values::{self, expected};
use crate::shell::{Done, Shell};

const EXTENSIONS: [&str; 2] = ["ghc", "kl1"];

#[rustfmt::skip]
pub(super) const ROWS: &[Command] = &[
    row("ghccompile(Files)", "Compiles and loads GHC sources. `?` after a name confines the trace to such files.", Do(|shell, inputs| compile(shell, inputs, false))),
    row("ghccompile(Files, Object)", "Compiles them to a native module, which compile(Object) loads.", Do(|shell, inputs| compile(shell, inputs, false))),
    row("ghcdcompile(Files)", "As ghccompile, and makes `ghc` schedule depth first, with no bound.", Do(|shell, inputs| compile(shell, inputs, true))),
    row("ghcdcompile(Files, Object)", "The same, to a native module.", Do(|shell, inputs| compile(shell, inputs, true))),
    row("ghc(Goals)", "Runs goals, and shows the time and the bindings. `?` after them stops at each cycle.", Form(Ghc)),
    row("ghc(Goals, Bound)", "Gives a goal this many reductions in a turn, and not 100.", Form(Ghc)),
    row("ghc(Goals, Bound, ^Time)", "Gives the time in milliseconds.", Form(Ghc)),
    row("ghcspy", "Shows each call and suspension, with the goal's serial number.", Do(spy)),
    row("ghcspy(Predicates)", "Shows those of each Name or Name/Arity.", Do(spy)),
    row("ghcnospy", "Shows none.", Do(nospy)),
    row("ghcnospy(Predicates)", "Stops showing those of these predicates.", Do(nospy)),
    row("ghcspying", "Says which are shown.", Do(show_spied)),
    row("ghcbacktrace", "Says why goals have failed.", Do(|shell, _| switch(shell, "backtrace", true))),
    row("ghcnobacktrace", "Only says `no`.", Do(|shell, _| switch(shell, "backtrace", false))),
];

fn spying(shell: &mut Shell) -> &mut GhcSpying {
    &mut shell.machine().tracer.settings.ghc
}

fn compile(shell: &mut Shell, inputs: &[Term], is_depth_first: bool) -> Done {
    let (mut together, mut modules) = (crate::inputs::Inputs::default(), Vec::new());
    for file in values::one_or_list(&inputs[0]) {
        let (file, is_traced) =
            if let ("?", [file]) = shape(file) { (file, true) } else { (file, false) };
        let path = values::existing(file, &EXTENSIONS)?;
        let name = Atom::intern(path.display().to_string());
        let traced = &mut spying(shell).files;
        _ = if is_traced { traced.insert(name) } else { traced.remove(&name) };
        let source = shell.read_source(&path, Some(Dialect::Ghc))?;
        together.is_piecemeal |= source.is_piecemeal;
        together.sources.extend(source.sources);
    }
    match inputs.get(1) {
        Some(object) => modules.extend(shell.compile_native(together, &values::path(object)?)?),
        None => modules.extend(shell.load_inputs(together, false)?),
    }
    shell.is_depth_first = is_depth_first;
    shell.print(catalogue(modules.iter().flat_map(|module| &module.predicates), " "));
    Ok(())
}

fn predicates(list: &Term) -> Result<Vec<(Atom, Option<usize>)>, Error> {
    let one = |term: &Term| match (atom(term), name_and_arity(term)) {
        (Some(name), _) => Ok((Atom::intern(name.bytes()), None)),
        (_, Some((name, arity))) => Ok((Atom::intern(name.bytes()), Some(arity))),
        _ => Err(expected("Name or Name/Arity", term)),
    };
    operands(list, ",").into_iter().flat_map(values::one_or_list).map(one).collect()
}

fn spy(shell: &mut Shell, inputs: &[Term]) -> Done {
    let spying = spying(shell);
    spying.everything |= inputs.is_empty();
    for predicate in inputs.first().map_or(Ok(Vec::new()), predicates)? {
        if !spying.predicates.contains(&predicate) {
            spying.predicates.push(predicate);
        }
    }
    Ok(())
}

fn nospy(shell: &mut Shell, inputs: &[Term]) -> Done {
    let spying = spying(shell);
    let Some(list) = inputs.first() else {
        (spying.everything, spying.predicates) = (false, Vec::new());
        return Ok(());
    };
    for (name, arity) in predicates(list)? {
        if spying.everything || (arity.is_some() && spying.predicates.contains(&(name, None))) {
            return Err(Error::with_hint(
                format!("`{name}` is spied on by a more general request"),
                "Cancel that one with `ghcnospy`.",
            ));
        }
        spying.predicates.retain(|it| it.0 != name || (arity.is_some() && it.1 != arity));
    }
    Ok(())
}

fn show_spied(shell: &mut Shell, _: &[Term]) -> Done {
    let spying = spying(shell);
    let text = |&(name, arity): &(Atom, Option<usize>)| {
        arity.map_or(name.to_string(), |n| format!("{name}/{n}"))
    };
    let text = match &spying.predicates[..] {
        _ if spying.everything => "all predicates".to_owned(),
        [] => "nothing".to_owned(),
        some => some.iter().map(text).collect::<Vec<_>>().join(", "),
    };
    shell.print(format!("Spying on {text}.\n"));
    Ok(())
}
