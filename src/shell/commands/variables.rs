//! The commands for environment variables.

use kl1c_syntax::{Name, Term, WriteOptions};

use super::Action::{Do, Give};
use super::{Command, row};
use crate::Error;
use crate::shell::{Done, Shell, values};

#[rustfmt::skip]
pub(super) const ROWS: &[Command] = &[
    row("setenv(Name, Value)", "Sets an environment variable.", Do(|shell, inputs| shell.environment.set(name(inputs)?, &inputs[1]))),
    row("getenv(Name, ^Value)", "Gives its value.", Give(|shell, inputs| Ok(vec![shell.environment.get(name(inputs)?)?]))),
    row("printenv(Name)", "Shows its value.", Do(show_one)),
    row("printenv", "Shows all of them.", Do(show_all)),
    row("resetenv", "Gives all their first values again.", Do(reset)),
];

fn name(inputs: &[Term]) -> Result<&Name, Error> {
    values::name(&inputs[0], "a variable's name, which is an atom")
}

fn show(shell: &mut Shell, name: &Name, value: &Term) {
    let options = shell.write_options(shell.default_dialect());
    let mut text = format!("{name} = ").into_bytes();
    value.write(&mut text, &WriteOptions { max_depth: None, max_length: None, ..options });
    text.push(b'\n');
    shell.print(text);
}

fn show_one(shell: &mut Shell, inputs: &[Term]) -> Done {
    let value = shell.environment.get(name(inputs)?)?;
    show(shell, name(inputs)?, &value);
    Ok(())
}

fn show_all(shell: &mut Shell, _: &[Term]) -> Done {
    shell.environment.all().iter().for_each(|(name, value)| show(shell, name, value));
    Ok(())
}

fn reset(shell: &mut Shell, _: &[Term]) -> Done {
    shell.environment.reset()
}
