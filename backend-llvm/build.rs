//! Links the shared library of LLVM 19, or says how to install it.
//!
//! llvm-sys could do the linking, but its own error for a missing LLVM names no package.

use std::env;
use std::path::PathBuf;
use std::process::Command;

/// The variable by which llvm-sys, too, is told of an LLVM in an unusual place.
const PREFIX: &str = "LLVM_SYS_191_PREFIX";

fn main() {
    println!("cargo::rerun-if-env-changed={PREFIX}");
    let Some((folder, libraries)) = find_llvm() else {
        println!("cargo::error=kl1c needs LLVM 19 with its shared library, and none was found.");
        println!("cargo::error=On Debian or Ubuntu: apt-get install llvm-19-dev");
        println!(
            "cargo::error=If it is in an unusual place, set {PREFIX} to the folder above bin/."
        );
        return;
    };
    println!("cargo::rustc-link-search=native={folder}");
    for library in libraries.split_whitespace().filter_map(|flag| flag.strip_prefix("-l")) {
        println!("cargo::rustc-link-lib=dylib={library}");
    }
}

/// The folder of LLVM's libraries, and the linker's flags for them.
fn find_llvm() -> Option<(String, String)> {
    let folder = env::var_os(PREFIX).map(|prefix| PathBuf::from(prefix).join("bin"));
    ["llvm-config-19", "llvm-config19", "llvm19-config", "llvm-config"].iter().find_map(|name| {
        let ask = |arguments: &[&str]| {
            let program = folder.clone().unwrap_or_default().join(name);
            let output = Command::new(program).args(arguments).output().ok()?;
            output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().into())
        };
        ask(&["--version"]).filter(|version: &String| version.starts_with("19."))?;
        ask(&["--libdir"]).zip(ask(&["--link-shared", "--libs"]))
    })
}
