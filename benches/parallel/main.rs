//! Times programs on one worker and on two, and prints the tables of `docs/parallel.md`.
//!
//! `cargo bench --features mpi --bench parallel [-- NAME...]`. Without the feature, it leaves out
//! the ranks. A time is the least wall time of several runs, so two cores must be free.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

const RUNS: usize = 5;

/// The programs that measure a cost: the name, what it measures, and how often it does that.
const COSTS: [(&str, &str, f64); 4] = [
    ("hops", "Moving a goal, and waiting for it", 4e5),
    ("scatter", "Moving a goal and its result, many at once", 1e6),
    ("dialogue", "A message on a stream and its reply", 2e5),
    ("stream", "An integer on a stream", 1e7),
];

#[derive(Clone, Copy)]
enum Workers {
    One,
    Threads,
    Ranks,
}

/// A compiled benchmark.
struct Program {
    executable: PathBuf,
    output: Vec<u8>,
}

fn main() {
    let names: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let is_wanted = |name: &str| names.is_empty() || names.iter().any(|wanted| wanted == name);
    let folder = tempfile::tempdir().unwrap();
    let compile = |name: &str| Program::compile(&Path::new("benches").join(name), folder.path());
    let kinds = [Workers::Threads, Workers::Ranks];
    let kinds = &kinds[..if cfg!(feature = "mpi") { 2 } else { 1 }];

    let empty = compile("parallel/empty");
    let starts: Vec<f64> = kinds.iter().map(|&workers| empty.seconds(workers)).collect();
    println!("| Cost | Threads | MPI |\n| --- | --- | --- |");
    print_row("Starting and stopping", starts.iter().map(|start| format!("{:.1} ms", start * 1e3)));
    for (name, what, count) in COSTS.into_iter().filter(|cost| is_wanted(cost.0)) {
        let program = compile(&format!("parallel/{name}"));
        let cost = |(&workers, start)| {
            format!("{:.3} µs", (program.seconds(workers) - start) / count * 1e6)
        };
        print_row(what, kinds.iter().zip(&starts).map(cost));
    }

    println!(
        "\n| Program | One worker | Speed-up, 2 threads | 2 ranks | 2 ranks, less the start |"
    );
    println!("| --- | --- | --- | --- | --- |");
    for name in ["parallel/queens_node".to_owned()].into_iter().chain(sequential_benchmarks()) {
        let short_name = name.trim_start_matches("parallel/");
        if is_wanted(short_name) {
            let program = compile(&name);
            let alone = program.seconds(Workers::One);
            let mut times: Vec<f64> =
                kinds.iter().map(|&workers| program.seconds(workers)).collect();
            times.extend(times.get(1).map(|ranks| ranks - starts[1]).filter(|&rest| rest > 0.0));
            let speed_ups = times.iter().map(|time| format!("{:.2}", alone / time));
            print_row(
                &format!("`{short_name}`"),
                [format!("{alone:.3} s")].into_iter().chain(speed_ups),
            );
        }
    }
}

fn print_row(title: &str, cells: impl Iterator<Item = String>) {
    println!("| {title} | {} |", cells.collect::<Vec<_>>().join(" | "));
}

fn sequential_benchmarks() -> Vec<String> {
    let files = std::fs::read_dir("benches").unwrap().map(|entry| entry.unwrap().file_name());
    let mut names: Vec<String> =
        files.filter_map(|file| Some(file.to_str()?.strip_suffix(".kl1")?.to_owned())).collect();
    names.sort();
    names
}

impl Program {
    fn compile(stem: &Path, folder: &Path) -> Program {
        let executable = folder.join(stem.file_name().unwrap());
        let mut kl1c = Command::new(env!("CARGO_BIN_EXE_kl1c"));
        kl1c.arg("-O2").arg(stem.with_extension("kl1")).arg("-o").arg(&executable);
        assert!(kl1c.status().unwrap().success(), "{kl1c:?} has failed");
        Program {
            executable,
            output: std::fs::read(stem.with_extension("out")).unwrap_or_default(),
        }
    }

    fn seconds(&self, workers: Workers) -> f64 {
        let mut command = Command::new(&self.executable);
        let options = match workers {
            Workers::One => "",
            Workers::Threads => "--workers=2",
            Workers::Ranks => {
                command = Command::new("scripts/mpirun-local");
                command.arg("2").arg(&self.executable);
                ""
            }
        };
        command.env("KL1_OPTIONS", options);
        let run = |_| {
            let start = Instant::now();
            let finished = command.output().unwrap();
            assert!(finished.status.success() && finished.stdout == self.output, "{finished:?}");
            start.elapsed().as_secs_f64()
        };
        (0..RUNS).map(run).fold(f64::INFINITY, f64::min)
    }
}
