//! The driver of kl1c: the command line, and the stages that each command goes through.

mod build;
mod c_compiler;
pub mod check;
pub mod cli;
mod error;
pub mod inputs;
pub mod jit;
mod klic_database;
mod library;
mod manifest;
mod module_file;
mod native;
mod output;
mod run;
mod shell;

use std::ffi::OsString;

pub use error::Error;

use crate::cli::{Cli, Command};

/// Runs a command line, and returns the exit status.
pub fn main(arguments: Vec<OsString>) -> i32 {
    let cli = Cli::read(arguments);
    if let Some(Command::Repl(_)) = cli.command {
        shell::leave_keys_to_shell();
    }
    let outcome = kl1c_rt::on_large_stack(|| match cli.command {
        Some(Command::Run(options)) => run::run(&options),
        Some(Command::Check(options)) => check::check(&options),
        Some(Command::Repl(options)) => shell::run(&options),
        None => build::build(&cli.build).map(|()| 0),
    });
    let outcome =
        outcome.unwrap_or_else(|why| Err(Error::new(format!("no memory for the stack: {why}"))));
    outcome.unwrap_or_else(|error| error.report())
}
