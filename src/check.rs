//! `kl1c check`: the diagnostics of a program, without compiling it.

use std::path::PathBuf;

use clap::Args;

use crate::Error;
use crate::cli::LanguageOptions;
use crate::inputs::{Inputs, Request};

/// The options of `kl1c check`.
#[derive(Args, Debug)]
pub struct CheckOptions {
    /// The sources
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    #[command(flatten)]
    language: LanguageOptions,
}

pub(crate) fn check(options: &CheckOptions) -> Result<i32, Error> {
    Inputs::read(&options.files, &options.language)?
        .check(&Request::default(), &options.language)
        .map(|_| 0)
}
