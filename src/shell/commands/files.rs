//! The commands for folders and files.

use std::path::{Path, PathBuf};

use kl1c_rt::devices::matching_files;
use kl1c_syntax::Term;

use super::Action::{Do, Give};
use super::{Command, Outputs, row};
use crate::Error;
use crate::shell::values::{self, list_term, path_term};
use crate::shell::{Done, Shell};

#[rustfmt::skip]
pub(super) const ROWS: &[Command] = &[
    row("cd(Folder)", "Changes the current folder.", Do(|shell, inputs| shell.environment.set(&"world".into(), &inputs[0]))),
    row("pwd", "Shows the current folder.", Do(show_folder)),
    row("pwd(^Folder)", "Gives its name.", Give(|shell, _| Ok(vec![shell.environment.get(&"world".into())?]))),
    row("ls(Pattern)", "Shows the files that match a pattern, such as \"*.kl1\".", Do(show_files)),
    row("ls(Pattern, ^Files)", "Gives their names.", Give(give_files)),
    row("rm(Pattern)", "Deletes them.", Do(remove_files)),
];

fn show_folder(shell: &mut Shell, _: &[Term]) -> Done {
    let folder = values::path(&shell.environment.get(&"world".into())?)?;
    show_path(shell, &folder);
    Ok(())
}

fn show_path(shell: &mut Shell, path: &Path) {
    shell.print([path.as_os_str().as_encoded_bytes(), b"\n"].concat());
}

fn matches(pattern: &Term) -> Result<Vec<PathBuf>, Error> {
    let found = matching_files(Path::new("."), &values::path(pattern)?).ok_or_else(|| {
        Error::new(format!("the pattern {pattern} is wrong, or a folder in it cannot be read"))
    })?;
    let as_written = |path: PathBuf| path.strip_prefix(".").map_or(path.clone(), Path::to_owned);
    Ok(found.into_iter().map(as_written).collect())
}

fn show_files(shell: &mut Shell, inputs: &[Term]) -> Done {
    matches(&inputs[0])?.iter().for_each(|file| show_path(shell, file));
    Ok(())
}

fn give_files(_: &mut Shell, inputs: &[Term]) -> Outputs {
    Ok(vec![list_term(matches(&inputs[0])?.iter().map(|file| path_term(file)))])
}

fn remove_files(_: &mut Shell, inputs: &[Term]) -> Done {
    let files = matches(&inputs[0])?;
    if files.is_empty() {
        return Err(Error::new(format!("no file matches {}", inputs[0])));
    }
    files.iter().try_for_each(|file| {
        std::fs::remove_file(file).map_err(|why| Error::io("delete", file, &why))
    })
}
