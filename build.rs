//! Makes what travels inside kl1c: the runtime as one object, the KL1 library, and the ABI's id.

use std::env;
use std::error::Error;
use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;

type Outcome<T> = Result<T, Box<dyn Error>>;

/// The sources of the runtime. Compiled code may depend on any of them.
const RUNTIME_SOURCES: [&str; 3] = ["rt/src", "builtins/src", "syntax/src"];

fn main() -> Outcome<()> {
    let out = PathBuf::from(env::var("OUT_DIR")?);
    for path in RUNTIME_SOURCES.into_iter().chain(["lib", "rt/Cargo.toml", "Cargo.lock"]) {
        println!("cargo::rerun-if-changed={path}");
    }
    println!("cargo::rustc-env=KL1C_ABI={:016x}", abi_id()?);
    fs::write(out.join("library.rs"), library_table()?)?;
    println!("cargo::rustc-env=KL1C_RUNTIME_LIBRARIES={}", runtime_libraries()?.join("\t"));
    // Clippy has an output folder of its own and links nothing, so it can do without the runtime.
    println!("cargo::rerun-if-env-changed=CLIPPY_ARGS");
    if env::var_os("CLIPPY_ARGS").is_some() {
        return Ok(fs::write(out.join("runtime.o"), [])?);
    }
    build_runtime(&out)
}

/// The linker's flags for the libraries that the runtime needs, beside C's.
#[cfg(feature = "mpi")]
fn runtime_libraries() -> Outcome<Vec<String>> {
    let mpi =
        build_probe_mpi::probe().map_err(|why| format!("no MPI library is found: {why:?}"))?;
    let folders = mpi.lib_paths.iter().map(|folder| format!("-L{}", folder.display()));
    Ok(folders.chain(mpi.libs.iter().map(|name| format!("-l{name}"))).collect())
}

#[cfg(not(feature = "mpi"))]
fn runtime_libraries() -> Outcome<Vec<String>> {
    Ok(Vec::new())
}

/// A hash of the runtime's sources. A native module with another id is compiled again.
fn abi_id() -> Outcome<u64> {
    let mut hasher = DefaultHasher::new();
    for folder in RUNTIME_SOURCES {
        for file in files(Path::new(folder))? {
            fs::read(file)?.hash(&mut hasher);
        }
    }
    Ok(hasher.finish())
}

/// A Rust expression for the name and the text of each file in `lib/`.
fn library_table() -> Outcome<String> {
    let mut table = String::from("&[\n");
    for file in files(&env::current_dir()?.join("lib"))? {
        let name = file.file_name().unwrap_or_default();
        table += &format!("    ({name:?}, include_str!({file:?})),\n");
    }
    Ok(table + "]")
}

fn files(folder: &Path) -> Outcome<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        found.extend(if path.is_dir() { files(&path)? } else { vec![path] });
    }
    found.sort();
    Ok(found)
}

fn build_runtime(out: &Path) -> Outcome<()> {
    let target = env::var("TARGET")?;
    // A target folder of its own, since the outer build holds the lock on the usual one.
    let folder = out.join("rt");
    let profile = if env::var("PROFILE")? == "release" { "rt" } else { "rt-dev" };
    let mut cargo = Command::new(env::var("CARGO")?);
    cargo.args([
        "rustc",
        "-p",
        "kl1c-rt",
        "--lib",
        "--crate-type",
        "staticlib",
        "--profile",
        profile,
    ]);
    cargo.args(["--locked", "--target", &target, "--target-dir"]).arg(&folder);
    if cfg!(feature = "mpi") {
        cargo.args(["--features", "mpi"]);
    }
    for name in ["RUSTC_WORKSPACE_WRAPPER", "CLIPPY_ARGS", "RUSTFLAGS"] {
        cargo.env_remove(name);
    }
    run(cargo.env("CARGO_ENCODED_RUSTFLAGS", ""))?;

    // Linking the archive into one small object now makes every later link quicker.
    let mut link = Command::new(cc::Build::new().try_get_compiler()?.path());
    link.args(["-r", "-nostdlib", "-Wl,--gc-sections,--strip-debug,--undefined=kl1c_main", "-o"]);
    run(link.arg(out.join("runtime.o")).arg(folder.join(target).join(profile).join("libkl1c_rt.a")))
}

fn run(command: &mut Command) -> Outcome<()> {
    if command.status()?.success() { Ok(()) } else { Err(format!("{command:?} failed").into()) }
}
