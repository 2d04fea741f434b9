//! The basic commands: help, memory and time, and operators.

use kl1c_builtins::{BuiltinId, Dialects, Place};
use kl1c_frontend::{elements, quoted, shape};
use kl1c_rt::layout::WORD_BYTES;
use kl1c_syntax::{Dialect, Name, OperatorKind, Operators, Term, TermKind};

use super::Action::{Do, Form, Give, Take};
use super::Form::{Apply, ReplacePool, Statistics, Window};
use super::{Command, GROUPS, Outputs, row};
use crate::Error;
use crate::shell::values::{self, atom_term, expected, integer_term, list_term, pair_term};
use crate::shell::{Done, Shell};

#[rustfmt::skip]
pub(super) const ROWS: &[Command] = &[
    row("help", "Lists the groups of commands.", Do(overview)),
    row("help(Topic)", "Explains a group, all of them, or a command or built-in by its name.", Do(help)),
    row("gc", "Collects garbage.", Do(collect)),
    row("gc(all)", "The same. Code that is no longer used is freed after every task.", Do(collect)),
    row("take(File)", "Runs the commands in a file.", Take),
    row("cputime", "Shows the processor time used so far.", Do(show_time)),
    row("cputime(^Time)", "Gives it in milliseconds.", Give(|_, _| Ok(vec![integer_term(cpu_milliseconds())]))),
    row("apply(Command, List)", "Runs a command, or Module:Predicate, on each element in turn.", Form(Apply)),
    row("stat", "Shows the use of memory, and the counts so far.", Do(show_memory)),
    row("stat(Commands)", "Runs commands, and shows their reductions and time.", Form(Statistics)),
    row("window(Stream)", "Opens a window, which is standard input and output.", Form(Window)),
    row("add_op(Precedence, Type, Name)", "Defines an operator for the commands that follow.", Do(add_operator)),
    row("remove_op(Precedence, Type, Name)", "Removes that definition.", Do(remove_operator)),
    row("remove_op(Name)", "Removes every definition of an operator.", Do(remove_operators)),
    row("operator(Name)", "Shows the definitions of an operator.", Do(show_operator)),
    row("operator(Name, ^Definitions)", "Gives them as a list of {Precedence, Type}.", Give(give_operator)),
    row("op_pool(^Pool)", "Gives all operators, as [{Name, Definitions}, ...].", Give(give_pool)),
    row("change_op_pool(New)", "Replaces all operators.", Do(change_pool)),
    row("replace_op_pool(^Old, New)", "Does both.", Form(ReplacePool)),
    row("dialect(Name)", "Sets the dialect of whatever declares none and calls no module.", Do(set_dialect)),
    row("halt", "Leaves the shell.", Do(halt)),
];

const OVERVIEW: &str = "\
Module:Goal.          runs a goal; the module can be left out
Head :- Body.         adds a clause to the module `main`
A, B.    A ; B.       run commands together; one after the other
Commands | X, Y.      shows variables afterwards; `all` stands for all of them

help(1) or help(builtin)  built-in predicates
help(2) or help(basic)    memory, time, operators and command files
help(3) or help(code)     compiling, loading and saving
help(4) or help(dir)      files
help(5) or help(debug)    tracing, profiling and static checks
help(6) or help(env)      environment variables
help(7) or help(ghc)      the commands of Ueda's GHC system
help(all)                 all of these
";

fn overview(shell: &mut Shell, _: &[Term]) -> Done {
    shell.print(OVERVIEW);
    Ok(())
}

fn help(shell: &mut Shell, inputs: &[Term]) -> Done {
    let topic = match &inputs[0].kind {
        TermKind::Integer(1) => "builtin",
        &TermKind::Integer(number @ 2..=7) => GROUPS[number as usize - 2].0,
        TermKind::Atom(name) => name.as_str(),
        _ => return Err(expected("a name, or a number from 1 to 7", &inputs[0])),
    };
    let hidden =
        if shell.default_dialect() == Dialect::Pdss { Dialects::Klic } else { Dialects::Pdss };
    let builtins = BuiltinId::all().map(BuiltinId::get).filter(|it| {
        let is_listed =
            matches!(topic, "builtin" | "all") && it.place != Place::Guard && it.dialects != hidden;
        it.dialects != Dialects::Library && (is_listed || it.name() == topic)
    });
    let commands = GROUPS.iter().flat_map(|&(group, rows)| {
        rows.iter().filter(move |row| [group, "all", row.name()].contains(&topic))
    });
    let entries =
        builtins.map(|it| (it.call, it.help)).chain(commands.map(|it| (it.call, it.help)));
    let text: String = entries.map(|(call, help)| format!("{call:34} {help}\n")).collect();
    if text.is_empty() {
        return Err(Error::with_hint(
            format!("there is no help on `{topic}`"),
            "`help.` lists the topics.",
        ));
    }
    shell.print(text);
    Ok(())
}

fn collect(shell: &mut Shell, inputs: &[Term]) -> Done {
    if let Some(area) = inputs.iter().find(|area| shape(area) != ("all", &[])) {
        return Err(expected("`all`", area));
    }
    shell.machine().collect(true);
    let words = shell.machine().heap.used_bytes() / WORD_BYTES as u64;
    shell.print(format!("{words} words are in use.\n"));
    Ok(())
}

/// The processor time of the whole process.
pub(in crate::shell) fn cpu_milliseconds() -> i64 {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: The call only writes to `time`.
    unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time) };
    time.tv_sec * 1000 + time.tv_nsec / 1_000_000
}

fn show_time(shell: &mut Shell, _: &[Term]) -> Done {
    shell.print(format!("{} msec.\n", cpu_milliseconds()));
    Ok(())
}

fn show_memory(shell: &mut Shell, _: &[Term]) -> Done {
    let (heap, counts) = (shell.machine().heap.used_bytes(), shell.machine().statistics());
    let units = shell.system.compiled_units();
    shell.print(format!("heap bytes in use: {heap}\nunits of compiled code: {units}\n{counts}"));
    Ok(())
}

pub(in crate::shell) fn set_dialect(shell: &mut Shell, inputs: &[Term]) -> Done {
    let name = values::name(&inputs[0], "a dialect")?;
    shell.language.dialect = Some(crate::cli::parse_dialect(name.as_str()).map_err(Error::new)?);
    Ok(())
}

fn halt(shell: &mut Shell, _: &[Term]) -> Done {
    shell.is_halting = true;
    Ok(())
}

fn definition(precedence: &Term, kind: &Term) -> Result<(u32, OperatorKind), Error> {
    let TermKind::Integer(number @ 0..=1200) = precedence.kind else {
        return Err(expected("a precedence from 0 to 1200", precedence));
    };
    let known = OperatorKind::from_name(values::name(kind, "an operator's type")?.as_str());
    Ok((number as u32, known.ok_or_else(|| expected("xfx, xfy, yfx, fx, fy, xf or yf", kind))?))
}

pub(in crate::shell) fn add_operator(shell: &mut Shell, inputs: &[Term]) -> Done {
    let (precedence, kind) = definition(&inputs[0], &inputs[1])?;
    for name in values::one_or_list(&inputs[2]) {
        let name = values::name(name, "an atom")?;
        shell.operators.change(|operators| operators.add(precedence, kind, name.clone()));
    }
    Ok(())
}

fn remove_operator(shell: &mut Shell, inputs: &[Term]) -> Done {
    let (definition, name) =
        (definition(&inputs[0], &inputs[1])?, values::name(&inputs[2], "an atom")?);
    shell.operators.change(|operators| {
        if operators.definitions(name).contains(&definition) {
            operators.remove(definition.1, name);
        }
    });
    Ok(())
}

fn remove_operators(shell: &mut Shell, inputs: &[Term]) -> Done {
    let name = values::name(&inputs[0], "an atom")?;
    shell.operators.change(|operators| {
        operators.definitions(name).into_iter().for_each(|(_, kind)| operators.remove(kind, name));
    });
    Ok(())
}

fn definitions(shell: &Shell, name: &Name) -> Term {
    let definitions = shell.operators.of(shell.default_dialect()).definitions(name).into_iter();
    list_term(
        definitions
            .map(|(number, kind)| pair_term(integer_term(number.into()), atom_term(kind.name()))),
    )
}

fn show_operator(shell: &mut Shell, inputs: &[Term]) -> Done {
    let name = values::name(&inputs[0], "an atom")?;
    shell.print(format!("{} : {}\n", quoted(name), definitions(shell, name)));
    Ok(())
}

fn give_operator(shell: &mut Shell, inputs: &[Term]) -> Outputs {
    Ok(vec![definitions(shell, values::name(&inputs[0], "an atom")?)])
}

fn give_pool(shell: &mut Shell, _: &[Term]) -> Outputs {
    let mut names: Vec<&Name> =
        shell.operators.of(shell.default_dialect()).iter().map(|it| it.2).collect();
    names.dedup();
    let pool = list_term(
        names.into_iter().map(|name| pair_term(atom_term(name.clone()), definitions(shell, name))),
    );
    Ok(vec![pool])
}

fn change_pool(shell: &mut Shell, inputs: &[Term]) -> Done {
    let mut pool = Operators::empty();
    for entry in elements(&inputs[0]).ok_or_else(|| expected("a list", &inputs[0]))? {
        let (name, definitions) = values::pair(entry, "{Name, Definitions}")?;
        for one in values::one_or_list(&definitions) {
            let (precedence, kind) = values::pair(one, "{Precedence, Type}")?;
            let (precedence, kind) = definition(&precedence, &kind)?;
            pool.add(precedence, kind, values::name(&name, "an atom")?.clone());
        }
    }
    shell.operators.change(|operators| *operators = pool.clone());
    Ok(())
}
