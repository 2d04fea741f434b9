//! Writing results, so that a failure loses nothing that was there before.

use std::fs::{self, File, Permissions};
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use crate::Error;
use crate::inputs::has_extension;

/// Refuses an output that is an input, or that looks like a source.
pub(crate) fn refuse_overwriting(output: &Path, inputs: &[PathBuf]) -> Result<(), Error> {
    let identity = |path: &Path| fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
    let is_input = identity(output)
        .is_some_and(|output| inputs.iter().any(|input| identity(input) == Some(output)));
    if is_input || (has_extension(output, &["kl1", "ghc", "mac", "c", "h"]) && output.exists()) {
        return Err(Error::Usage(format!(
            "the output `{}` would overwrite a source",
            output.display()
        )));
    }
    Ok(())
}

/// Replaces a file in one step, or leaves it as it was.
pub(crate) fn replace(path: &Path, contents: &[u8], is_executable: bool) -> Result<(), Error> {
    let attempt = || -> io::Result<()> {
        // A device or a pipe is written to, not replaced, and a link keeps pointing where it does.
        if fs::metadata(path).is_ok_and(|file| !file.is_file()) {
            return fs::write(path, contents);
        }
        let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let folder =
            path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        fs::metadata(folder)?;
        let permissions = Permissions::from_mode(if is_executable { 0o777 } else { 0o666 });
        let mut file = tempfile::Builder::new()
            .prefix(".kl1c")
            .permissions(permissions)
            .tempfile_in(folder)?;
        file.as_file_mut().write_all(contents)?;
        file.persist(path).map(drop).map_err(|failure| failure.error)
    };
    attempt().map_err(|why| Error::io("write", path, &why))
}

/// Writes on standard output.
pub(crate) fn print(text: &[u8]) -> Result<(), Error> {
    // Rust's own handle would pass over a descriptor that is not open for writing.
    let out = io::stdout().as_fd().try_clone_to_owned();
    match out.and_then(|out| File::from(out).write_all(text)) {
        Err(why) if why.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::io("write", Path::new("standard output"), &why))
        }
        _ => Ok(()),
    }
}
