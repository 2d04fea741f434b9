//! Shared objects in the running process: native modules, and the C code that programs call.

use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use kl1c_backend_llvm::{IMAGE_SYMBOL, TABLE_SYMBOL};
use kl1c_rt::Unit;
use libloading::os::unix::{Library, RTLD_LOCAL, RTLD_NOW};

use crate::Error;
use crate::c_compiler::CCompiler;
use crate::cli::COptions;
use crate::module_file::{Carried, ModuleFile};

/// The shared objects that have been opened. None is ever closed, since goals may be in its code.
#[derive(Default)]
pub(crate) struct SharedObjects {
    libraries: Vec<&'static Library>,
    /// The libraries of `-l` that have been opened.
    named: Vec<OsString>,
    /// The path and the identity of each module's file.
    module_files: Vec<(PathBuf, (u64, u64))>,
    /// The functions that modules carry for the program that is being compiled.
    carried: HashMap<String, usize>,
}

impl SharedObjects {
    /// Opens a native module, and returns its code. There is none if it is for another runtime, has
    /// been opened before, or has numbers for its atoms that do not suit this process.
    pub(crate) fn open_unit(&mut self, file: &ModuleFile) -> Result<Option<Unit>, Error> {
        let is_fit = file.has_our_abi && file.library.get().is_none();
        let library = self.open_module(file)?;
        let symbols = address(library, IMAGE_SYMBOL).zip(address(library, TABLE_SYMBOL));
        let Some((image, table)) = symbols.filter(|_| is_fit) else { return Ok(None) };
        // SAFETY: A module of this ABI exports a pointer to its image, and its table. It was opened
        // afresh just now, and stays open.
        Ok(unsafe { Unit::open((image as *const *mut u64).read(), table as *const usize) }.ok())
    }

    /// Opens a native module of any runtime, unless that has been done, for its C code.
    fn open_module(&mut self, file: &ModuleFile) -> Result<&'static Library, Error> {
        if let Some(library) = file.library.get() {
            return Ok(library);
        }
        let path = &file.path;
        let failed = |why: std::io::Error| Error::io("load", path, &why);
        let (full, status) =
            (path.canonicalize().map_err(failed)?, path.metadata().map_err(failed)?);
        let identity = (status.dev(), status.ino());
        // The system would answer with what it loaded before, so a second time it is given a copy.
        let library =
            if self.module_files.iter().any(|known| known.0 == full || known.1 == identity) {
                let copy = tempfile::NamedTempFile::new().map_err(failed)?;
                std::fs::write(copy.path(), &file.bytes).map_err(failed)?;
                self.open(copy.path())
            } else {
                self.module_files.push((full.clone(), identity));
                self.open(&full)
            };
        let library = library
            .map_err(|why| Error::new(format!("cannot load `{}`: {why}", path.display())))?;
        Ok(file.library.get_or_init(|| library))
    }

    /// Makes a function that a module carries available to the next program that is compiled.
    pub(crate) fn open_carried(&mut self, function: Carried) -> Result<(), Error> {
        let Carried { linked_as, file, symbol } = function;
        let address = address(self.open_module(file)?, symbol).ok_or_else(|| {
            Error::new(format!("`{}` has lost the C function `{symbol}`", file.path.display()))
        })?;
        self.carried.insert(linked_as, address);
        Ok(())
    }

    /// Makes C files, inline C and the libraries of `-l` available. Only the first two need `cc`.
    pub(crate) fn open_c(
        &mut self,
        files: &[PathBuf],
        inline_c: &[u8],
        options: &COptions,
    ) -> Result<(), Error> {
        // As at a link, the first library wins, so it is opened last.
        let mut libraries = options.libraries.iter().rev();
        if files.is_empty()
            && inline_c.is_empty()
            && libraries.all(|name| self.open_named(name, options))
        {
            return Ok(());
        }
        let mut compiler = CCompiler::new(options, 2, false)?;
        compiler.shared();
        compiler.flags(&["-Wl,--no-as-needed,--whole-archive"]);
        compiler.generated("inline.c", &[inline_c, b"\n"].concat())?;
        compiler.files(files);
        compiler.flags(&["-Wl,--no-whole-archive"]);
        compiler.libraries();
        let (object, _folder) = compiler.run()?;
        self.open(&object)
            .map(drop)
            .map_err(|why| Error::new(format!("cannot load the C code: {why}")))
    }

    /// Opens the shared library that `-l` names, and says whether there is one.
    fn open_named(&mut self, name: &OsString, options: &COptions) -> bool {
        if name == "c" || name == "m" || self.named.contains(name) {
            return true;
        }
        let file =
            PathBuf::from(["lib".as_ref(), name.as_os_str(), ".so".as_ref()].join(OsStr::new("")));
        let in_folders = options.library_folders.iter().map(|folder| folder.join(&file));
        let is_found = in_folders.chain([file.clone()]).any(|place| self.open(&place).is_ok());
        self.named.extend(is_found.then(|| name.clone()));
        is_found
    }

    /// The address of a C function: the latest that was opened, or else the C library's.
    pub(crate) fn resolve(&self, symbol: &str) -> Option<usize> {
        // An object also answers with what it takes from the C library, which must not hide the
        // function of an earlier object.
        let common = address(&Library::this(), symbol);
        let own = |library: &&Library| address(library, symbol).filter(|&it| Some(it) != common);
        let carried = self.carried.get(symbol).copied();
        carried.or_else(|| self.libraries.iter().rev().find_map(own)).or(common)
    }

    fn open(&mut self, path: &Path) -> Result<&'static Library, String> {
        // The object and its libraries look among themselves for a name before they look in this
        // process, which has LLVM and much else. That would get round a preloaded `malloc`, though.
        let own_names_first = std::env::var_os("LD_PRELOAD").map_or(libc::RTLD_DEEPBIND, |_| 0);
        // SAFETY: Opening runs the object's initialisers, which is what the user asked for.
        let library = unsafe { Library::open(Some(path), RTLD_NOW | RTLD_LOCAL | own_names_first) };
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
