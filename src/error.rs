//! Why a command could not be done, and how diagnostics reach the user.

use std::io::{self, IsTerminal, Write};
use std::path::Path;

use kl1c_frontend::{Diagnostic, Sources, render};

/// No more diagnostics than this are shown at once.
const MAX_SHOWN: usize = 100;

/// A failure of the driver, as opposed to one of the program that it runs.
#[derive(Debug)]
pub enum Error {
    /// Diagnostics have said what is wrong.
    Reported,
    /// Something else is wrong.
    Failed(Box<Diagnostic>),
    /// The command line is wrong.
    Usage(String),
}

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Error {
        Error::Failed(Box::new(Diagnostic::error(message.into())))
    }

    pub(crate) fn with_hint(message: impl Into<String>, hint: impl Into<String>) -> Error {
        Error::Failed(Box::new(Diagnostic::error(message.into()).hint(hint.into())))
    }

    /// `cannot read FILE: why`, for an action such as "read".
    pub(crate) fn io(action: &str, path: &Path, why: &io::Error) -> Error {
        Error::new(format!("cannot {action} `{}`: {}", path.display(), reason(why)))
    }

    /// Tells the user, and returns the exit status.
    pub fn report(&self) -> i32 {
        let sources = Sources::default();
        match self {
            Error::Reported => {}
            Error::Failed(diagnostic) => show(std::slice::from_ref(diagnostic), &sources),
            Error::Usage(message) => show(&[Diagnostic::error(message.clone())], &sources),
        }
        if let Error::Usage(_) = self { 2 } else { 1 }
    }
}

/// What the system says is wrong, with no number.
pub(crate) fn reason(why: &io::Error) -> String {
    why.to_string().split(" (os error").next().unwrap_or_default().to_lowercase()
}

/// Writes diagnostics on standard error. If there are too many, errors go before warnings.
pub(crate) fn show(diagnostics: &[Diagnostic], sources: &Sources) {
    let colour = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    let mut shown: Vec<&Diagnostic> = diagnostics.iter().collect();
    if shown.len() > MAX_SHOWN {
        shown.sort_by_key(|diagnostic| !diagnostic.is_error());
    }
    let mut text: String = shown
        .iter()
        .take(MAX_SHOWN)
        .map(|diagnostic| render(diagnostic, sources, colour))
        .collect();
    if shown.len() > MAX_SHOWN {
        text += &format!("and {} more\n", shown.len() - MAX_SHOWN);
    }
    let _ = io::stderr().write_all(text.as_bytes());
}
