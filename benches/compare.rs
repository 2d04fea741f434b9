//! Measures the benchmarks, against plain C and against KLIC if `klic` is on the `PATH`.
//!
//! `make bench` runs all of it, and `cargo bench --bench compare -- fib shoen` a part. A time is the
//! least processor time of three runs, children included, and every run's output is checked. KLIC
//! gets `-n -O2` and the faster of two heap sizes; its memory is measured at its default heap.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use tempfile::TempDir;

const KL1C: &str = env!("CARGO_BIN_EXE_kl1c");
const RUNS: usize = 3;
const KLIC_HEAPS: [&str; 2] = ["128k", "32m"];
/// The program of 40 lines whose start-up is measured.
const SMALL_PROGRAM: &str = "examples/life.kl1";
/// How many Sho-en `benches/shoen/shoen.kl1` makes, and what its work comes to.
const SHOENS_MADE: f64 = 200_000.0;
const SHOEN_RESULT: &[u8] = b"19930352\n";

/// The heading of each column, its digits after the point, and whether its mean is of interest.
const COLUMNS: [(&str, usize, bool); 11] = [
    ("AOT s", 3, false),
    ("JIT s", 3, false),
    ("KLIC s", 3, false),
    ("KLIC/AOT", 2, true),
    ("KLIC/JIT", 2, true),
    ("AOT/C", 2, true),
    ("JIT/C", 2, true),
    ("build s", 3, false),
    ("/KLIC's", 2, true),
    ("peak MB", 1, false),
    ("/KLIC's", 2, true),
];

type Row = [Option<f64>; COLUMNS.len()];

/// What a command took.
#[derive(Clone, Copy)]
struct Cost {
    seconds: f64,
    wall_seconds: f64,
    megabytes: f64,
}

/// A folder that holds a copy of one program.
struct Bench {
    folder: TempDir,
    source: String,
    expected: Vec<u8>,
}

fn main() {
    let names: Vec<String> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    let is_wanted = |name: &str| names.is_empty() || names.iter().any(|wanted| wanted == name);
    let path = std::env::var_os("PATH").unwrap_or_default();
    let has_klic = std::env::split_paths(&path).any(|folder| folder.join("klic").is_file());
    if !has_klic {
        println!("`klic` is not on the PATH, so its columns are empty.");
    }
    let sources = sources("benches").into_iter().filter(|source| is_wanted(stem(source)));
    table(&sources.collect::<Vec<_>>(), has_klic);
    if is_wanted("startup") {
        startup(has_klic);
    }
    if is_wanted("shoen") {
        shoen();
    }
}

fn table(sources: &[PathBuf], has_klic: bool) {
    if sources.is_empty() {
        return;
    }
    let floor = Bench::new(Path::new("benches/c/floor.c"));
    floor.once(&["cc", "-O2", "floor.c", "-o", "floor"]).expect("the C floor does not compile");
    println!("{:12}{}", "", COLUMNS.map(|column| format!("{:>9}", column.0)).concat());
    let mut rows = Vec::new();
    for source in sources {
        let row = measure(source, &floor.folder.path().join("floor"), has_klic);
        print_row(stem(source), row);
        rows.push(row);
    }
    let mean = |column: usize| {
        let logarithms: Vec<f64> = rows.iter().filter_map(|row| row[column]).map(f64::ln).collect();
        let is_shown = COLUMNS[column].2 && !logarithms.is_empty();
        is_shown.then(|| (logarithms.iter().sum::<f64>() / logarithms.len() as f64).exp())
    };
    print_row("geom. mean", std::array::from_fn(mean));
}

fn measure(source: &Path, floor: &Path, has_klic: bool) -> Row {
    let bench = Bench::new(source);
    let build = bench.best(&[KL1C, "-O2", &bench.source, "-o", "ours"], b"").seconds;
    let aot = bench.run(&["./ours"]);
    let jit = bench.run(&[KL1C, "run", &bench.source]).seconds;
    // The floor has only some of the programs, and fails for the others.
    let floor = [floor.to_str().unwrap(), stem(source)];
    let c = bench.once(&floor).map(|_| bench.run(&floor).seconds);
    let klic_build = has_klic.then(|| bench.build_with_klic().seconds);
    let klic = has_klic.then(|| {
        let [small, large] = KLIC_HEAPS.map(|heap| bench.run(&["./theirs", "-h", heap]).seconds);
        small.min(large)
    });
    let klic_memory = has_klic.then(|| bench.once(&["./theirs"])).flatten();
    [
        Some(aot.seconds),
        Some(jit),
        klic,
        klic.map(|klic| klic / aot.seconds),
        klic.map(|klic| klic / jit),
        c.map(|c| aot.seconds / c),
        c.map(|c| jit / c),
        Some(build),
        klic_build.map(|klic| build / klic),
        Some(aot.megabytes),
        klic_memory.map(|(klic, _)| aot.megabytes / klic.megabytes),
    ]
}

fn print_row(name: &str, row: Row) {
    let cells = row.iter().zip(COLUMNS).map(|(value, (_, digits, _))| match value {
        Some(value) => format!("{value:9.digits$}"),
        None => format!("{:>9}", "-"),
    });
    println!("{name:12}{}", cells.collect::<String>());
}

fn startup(has_klic: bool) {
    let bench = Bench::new(Path::new(SMALL_PROGRAM));
    let ours = bench.run(&[KL1C, "run", &bench.source]).wall_seconds;
    println!("\n`kl1c run {SMALL_PROGRAM}` takes {:.1} ms from start to exit.", ours * 1e3);
    if has_klic {
        let theirs = bench.build_with_klic().wall_seconds;
        let share = ours / theirs;
        println!("That is {share:.2} of the {:.0} ms that KLIC needs to compile it.", theirs * 1e3);
    }
}

fn shoen() {
    let bench = Bench::new(Path::new("benches/shoen/shoen.kl1"));
    let seconds = |entry: &str, expected: &[u8]| {
        bench.best(&[KL1C, "-O2", "--entry", entry, &bench.source, "-o", "ours"], b"");
        bench.best(&["./ours"], expected).seconds
    };
    let (outside, inside) = (seconds("outside", SHOEN_RESULT), seconds("inside", SHOEN_RESULT));
    let ratio = inside / outside;
    println!(
        "\nWork takes {inside:.3} s in a Sho-en, {ratio:.2} times the {outside:.3} s outside."
    );
    let each = seconds("making", b"done\n") / SHOENS_MADE;
    println!("Making, starting and ending a Sho-en takes {:.0} ns.", each * 1e9);
}

impl Bench {
    fn new(source: &Path) -> Bench {
        let (folder, name) = (TempDir::new().unwrap(), source.file_name().unwrap());
        fs::copy(source, folder.path().join(name)).unwrap();
        let expected = fs::read(source.with_extension("out")).unwrap_or_default();
        Bench { folder, source: name.to_str().unwrap().into(), expected }
    }

    /// `-R` makes KLIC compile again what it has compiled before.
    fn build_with_klic(&self) -> Cost {
        self.best(&["klic", "-R", "-n", "-O2", "-o", "theirs", &self.source], b"")
    }

    /// The cost of a command that runs the program.
    fn run(&self, command: &[&str]) -> Cost {
        self.best(command, &self.expected)
    }

    fn best(&self, command: &[&str], expected: &[u8]) -> Cost {
        let costs = (0..RUNS).map(|_| {
            let run = self.once(command);
            let (cost, output) =
                run.unwrap_or_else(|| panic!("{command:?} on {} fails", self.source));
            assert!(output == expected, "{command:?} on {} prints something else", self.source);
            cost
        });
        costs.min_by(|one, other| one.seconds.total_cmp(&other.seconds)).unwrap()
    }

    /// The cost and the output of a command, if it succeeds.
    #[expect(clippy::zombie_processes, reason = "`wait4` reaps the child")]
    fn once(&self, command: &[&str]) -> Option<(Cost, Vec<u8>)> {
        let (output, start) = (self.folder.path().join("stdout"), Instant::now());
        let mut child = Command::new(command[0]);
        child.args(&command[1..]).current_dir(&self.folder).stdin(Stdio::null());
        let child = child.stdout(File::create(&output).unwrap()).spawn().unwrap();
        let mut status = -1;
        // SAFETY: All zeros is a valid `rusage`, and both pointers are to live places.
        let usage = unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            libc::wait4(child.id() as libc::pid_t, &raw mut status, 0, &raw mut usage);
            usage
        };
        let seconds = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 / 1e6;
        let cost = Cost {
            seconds: seconds(usage.ru_utime) + seconds(usage.ru_stime),
            wall_seconds: start.elapsed().as_secs_f64(),
            megabytes: usage.ru_maxrss as f64 / 1024.0,
        };
        (status == 0).then(|| (cost, fs::read(output).unwrap()))
    }
}

fn sources(folder: &str) -> Vec<PathBuf> {
    let mut paths: Vec<PathBuf> =
        fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "kl1"));
    paths.sort();
    paths
}

fn stem(path: &Path) -> &str {
    path.file_stem().unwrap().to_str().unwrap()
}
