//! A program with what is expected of it. Adding one needs no Rust.
//!
//! | File | Holds |
//! | --- | --- |
//! | `NAME.kl1`, `NAME.ghc` or a folder `NAME/` | The program. A folder may hold C and data too. |
//! | `NAME.out` | Its exact standard output |
//! | `NAME.in` | Its standard input |
//! | `NAME.status` | Its exit status, if that is not 0 |
//! | `NAME.err` | Lines that each occur in its standard error, in any letter case |
//! | `NAME.reductions` | The reductions of its own predicates |

use std::fs;
use std::path::{Path, PathBuf};

use super::{Finished, KL1C, Scratch, check_in_parallel, finish};

/// A way to turn a program into running code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backend {
    /// `kl1c run`.
    Jit,
    /// `kl1c run -g`, which must find no deadlock.
    Debug,
    /// An executable, at this level of optimisation.
    Llvm(u8),
}

impl Backend {
    /// Those that every program is tried on.
    pub const ALL: [Backend; 3] = [Backend::Jit, Backend::Llvm(2), Backend::Llvm(0)];
}

/// A program and its expectation.
#[derive(Clone, Debug, Default)]
pub struct Case {
    /// Its path from the project's root, with no extension.
    pub name: String,
    /// The name and the contents of each of its files.
    pub files: Vec<(String, Vec<u8>)>,
    /// Its standard input.
    pub input: Vec<u8>,
    /// Its exact standard output, if that is certain.
    pub output: Option<Vec<u8>>,
    /// Its exit status.
    pub status: i32,
    /// Text that occurs in its standard error, in lower case.
    pub messages: Vec<String>,
    /// The reductions of its own predicates, if they are known.
    pub reductions: Option<u64>,
}

/// Runs each case on each back end with each string of run-time options, and fails with every
/// fault. If `KL1C_CASES` is set, only the cases whose names contain it are run.
pub fn check_cases(cases: &[Case], backends: &[Backend], options: &[&str]) {
    let filter = std::env::var("KL1C_CASES").unwrap_or_default();
    let cases = cases.iter().filter(|case| case.name.contains(&filter));
    let jobs = cases.flat_map(|case| backends.iter().map(move |&backend| (case, backend)));
    check_in_parallel(jobs, |(case, backend)| case.faults(backend, options));
}

impl Case {
    /// Every case at any depth in a folder of the project.
    pub fn load_all(folder: &str) -> Vec<Case> {
        let mut cases = Vec::new();
        for path in entries(Path::new(folder)) {
            if path.extension().is_some_and(|extension| extension == "out") {
                cases.push(Case::load(&path.with_extension("")));
            } else if path.is_dir() && !path.with_extension("out").exists() {
                cases.extend(Case::load_all(path.to_str().unwrap()));
            }
        }
        cases
    }

    /// The case with this path, which has no extension.
    pub fn load(stem: &Path) -> Case {
        let part = |extension| fs::read(stem.with_extension(extension)).ok();
        let text = |extension| part(extension).map(|bytes| String::from_utf8(bytes).unwrap());
        let paths = if stem.is_dir() {
            entries(stem)
        } else {
            ["kl1", "ghc"].map(|extension| stem.with_extension(extension)).into()
        };
        let file =
            |path: &PathBuf| Some((path.file_name()?.to_str()?.into(), fs::read(path).ok()?));
        let mut files: Vec<(String, Vec<u8>)> = paths.iter().filter_map(file).collect();
        assert!(!files.is_empty(), "{} has no program", stem.display());
        files.sort_by_key(|(name, _)| !name.starts_with("main."));
        Case {
            name: stem.display().to_string(),
            files,
            input: part("in").unwrap_or_default(),
            output: part("out"),
            status: text("status").map_or(0, |text| text.trim().parse().unwrap()),
            messages: text("err").unwrap_or_default().lines().map(str::to_lowercase).collect(),
            reductions: text("reductions").map(|text| text.trim().parse().unwrap()),
        }
    }

    /// Compiles the program once, runs it with each string of options, and says what went wrong.
    pub fn faults(&self, backend: Backend, options: &[&str]) -> Vec<String> {
        let is_source = |name: &&str| [".kl1", ".ghc", ".c"].iter().any(|end| name.ends_with(end));
        let sources = self.files.iter().map(|file| file.0.as_str()).filter(is_source);
        let sources: Vec<&str> = sources.collect();
        let build = self.scratch();
        let compiled = match backend {
            Backend::Jit | Backend::Debug => None,
            Backend::Llvm(level) => {
                Some(build.kl1c(&[&[&*format!("-O{level}"), "-o", "prog"], &*sources].concat()))
            }
        };
        let run = |options: &str| {
            // A program may write files, so each run has a folder of its own.
            let scratch = self.scratch();
            let mut command = match &compiled {
                None if backend == Backend::Debug => {
                    scratch.command(KL1C, &[&["run", "-g"], &*sources].concat())
                }
                None => scratch.command(KL1C, &[&["run"], &*sources].concat()),
                Some(compiled) if compiled.status != Ok(0) => return compiled.clone(),
                Some(_) => scratch.command(build.path("prog"), &[]),
            };
            let stats = if self.reductions.is_some() { " --stats" } else { "" };
            finish(command.env("KL1_OPTIONS", format!("{options}{stats}")), &self.input)
        };
        let fault = |options: &&str| {
            let run = run(options);
            let is_false_alarm = backend == Backend::Debug && run.stderr.contains("cause (type");
            let fault = self.fault(&run).or(is_false_alarm.then_some(run.stderr))?;
            Some(format!("{} on {backend:?} [{options}]: {fault}", self.name))
        };
        options.iter().filter_map(fault).collect()
    }

    /// How a run differs from what is expected, if it does.
    pub fn fault(&self, run: &Finished) -> Option<String> {
        let stderr = format!("{:.600}", run.stderr);
        match &run.status {
            Err(why) => return Some(format!("{why}\n{stderr}")),
            Ok(status) if *status != self.status => {
                return Some(format!("exit status {status}, not {}\n{stderr}", self.status));
            }
            Ok(_) => {}
        }
        if let Some(expected) = self.output.as_ref().filter(|&output| *output != run.stdout) {
            return Some(first_difference(&run.stdout, expected));
        }
        let lower_case = run.stderr.to_lowercase();
        if let Some(message) = self.messages.iter().find(|text| !lower_case.contains(*text)) {
            return Some(format!("standard error lacks {message:?}\n{stderr}"));
        }
        let (expected, counted) = (self.reductions?, run.statistic("reductions"));
        (counted != Some(expected)).then(|| format!("{counted:?} reductions, not {expected}"))
    }

    /// A new folder that holds the program's files.
    pub fn scratch(&self) -> Scratch {
        let scratch = Scratch::with(&[]);
        self.files.iter().for_each(|(name, contents)| scratch.write(name, contents));
        scratch
    }
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut paths: Vec<PathBuf> = entries.collect();
    paths.sort();
    paths
}

fn first_difference(printed: &[u8], expected: &[u8]) -> String {
    let same = printed.iter().zip(expected).take_while(|(one, other)| one == other).count();
    let line = 1 + printed[..same].iter().filter(|&&byte| byte == b'\n').count();
    let excerpt = |text: &[u8]| {
        let around = &text[same.saturating_sub(40)..text.len().min(same + 80)];
        around.escape_ascii().to_string()
    };
    format!("near line {line} it printed `{}`, not `{}`", excerpt(printed), excerpt(expected))
}
