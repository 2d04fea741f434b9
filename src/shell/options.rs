//! The shell's command line, with the start-up options of PDSS.

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use clap::Args;
use kl1c_rt::Schedule;
use kl1c_rt::layout::WORD_BYTES;

use super::modules::NATIVE_EXTENSIONS;
use crate::Error;
use crate::cli::{COptions, LanguageOptions, MachineOptions, words_of};
use crate::inputs::has_extension;

const START_UP_FILE: &str = ".pdssrc";

const AFTER_HELP: &str = "\
The options of PDSS are taken here and from PDSSOPT: -t (no ~/.pdssrc), +t, -v (trace variables
by address), -dN and -bN (depth and breadth first, in turns of N calls), -rRATE,SEED,N (put off
RATE percent of the calls), -hN (collect after N words), and -cN and -a, which have no effect.";

/// The options of `kl1c repl`.
#[derive(Args, Debug, Default)]
#[command(after_help = AFTER_HELP)]
pub struct ShellOptions {
    /// Sources, native modules and C files to load. Any other file is run in place of ~/.pdssrc
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// An option of PDSS. [`mark_pdss_options`] puts it in this form.
    #[arg(long, hide = true, allow_hyphen_values = true)]
    pdss: Vec<String>,
    #[command(flatten)]
    pub(super) language: LanguageOptions,
    #[command(flatten)]
    machine: MachineOptions,
    #[command(flatten)]
    pub(super) c: COptions,
}

/// What the options come to.
pub(super) struct StartUp {
    pub(super) machine: kl1c_rt::Options,
    pub(super) shows_addresses: bool,
    pub(super) programs: Vec<PathBuf>,
    pub(super) c_files: Vec<PathBuf>,
    pub(super) command_files: Vec<PathBuf>,
}

enum PdssOption {
    StartUpFile(bool),
    Addresses,
    Schedule(Schedule),
    HeapWords(u32),
    /// The size of the code area, which grows by itself, or a timer interrupt, which there is not.
    Needless,
}

impl PdssOption {
    fn parse(word: &str) -> Option<PdssOption> {
        let (name, operands) = word.split_at_checked(2)?;
        let numbers = operands.split_terminator(',').map(|number| number.parse().ok());
        Some(match (name, &numbers.collect::<Option<Vec<u32>>>()?[..]) {
            ("+t" | "-t", []) => PdssOption::StartUpFile(name == "+t"),
            ("-v", []) => PdssOption::Addresses,
            ("-h", &[words @ (1..)]) => PdssOption::HeapWords(words),
            ("-a", []) | ("-c", [_]) => PdssOption::Needless,
            ("-d" | "-b" | "-r", numbers) => {
                PdssOption::Schedule(Schedule::of_pdss(name.chars().last()?, numbers)?)
            }
            _ => return None,
        })
    }
}

/// Turns the options of PDSS, which no usual parser reads, into `--pdss=OPTION`.
pub(crate) fn mark_pdss_options(arguments: &mut [OsString]) {
    for argument in arguments {
        if let Some(word) = argument.to_str().filter(|word| PdssOption::parse(word).is_some()) {
            *argument = format!("--pdss={word}").into();
        }
    }
}

impl ShellOptions {
    pub(super) fn start_up(&self) -> Result<StartUp, Error> {
        let mut machine = self.machine.resolve()?;
        let (mut files, mut shows_addresses, mut runs_file) = (Vec::new(), false, true);
        let from_environment = words_of("PDSSOPT");
        let given = self.pdss.iter().map(OsStr::new);
        for word in from_environment.iter().map(OsString::as_os_str).chain(given) {
            match word.to_str().and_then(PdssOption::parse) {
                Some(PdssOption::StartUpFile(runs)) => runs_file = runs,
                Some(PdssOption::Addresses) => shows_addresses = true,
                Some(PdssOption::Schedule(schedule)) => machine.schedule = schedule,
                Some(PdssOption::HeapWords(words)) => {
                    machine.heap = Some(u64::from(words) * WORD_BYTES as u64);
                }
                Some(PdssOption::Needless) => {}
                None if matches!(word.as_encoded_bytes(), [b'-' | b'+', ..]) => {
                    let word = word.display();
                    return Err(Error::Usage(format!("in PDSSOPT: unknown option `{word}`")));
                }
                None => files.push(PathBuf::from(word)),
            }
        }
        files.extend(self.files.iter().cloned());
        let mut take = |extensions: &[&str]| -> Vec<PathBuf> {
            files.extract_if(.., |file| has_extension(file, extensions)).collect()
        };
        let programs = take(&[&["kl1", "ghc"][..], &NATIVE_EXTENSIONS].concat());
        let c_files = take(&["c", "o", "a"]);
        if files.is_empty() {
            let standard = std::env::home_dir().map(|home| home.join(START_UP_FILE));
            files.extend(standard.filter(|file| file.is_file()));
        }
        files.retain(|_| runs_file);
        Ok(StartUp { machine, shows_addresses, programs, c_files, command_files: files })
    }
}
