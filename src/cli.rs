//! The command line.

use std::ffi::{OsStr, OsString};
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use clap::builder::{OsStringValueParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};
use kl1c_frontend::ClauseOrder;
use kl1c_rt::Schedule;
use kl1c_syntax::{Dialect, Name};

use crate::Error;

const AFTER_HELP: &str = "\
Exit status: 0 success; 1 compile error or uncaught exception; 2 wrong usage; 3 deadlock.
A compiled program takes the run-time options of `kl1c run` from KL1_OPTIONS.";

/// Compiles and runs KL1 and Flat GHC programs
#[derive(Debug, Parser)]
#[command(name = "kl1c", version, after_help = AFTER_HELP)]
#[command(args_conflicts_with_subcommands = true, args_override_self = true)]
pub struct Cli {
    /// What to do instead of compiling.
    #[command(subcommand)]
    pub command: Option<Command>,
    /// What to compile.
    #[command(flatten)]
    pub build: BuildOptions,
}

/// The commands beside compiling.
#[derive(Debug, Subcommand)]
pub enum Command {
    /// Run a program at once, under the JIT
    Run(RunOptions),
    /// Start the shell. So does `kl1c` alone
    Repl(crate::shell::ShellOptions),
    /// Look for mistakes without compiling
    Check(crate::check::CheckOptions),
}

/// How to read source files.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Language")]
pub struct LanguageOptions {
    /// The dialect of each module that declares none: pdss, klic or ghc
    #[arg(long, value_parser = parse_dialect)]
    pub dialect: Option<Dialect>,
    /// Give pdss 60-bit integers and doubles
    #[arg(long)]
    pub wide: bool,
    /// Which of two clauses commits when both can: text, the first, or klic, as in KLIC [default: text]
    #[arg(long, value_name = "ORDER", value_parser = parse_clause_order)]
    pub clause_order: Option<ClauseOrder>,
    /// The encoding of the sources, such as euc-jp or shift_jis, if it cannot be told
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
}

/// What the C compiler is told.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "C code")]
pub struct COptions {
    /// Look for C headers in this folder
    #[arg(short = 'I', value_name = "FOLDER")]
    pub include_folders: Vec<PathBuf>,
    /// Look for C libraries in this folder
    #[arg(short = 'L', value_name = "FOLDER")]
    pub library_folders: Vec<PathBuf>,
    /// Link this C library
    #[arg(short = 'l', value_name = "NAME")]
    pub libraries: Vec<OsString>,
    /// Show each command that is run
    #[arg(short = 'v')]
    pub verbose: bool,
}

/// The options of compiling.
#[derive(Args, Clone, Debug, Default)]
pub struct BuildOptions {
    /// Sources (.kl1, .ghc), objects and native modules, and C files to link
    #[arg(value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// Where to write the result [default: a.out, or after the source]
    #[arg(short = 'o', value_name = "OUT")]
    pub output: Option<PathBuf>,
    /// How hard to optimise, from -O0 to -O3
    #[arg(short = 'O', value_name = "LEVEL", default_value_t = 2, value_parser = parse_level)]
    pub level: u8,
    /// Give gdb and perf the names and lines of predicates
    #[arg(short = 'g')]
    pub debug: bool,
    /// Whether each predicate counts its calls, as the shell's `profile` needs.
    #[arg(skip)]
    pub profile: bool,
    /// Make an object of each source, to link later
    #[arg(short = 'c', group = "product")]
    pub objects: bool,
    /// Make a native module, to load into `kl1c run` or the shell
    #[arg(long, group = "product")]
    pub shared: bool,
    /// Show a stage of the compiler instead
    #[arg(long, value_name = "STAGE", group = "product")]
    pub emit: Option<Stage>,
    /// Start at this predicate of no arguments, not at main:main
    #[arg(long, value_name = "M:P", value_parser = OsStringValueParser::new().try_map(parse_entry))]
    pub entry: Option<(Name, Name)>,
    /// Order atoms as the klic.db in this folder does [default: the current one]
    #[arg(short = 'x', value_name = "FOLDER")]
    pub klic_folder: Option<PathBuf>,
    /// KLIC's flag for leaving out its tracer. It changes nothing.
    #[arg(short = 'n', hide = true)]
    pub klic_no_tracer: bool,
    /// KLIC's flag for compiling everything again. It changes nothing.
    #[arg(short = 'R', hide = true)]
    pub klic_recompile: bool,
    /// KLIC's number of compilers at once. It changes nothing.
    #[arg(short = 'P', hide = true)]
    pub klic_jobs: Option<u32>,
    /// How to read the sources.
    #[command(flatten)]
    pub language: LanguageOptions,
    /// What to tell the C compiler.
    #[command(flatten)]
    pub c: COptions,
}

/// A stage that `--emit` shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Stage {
    /// The core language, with macros expanded
    Core,
    /// The decision tree of each predicate
    Index,
    /// The word-level IR
    Ir,
    /// LLVM's IR
    Llvm,
    /// Cranelift's IR
    Clif,
    /// Assembly
    Asm,
}

/// The options of `kl1c run`.
#[derive(Args, Debug)]
pub struct RunOptions {
    /// Sources (.kl1, .ghc), native modules, and C files to load
    #[arg(value_name = "FILE", required_unless_present = "goal")]
    pub files: Vec<PathBuf>,
    /// Run these goals instead of main:main, and print their bindings
    #[arg(long, allow_hyphen_values = true)]
    pub goal: Option<OsString>,
    /// Start at this predicate of no arguments, not at main:main
    #[arg(long, value_name = "M:P", value_parser = OsStringValueParser::new().try_map(parse_entry), conflicts_with = "goal")]
    pub entry: Option<(Name, Name)>,
    /// How hard to optimise, from -O0 to -O3
    #[arg(short = 'O', value_name = "LEVEL", default_value_t = 2, value_parser = parse_level)]
    pub level: u8,
    /// Keep every predicate a function of its own, and name it for perf
    #[arg(short = 'g')]
    pub debug: bool,
    /// The program's own arguments
    #[arg(last = true, value_name = "ARG")]
    pub arguments: Vec<OsString>,
    /// How to read the sources.
    #[command(flatten)]
    pub language: LanguageOptions,
    /// How to run.
    #[command(flatten)]
    pub machine: MachineOptions,
    /// What to tell the C compiler.
    #[command(flatten)]
    pub c: COptions,
}

/// The run-time options, which add to those in `KL1_OPTIONS`.
#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Run-time options")]
pub struct MachineOptions {
    /// The size of the nursery, such as 512k
    #[arg(long, value_name = "SIZE", value_parser = kl1c_rt::parse_size)]
    pub heap: Option<u64>,
    /// The most live data [default: a third of the memory]
    #[arg(long, value_name = "SIZE", value_parser = kl1c_rt::parse_size)]
    pub max_heap: Option<u64>,
    /// fair, depth, bounded:N, breadth or random:SEED [default: fair]
    #[arg(long)]
    pub schedule: Option<Schedule>,
    /// Print counts of reductions, suspensions and memory at the end
    #[arg(long)]
    pub stats: bool,
    /// Print each step of each goal
    #[arg(long)]
    pub trace: bool,
    /// At a deadlock, draw the goals in this file, for Graphviz
    #[arg(long, value_name = "FILE")]
    pub network: Option<PathBuf>,
    /// Share the work among so many threads
    #[arg(long, value_name = "N", value_parser = kl1c_rt::parse_workers)]
    pub workers: Option<usize>,
    /// Collect all the time, and verify the heap
    #[arg(long)]
    pub gc_stress: bool,
}

impl MachineOptions {
    pub(crate) fn resolve(&self) -> Result<kl1c_rt::Options, Error> {
        let mut options = kl1c_rt::Options::from_environment().map_err(Error::Usage)?;
        options.heap = self.heap.or(options.heap);
        options.max_heap = self.max_heap.or(options.max_heap);
        options.schedule = self.schedule.unwrap_or(options.schedule);
        options.workers = self.workers.or(options.workers);
        options.network = self.network.clone().or(options.network);
        options.stats |= self.stats;
        options.trace |= self.trace;
        options.gc_stress |= self.gc_stress;
        Ok(options)
    }
}

impl Cli {
    /// Parses a command line. It exits if the line is wrong, or asks for help.
    pub(crate) fn read(mut arguments: Vec<OsString>) -> Cli {
        separate_script_arguments(&mut arguments);
        if arguments.len() == 1 {
            arguments.push("repl".into());
        } else if arguments.get(1).is_some_and(|command| command == "repl") {
            crate::shell::mark_pdss_options(&mut arguments);
        }
        for argument in arguments.iter_mut().take_while(|argument| *argument != "--") {
            // As for a C compiler, and KLIC, these need no number.
            match argument.to_str() {
                Some("-O" | "-Os") => *argument = "-O2".into(),
                Some("-P") => *argument = "-P0".into(),
                _ => {}
            }
        }
        Cli::parse_from(arguments)
    }
}

/// The system runs a `#!` script as `kl1c run SCRIPT ARG...`, with no `--` before its arguments.
/// It always names the script by a path, which tells this from a command that someone typed.
fn separate_script_arguments(arguments: &mut Vec<OsString>) {
    let is_script = |argument: &OsString| {
        let mut start = [0; 2];
        let path = Path::new(argument);
        argument.as_encoded_bytes().contains(&b'/')
            && path.is_file()
            && std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
            && &start == b"#!"
    };
    let is_ours = |next: &OsString| next == "--" || next.as_encoded_bytes().starts_with(b"--goal");
    if arguments.get(1).is_some_and(|command| command == "run")
        && let Some(script) = (2..arguments.len()).find(|&index| is_script(&arguments[index]))
        && !arguments.iter().any(is_ours)
    {
        arguments.insert(script + 1, "--".into());
    }
}

/// The words of an environment variable.
pub(crate) fn words_of(variable: &str) -> Vec<OsString> {
    let value = std::env::var_os(variable).unwrap_or_default();
    let words = value.as_bytes().split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
    words.map(|word| OsStr::from_bytes(word).to_owned()).collect()
}

pub(crate) fn parse_dialect(name: &str) -> Result<Dialect, String> {
    Dialect::from_name(name).ok_or_else(|| "the dialects are pdss, klic and ghc".to_owned())
}

pub(crate) fn parse_clause_order(name: &str) -> Result<ClauseOrder, String> {
    ClauseOrder::from_name(name).ok_or_else(|| "the orders are text and klic".to_owned())
}

/// As for a C compiler, a level above the highest is the highest.
fn parse_level(text: &str) -> Result<u8, std::num::ParseIntError> {
    text.parse().map(|level: u8| level.min(3))
}

fn parse_entry(text: OsString) -> Result<(Name, Name), String> {
    let text = text.as_encoded_bytes();
    let text = text.strip_suffix(b"/0").unwrap_or(text);
    let colon = text.iter().position(|&byte| byte == b':');
    match colon.map_or((&b"main"[..], text), |colon| (&text[..colon], &text[colon + 1..])) {
        ([], _) | (_, []) => Err("write it as MODULE:PREDICATE".to_owned()),
        (module, name) => Ok((module.into(), name.into())),
    }
}
