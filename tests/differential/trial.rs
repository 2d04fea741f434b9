//! One way to build and run a made-up program, which its seed chooses.
//!
//! Compiling costs far more than making up a program, and a new program finds more than the same
//! one at another level. So each is compiled once, and the levels and options rotate.

use std::path::PathBuf;

use fastrand::Rng;

use crate::generate::{Feature, GARBAGE_BYTES, Program, Source};
use crate::support::{Case, Finished, KL1C, finish};

/// Faulty code may loop, or print a cycle, for ever.
const LIMITS: &str = "ulimit -c 0; ulimit -t 40; ulimit -f 200000";
/// The limit on the heap of a program that makes garbage as a deep recursion returns.
const SMALL_HEAP_BYTES: u32 = GARBAGE_BYTES / 8;

/// Commands for `sh`, in which `$KL1C` is the compiler.
pub struct Trial {
    builds: Vec<String>,
    runs: Vec<String>,
    has_small_heap: bool,
}

impl Trial {
    /// The trial of a program. Every run has these run-time options too.
    pub fn of(program: &Program, extra: &str) -> Trial {
        // The generator uses the plain seed, and the two must not choose in step.
        let mut rng = Rng::with_seed(!program.seed);
        let (mut builds, mut inputs) = (Vec::new(), Vec::new());
        let is_executable = rng.u32(0..100) < 25;
        // A link compiles the sources of native modules together with the rest.
        let has_native_modules =
            rng.bool() && (is_executable || !program.has_pragma_across_modules);
        for source in &program.sources {
            let (name, files) = (&source.name, file_names(source));
            if has_native_modules && name != "main" && rng.bool() {
                builds.push(format!("$KL1C --shared {} {files} -o {name}.so", level(&mut rng)));
                inputs.push(format!("{name}.so"));
            } else {
                inputs.push(files);
            }
        }
        let arguments = format!("{} {}", level(&mut rng), inputs.join(" "));
        let (command, count) = if is_executable {
            builds.push(format!("$KL1C {arguments} -o prog"));
            // To run an executable costs next to nothing.
            ("./prog".to_owned(), 4)
        } else {
            (format!("$KL1C run {arguments}"), 1)
        };
        let has_small_heap = program.features.contains(&Feature::Returns);
        let first = rng.usize(0..4);
        let runs = (first..first + count).map(|turn| {
            let options = options(program.seed, has_small_heap, turn % 4, &mut rng);
            format!("KL1_OPTIONS='--stats {options} {extra}' {command}")
        });
        Trial { builds, runs: runs.collect(), has_small_heap }
    }

    /// Builds and runs the program, and says what first went wrong.
    pub fn fault(&self, case: &Case) -> Option<String> {
        let scratch = case.scratch();
        let run = |line: &str| {
            let mut command = scratch.command("sh", &["-c", &format!("{LIMITS}; exec env {line}")]);
            finish(command.env("KL1C", compiler()), b"")
        };
        let build_fault = self.builds.iter().find_map(|line| {
            let built = run(line);
            (built.status != Ok(0)).then(|| format!("`{line}` fails: {:.600}", built.stderr))
        });
        build_fault.or_else(|| {
            self.runs.iter().find_map(|line| {
                let mut finished = run(line);
                finished.stdout = sorted_lines(&finished.stdout);
                let fault = case.fault(&finished).or_else(|| self.heap_fault(&finished))?;
                Some(format!("`{line}`: {fault}"))
            })
        })
    }

    /// The limit is on live data, so a run may succeed though its garbage has piled up far beyond.
    fn heap_fault(&self, run: &Finished) -> Option<String> {
        let least = u64::from(GARBAGE_BYTES / (2 * SMALL_HEAP_BYTES));
        let count = run.statistic("collections").unwrap_or(0);
        (self.has_small_heap && run.status == Ok(0) && count < least)
            .then(|| format!("only {count} collections, so garbage grew to twice the heap's limit"))
    }

    /// A script that does the same.
    pub fn script(&self) -> String {
        let lines = [&self.builds[..], &self.runs[..]].concat().join("\n");
        format!("KL1C=${{KL1C:-{}}}\n{lines}\n", compiler().display())
    }
}

/// The files of a program, each with its name.
pub fn files(program: &Program) -> Vec<(String, Vec<u8>)> {
    let mut files = Vec::new();
    for Source { name, kl1, c } in &program.sources {
        files.push((format!("{name}.kl1"), kl1.clone().into()));
        files.extend(c.iter().map(|c| (format!("{name}.c"), c.clone().into())));
    }
    files
}

/// A supervisor prints a line for each exception, in an order that the schedule decides.
pub fn sorted_lines(text: &[u8]) -> Vec<u8> {
    let mut lines: Vec<&[u8]> = text.split_inclusive(|&byte| byte == b'\n').collect();
    lines.sort();
    lines.concat()
}

fn compiler() -> PathBuf {
    let other = std::env::var_os("KL1C_TEST_COMPILER");
    other.map_or(KL1C.into(), |path| std::fs::canonicalize(path).expect("KL1C_TEST_COMPILER"))
}

fn file_names(Source { name, c, .. }: &Source) -> String {
    if c.is_some() { format!("{name}.kl1 {name}.c") } else { format!("{name}.kl1") }
}

fn level(rng: &mut Rng) -> &'static str {
    rng.choice(["-O0", "-O1", "-O1", "-O2", "-O2", "-O2", "-O2", "-O3", "-O3", "-g"]).unwrap()
}

/// Run-time options of one of four kinds.
fn options(seed: u64, has_small_heap: bool, kind: usize, rng: &mut Rng) -> String {
    // To verify a deep recursion's goals at every step would take minutes.
    let stress = if has_small_heap { "" } else { "--gc-stress" };
    let options = match kind {
        0 => String::new(),
        1 if rng.bool() => "--schedule=depth".into(),
        1 => stress.into(),
        2 if rng.bool() => format!("--schedule=random:{seed}"),
        2 => format!("--schedule=random:{seed} {stress}"),
        _ => format!("--schedule=bounded:{} --heap=4k", rng.u32(1..8)),
    };
    format!("--max-heap={}m {options}", if has_small_heap { SMALL_HEAP_BYTES >> 20 } else { 512 })
}
