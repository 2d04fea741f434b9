//! Shared objects in the running process: native modules, and the C code that programs call.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use kl1c_backend_llvm::{IMAGE_SYMBOL, TABLE_SYMBOL};
use kl1c_rt::Unit;
use libloading::os::unix::{Library, RTLD_LOCAL, RTLD_NOW};

use crate::Error;
use crate::c_compiler::CCompiler;
use crate::cli::COptions;

/// The shared objects that have been opened. None is ever closed, since goals may be in its code.
#[derive(Default)]
pub(crate) struct SharedObjects {
    libraries: Vec<&'static Library>,
    /// The path and the identity of each module's file.
    module_files: Vec<(PathBuf, (u64, u64))>,
}

impl SharedObjects {
    /// Opens a file that is known to be a native module. Returns its code if it suits this runtime.
    pub(crate) fn open_module(
        &mut self,
        path: &Path,
        has_our_abi: bool,
    ) -> Result<Option<Unit>, Error> {
        let failed = |why: std::io::Error| Error::io("load", path, &why);
        let (full, file) = (path.canonicalize().map_err(failed)?, path.metadata().map_err(failed)?);
        let identity = (file.dev(), file.ino());
        // The system would answer with what it loaded before, so a second time it is given a copy.
        let library =
            if self.module_files.iter().any(|known| known.0 == full || known.1 == identity) {
                let copy = tempfile::NamedTempFile::new().map_err(failed)?;
                std::fs::copy(path, copy.path()).map_err(failed)?;
                self.open(copy.path())
            } else {
                self.module_files.push((full.clone(), identity));
                self.open(&full)
            };
        let library = library
            .map_err(|why| Error::new(format!("cannot load `{}`: {why}", path.display())))?;
        let symbols = address(library, IMAGE_SYMBOL).zip(address(library, TABLE_SYMBOL));
        let Some((image, table)) = symbols.filter(|_| has_our_abi) else { return Ok(None) };
        // SAFETY: A module of this ABI exports a pointer to its image, and its table. It was opened
        // afresh just now, and stays open.
        Ok(unsafe { Unit::open((image as *const *mut u64).read(), table as *const usize) }.ok())
    }

    /// Makes C files, inline C and the libraries of `-l` available. Only the first two need `cc`.
    pub(crate) fn open_c(
        &mut self,
        files: &[PathBuf],
        inline_c: &[u8],
        options: &COptions,
    ) -> Result<(), Error> {
        let mut is_found = |name: &String| {
            let file = PathBuf::from(format!("lib{name}.so"));
            let mut places = options
                .library_folders
                .iter()
                .map(|folder| folder.join(&file))
                .chain([file.clone()]);
            matches!(name.as_str(), "c" | "m") || places.any(|place| self.open(&place).is_ok())
        };
        if files.is_empty() && inline_c.is_empty() && options.libraries.iter().all(&mut is_found) {
            return Ok(());
        }
        let mut compiler = CCompiler::new(options, 2, false)?;
        compiler.flags(&["-shared", "-Wl,--no-as-needed,--whole-archive"]);
        compiler.generated("inline.c", &[inline_c, b"\n"].concat())?;
        compiler.files(files);
        compiler.flags(&["-Wl,--no-whole-archive"]);
        compiler.libraries();
        let (object, _folder) = compiler.run()?;
        self.open(&object)
            .map(drop)
            .map_err(|why| Error::new(format!("cannot load the C code: {why}")))
    }

    /// The address of a C function: the latest that was opened, or else the C library's.
    pub(crate) fn resolve(&self, symbol: &str) -> Option<usize> {
        self.libraries
            .iter()
            .rev()
            .find_map(|library| address(library, symbol))
            .or_else(|| address(&Library::this(), symbol))
    }

    fn open(&mut self, path: &Path) -> Result<&'static Library, String> {
        // SAFETY: Opening runs the object's initialisers, which is what the user asked for.
        let library = unsafe { Library::open(Some(path), RTLD_NOW | RTLD_LOCAL) };
        let library = library.map_err(|error| {
            std::error::Error::source(&error).map_or_else(|| error.to_string(), ToString::to_string)
        })?;
        let library = &*Box::leak(Box::new(library));
        self.libraries.push(library);
        Ok(library)
    }
}

fn address(library: &Library, symbol: &str) -> Option<usize> {
    // SAFETY: Only the symbol's address is taken.
    unsafe { library.get::<*const u8>(symbol.as_bytes()) }
        .ok()
        .map(|found| found.into_raw() as usize)
}
