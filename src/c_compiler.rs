//! The system's C compiler, which links programs and compiles their C code.

use std::ffi::OsStr;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::Error;
use crate::cli::{COptions, words_of};

/// One run of the C compiler, with a folder for its files.
pub(crate) struct CCompiler<'o> {
    command: Command,
    options: &'o COptions,
    folder: TempDir,
}

impl<'o> CCompiler<'o> {
    /// The compiler that `CC` names, or else `cc`, with the flags in `CFLAGS`. No other variable
    /// has a say.
    pub(crate) fn new(
        options: &'o COptions,
        level: u8,
        debug: bool,
    ) -> Result<CCompiler<'o>, Error> {
        let folder = tempfile::Builder::new()
            .prefix("kl1c")
            .tempdir()
            .map_err(|why| Error::io("make a folder in", &std::env::temp_dir(), &why))?;
        let mut words = match std::env::var_os("CC") {
            Some(path) if Path::new(&path).is_file() => vec![path],
            _ => words_of("CC"),
        }
        .into_iter();
        let mut command = Command::new(words.next().unwrap_or_else(|| "cc".into()));
        command.args(words).arg(format!("-O{level}"));
        command.args(["-fPIC", "-ffunction-sections", "-fdata-sections"]);
        if debug {
            command.args(["-g", "-fno-omit-frame-pointer"]);
        }
        for folder in options.include_folders.iter().map(PathBuf::as_path).chain([Path::new(".")]) {
            command.arg("-I").arg(folder);
        }
        command.args(words_of("CFLAGS"));
        Ok(CCompiler { command, options, folder })
    }

    pub(crate) fn flags(&mut self, flags: &[&str]) {
        self.command.args(flags);
    }

    /// Makes a shared object whose own names win over those of the process that loads it.
    pub(crate) fn shared(&mut self) {
        self.flags(&["-shared", "-Wl,-Bsymbolic"]);
    }

    /// Adds files of the user's, under names that cannot be taken for options.
    pub(crate) fn files(&mut self, paths: &[PathBuf]) {
        self.command.args(paths.iter().map(|path| Path::new(".").join(path)));
    }

    /// Adds a file that kl1c has made, unless it is empty.
    pub(crate) fn generated(&mut self, name: &str, contents: &[u8]) -> Result<(), Error> {
        if !contents.is_empty() {
            let path = self.folder.path().join(name);
            std::fs::write(&path, contents).map_err(|why| Error::io("write", &path, &why))?;
            self.command.arg(path);
        }
        Ok(())
    }

    /// Adds the libraries that the user named, and the maths library.
    pub(crate) fn libraries(&mut self) {
        for folder in &self.options.library_folders {
            let folder = std::path::absolute(folder).unwrap_or_else(|_| folder.clone());
            self.command
                .arg("-L")
                .arg(&folder)
                .args(["-Xlinker", "-rpath", "-Xlinker"])
                .arg(&folder);
        }
        for name in &self.options.libraries {
            self.command.arg([OsStr::new("-l"), name].join(OsStr::new("")));
        }
        self.command.arg("-lm");
    }

    /// Runs it. Returns the path of its output, which lasts as long as the folder.
    pub(crate) fn run(mut self) -> Result<(PathBuf, TempDir), Error> {
        let output = self.folder.path().join("output");
        self.command.arg("-o").arg(&output);
        if self.options.verbose {
            let words = [self.command.get_program()].into_iter().chain(self.command.get_args());
            eprintln!("{}", words.map(OsStr::to_string_lossy).collect::<Vec<_>>().join(" "));
        }
        match self.command.status() {
            Ok(status) if status.success() => Ok((output, self.folder)),
            Ok(_) => Err(Error::with_hint(
                "the C compiler has failed, as it says above",
                "If a function is undefined, name its .c or .o file, or its library with -l.",
            )),
            Err(why) if why.kind() == ErrorKind::NotFound => {
                Err(missing(self.command.get_program()))
            }
            Err(why) => Err(Error::io("run", self.command.get_program().as_ref(), &why)),
        }
    }
}

fn missing(program: &OsStr) -> Error {
    Error::with_hint(
        format!(
            "the C compiler `{}` is needed for linking, and is not installed",
            program.display()
        ),
        "Install gcc (on Debian or Ubuntu: `apt-get install gcc libc6-dev`), or name another \
         in CC. `kl1c run` needs none.",
    )
}
