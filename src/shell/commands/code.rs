//! The commands that compile, load, save and list modules.

use std::path::{Path, PathBuf};

use kl1c_frontend::{name_and_arity, quoted};
use kl1c_syntax::{Name, Term};

use super::Action::{Do, Give};
use super::{Command, Outputs, row};
use crate::shell::modules::{Module, NATIVE_EXTENSIONS, Predicate, catalogue, is_native};
use crate::shell::values::{self, atom_term, expected, integer_term, list_term, pair_term};
use crate::shell::{Done, Shell};
use crate::{Error, inputs, output};

pub(super) const SOURCE_EXTENSIONS: [&str; 2] = ["kl1", "ghc"];

#[rustfmt::skip]
pub(super) const ROWS: &[Command] = &[
    row("comp(Files)", "Compiles and loads sources, in place of older modules of the same names.", Do(comp)),
    row("comp(File, Out)", "Compiles a source to the native module Out.asm.", Do(comp_to)),
    row("compile(Files)", "Compiles each source to the native modules File.asm and File.sav, and loads it.", Do(compile)),
    row("load(Files)", "Loads the native module File.sav, or else File.asm or File.so.", Do(|shell, inputs| load(shell, inputs, false))),
    row("dload(Files)", "Loads it, and traces it.", Do(|shell, inputs| load(shell, inputs, true))),
    row("save(Module)", "Writes a native module in `savedir`.", Do(|shell, inputs| save_in_folder(shell, module_name(&inputs[0])?))),
    row("save(Module, File)", "Writes the native module File.sav.", Do(save_as)),
    row("save_all", "Saves each module that is not in `savedir` yet.", Do(save_all)),
    row("ch_savedir(Folder)", "Sets the folder for saving and auto-loading.", Do(change_folder)),
    row("listing", "Shows the loaded modules.", Do(show_modules)),
    row("listing(^Modules)", "Gives their names.", Give(give_modules)),
    row("public(Module)", "Shows the public predicates of a module.", Do(show_public)),
    row("public(Module, ^Predicates)", "Gives them as a list of {Name, Arity}.", Give(give_public)),
    row("forget(Name/Arity)", "Removes the clauses of a predicate that were typed at the prompt.", Do(forget)),
];

pub(super) fn module_name(term: &Term) -> Result<&Name, Error> {
    values::name(term, "a module's name")
}

/// A list of `{Name, Arity}`.
pub(super) fn predicate_list<'p>(predicates: impl IntoIterator<Item = &'p Predicate>) -> Term {
    let pair =
        |it: &Predicate| pair_term(atom_term(it.name.clone()), integer_term(it.arity as i64));
    list_term(predicates.into_iter().map(pair))
}

pub(super) fn public(module: &Module) -> impl Iterator<Item = &Predicate> {
    module.predicates.iter().filter(|predicate| predicate.is_public)
}

/// Says what has been done with a file, in the words of PDSS.
fn announce(shell: &mut Shell, file: &Term, deed: &str, rest: &str) -> Done {
    shell.print(format!("\"{}\" : {deed} ... {rest}done\n", values::path(file)?.display()));
    Ok(())
}

/// A module that has just been loaded is traced only if that was asked for.
pub(super) fn set_traced(shell: &mut Shell, modules: &[Module], is_traced: bool) {
    modules.iter().for_each(|module| super::debug::set_traced(shell, module, is_traced));
}

fn comp(shell: &mut Shell, inputs: &[Term]) -> Done {
    for file in values::one_or_list(&inputs[0]) {
        let modules = shell.load_source(&values::existing(file, &SOURCE_EXTENSIONS)?, None)?;
        set_traced(shell, &modules, false);
        announce(
            shell,
            file,
            "Compiling",
            &catalogue(modules.iter().flat_map(|it| &it.predicates), ""),
        )?;
    }
    Ok(())
}

fn write_native(shell: &mut Shell, file: &Term, output: &Path) -> Done {
    let inputs = shell.read_source(&values::existing(file, &SOURCE_EXTENSIONS)?, None)?;
    let modules = shell.compile_native(inputs, output)?;
    announce(shell, file, "Compiling", &catalogue(modules.iter().flat_map(|it| &it.predicates), ""))
}

fn comp_to(shell: &mut Shell, inputs: &[Term]) -> Done {
    write_native(shell, &inputs[0], &values::with_extension(values::path(&inputs[1])?, "asm"))
}

fn compile(shell: &mut Shell, inputs: &[Term]) -> Done {
    for file in values::one_or_list(&inputs[0]) {
        let mut path = values::existing(file, &SOURCE_EXTENSIONS)?;
        // Ueda's system loads an object file with this command.
        if !is_native(&path) {
            let assembled = path.with_extension("asm");
            write_native(shell, file, &assembled)?;
            path.set_extension("sav");
            output::replace(&path, &inputs::read(&assembled)?, true)?;
        }
        load_file(shell, file, &path, false)?;
    }
    Ok(())
}

fn load(shell: &mut Shell, inputs: &[Term], is_traced: bool) -> Done {
    let mut files = values::one_or_list(&inputs[0]).iter();
    files.try_for_each(|file| {
        load_file(shell, file, &values::existing(file, &NATIVE_EXTENSIONS)?, is_traced)
    })
}

fn load_file(shell: &mut Shell, file: &Term, path: &Path, is_traced: bool) -> Done {
    let modules = shell.load_native(path)?;
    set_traced(shell, &modules, is_traced);
    announce(shell, file, "Loading", "")?;
    modules
        .iter()
        .for_each(|module| shell.print(format!("Module name : {}\n", quoted(&module.name))));
    Ok(())
}

fn save_folder(shell: &Shell) -> PathBuf {
    shell.environment.folders("savedir").pop().unwrap_or_default()
}

fn save_path(shell: &Shell, module: &Name) -> PathBuf {
    save_folder(shell).join(values::file_of(module, "sav"))
}

fn save_in_folder(shell: &mut Shell, module: &Name) -> Done {
    shell.require(module)?;
    let (folder, path) = (save_folder(shell), save_path(shell, module));
    std::fs::create_dir_all(&folder).map_err(|why| Error::io("make", &folder, &why))?;
    shell.save(module, &path)?;
    announce(shell, &values::path_term(&path), "Saving", "")
}

fn save_as(shell: &mut Shell, inputs: &[Term]) -> Done {
    shell.save(
        module_name(&inputs[0])?,
        &values::with_extension(values::path(&inputs[1])?, "sav"),
    )?;
    announce(shell, &inputs[1], "Saving", "")
}

fn save_all(shell: &mut Shell, _: &[Term]) -> Done {
    let unsaved = shell.modules().filter(|it| !it.is_saved_in(&save_path(shell, &it.name)));
    let unsaved: Vec<Name> = unsaved.map(|it| it.name.clone()).collect();
    unsaved.iter().try_for_each(|module| save_in_folder(shell, module))
}

fn change_folder(shell: &mut Shell, inputs: &[Term]) -> Done {
    let given = values::path(&inputs[0])?;
    let folder = given.read_dir().and_then(|_| given.canonicalize());
    let folder =
        values::path_term(&folder.map_err(|why| Error::io("use the folder", &given, &why))?);
    let others = shell.environment.get(&"loaddir".into())?;
    let others = values::one_or_list(&others).iter().skip(1).cloned();
    shell.environment.set(&"savedir".into(), &folder)?;
    shell.environment.set(&"loaddir".into(), &list_term([folder].into_iter().chain(others)))
}

fn show_modules(shell: &mut Shell, _: &[Term]) -> Done {
    let row = |cells: [&str; 5]| {
        format!("{:20} {:5} {:5} {:5} {}\n", cells[0], cells[1], cells[2], cells[3], cells[4])
    };
    let mut text = row(["Module_Name", "Trace", "Saved", "SpyPN", "Dialect"]);
    for module in shell.modules() {
        text += &row([
            &quoted(&module.name),
            if super::debug::is_traced(shell, module) { "on" } else { "off" },
            if module.files.is_empty() { "no" } else { "yes" },
            &super::debug::spied(shell, module).len().to_string(),
            &format!("{:?}", module.dialect).to_lowercase(),
        ]);
    }
    shell.print(text);
    Ok(())
}

fn give_modules(shell: &mut Shell, _: &[Term]) -> Outputs {
    Ok(vec![list_term(shell.modules().map(|module| atom_term(module.name.clone())))])
}

fn show_public(shell: &mut Shell, inputs: &[Term]) -> Done {
    let module = shell.require(module_name(&inputs[0])?)?;
    shell.print(catalogue(public(&module), " "));
    Ok(())
}

fn give_public(shell: &mut Shell, inputs: &[Term]) -> Outputs {
    Ok(vec![predicate_list(public(&shell.require(module_name(&inputs[0])?)?))])
}

fn forget(shell: &mut Shell, inputs: &[Term]) -> Done {
    let (name, arity) =
        name_and_arity(&inputs[0]).ok_or_else(|| expected("Name/Arity", &inputs[0]))?;
    shell.forget_clauses(name, arity)
}
