//! The built-ins on the names of files and directories.

use std::fs::{self, Permissions};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use kl1c_builtins::DeviceOp;

use super::opening::await_spare_descriptors;
use super::wildcards::matching_files;
use super::{FAILURE, Served, os_string, text_of, unix};
use crate::builtin::{Call, Stop};
use crate::term::Term;

pub(super) fn run(call: &mut Call, op: DeviceOp) -> Served {
    if matches!(op, DeviceOp::Mktemp | DeviceOp::Directory | DeviceOp::MatchFiles) {
        await_spare_descriptors(call)?;
    }
    let status = |result: io::Result<()>| Term::integer(result.map_or(FAILURE, |()| 0));
    let result = match op {
        DeviceOp::Cd => status(std::env::set_current_dir(path(call, 0)?)),
        DeviceOp::Unlink => status(fs::remove_file(path(call, 0)?)),
        DeviceOp::Chmod => {
            let permissions = Permissions::from_mode(call.integer(1) as u32);
            status(fs::set_permissions(path(call, 0)?, permissions))
        }
        DeviceOp::Access => {
            let is_allowed =
                unix::may_access(text_of(call, call.argument(0))?, call.integer(1) as _);
            Term::integer(if is_allowed { 0 } else { FAILURE })
        }
        DeviceOp::Umask => Term::integer(unix::set_umask(call.integer(0) as _).into()),
        DeviceOp::Mktemp => {
            let name = unix::make_temporary(text_of(call, call.argument(0))?);
            call.machine.heap.string(&name.unwrap_or_default())
        }
        DeviceOp::Directory => {
            let full = fs::canonicalize(path(call, 0)?).ok().filter(|full| full.read_dir().is_ok());
            full.map_or(Term::integer(FAILURE), |full| path_term(call, &full))
        }
        DeviceOp::AbsolutePath => {
            let name = path(call, 0)?;
            path_term(call, &std::path::absolute(&name).unwrap_or(name))
        }
        DeviceOp::JoinPath => path_term(call, &path(call, 0)?.join(path(call, 1)?)),
        _ => match matching_files(&path(call, 0)?, &path(call, 1)?) {
            Some(paths) => {
                let paths: Vec<Term> = paths.iter().map(|path| path_term(call, path)).collect();
                call.machine.heap.list(&paths, Term::NIL)
            }
            None => Term::integer(FAILURE),
        },
    };
    call.set(call.site.arity - 1, result);
    Ok(())
}

fn path(call: &Call, position: usize) -> Result<PathBuf, Stop> {
    os_string(call, position).map(PathBuf::from)
}

fn path_term(call: &mut Call, path: &Path) -> Term {
    call.machine.heap.string(path.as_os_str().as_bytes())
}
