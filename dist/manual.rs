//! Writes the man pages and the shell completions of kl1c under a `share` folder.
//!
//! This is a program of its own, so that kl1c does not carry the generators.

use std::path::PathBuf;
use std::{env, fs, io};

use clap::CommandFactory;
use clap_complete::Shell;
use kl1c::cli::Cli;

/// Where each shell looks for completions.
const COMPLETIONS: [(Shell, &str, &str); 3] = [
    (Shell::Bash, "bash-completion/completions", "kl1c"),
    (Shell::Fish, "fish/vendor_completions.d", "kl1c.fish"),
    (Shell::Zsh, "zsh/site-functions", "_kl1c"),
];

fn main() -> io::Result<()> {
    let share = env::args_os().nth(1).ok_or_else(|| io::Error::other("usage: manual FOLDER"))?;
    let folder = |name: &str| {
        let path = PathBuf::from(&share).join(name);
        fs::create_dir_all(&path).map(|()| path)
    };
    clap_mangen::generate_to(Cli::command(), folder("man/man1")?)?;
    for (shell, place, name) in COMPLETIONS {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut Cli::command(), "kl1c", &mut script);
        fs::write(folder(place)?.join(name), script)?;
    }
    Ok(())
}
