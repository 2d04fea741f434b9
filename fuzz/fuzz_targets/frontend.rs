//! Compiles any bytes against the real library.
//!
//! There must be a program or an error, every diagnostic must render, and whatever compiles must
//! lower to IR that the verifier accepts.

#![no_main]

use std::collections::BTreeMap;
use std::sync::LazyLock;

use kl1c_frontend::{Diagnostic, Host, Options, Sources, Start};
use kl1c_ir::Settings;
use kl1c_syntax::{Dialect, FileId, Name};

/// The text of each file of `lib/`, by its name.
struct Library(BTreeMap<String, String>);

static LIBRARY: LazyLock<Library> = LazyLock::new(|| {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../../lib"));
    let files = folder.expect("the library is there").flatten().filter_map(|file| {
        Some((file.file_name().into_string().ok()?, std::fs::read_to_string(file.path()).ok()?))
    });
    Library(files.collect())
});

impl Host for Library {
    fn library(&self, module: &str) -> Option<&str> {
        self.0.get(&format!("{module}.kl1")).map(String::as_str)
    }

    fn library_modules(&self) -> Vec<&str> {
        self.0.keys().filter_map(|name| name.strip_suffix(".kl1")).collect()
    }

    fn macro_file(&self, name: &Name, _beside: FileId) -> Option<(String, Vec<u8>)> {
        let (path, text) = self.0.get_key_value(&format!("{name}.mac"))?;
        Some((path.clone(), text.clone().into()))
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(decoded) = kl1c_syntax::decode(bytes, None) else { return };
    // The length chooses the options, so that any source file can be a seed as it is.
    let choice = bytes.len();
    let is_open = choice % 2 == 0;
    let options = Options {
        dialect: [None, None, None, Some(Dialect::Ghc), Some(Dialect::Pdss)][choice % 5],
        wide: choice % 7 == 0,
        start: if is_open { Start::None } else { Start::Main },
        open: is_open,
        ..Options::default()
    };
    let mut sources = Sources::default();
    let file = sources.add("input.kl1".to_owned(), decoded);
    let compiled = kl1c_frontend::compile(&mut sources, &[file], &options, &*LIBRARY);
    for diagnostic in &compiled.diagnostics {
        assert!(!kl1c_frontend::render(diagnostic, &sources, false).is_empty());
    }
    assert_eq!(compiled.program.is_none(), compiled.diagnostics.iter().any(Diagnostic::is_error));

    let Some(program) = compiled.program else { return };
    let level = [2, 0, 3][choice % 3];
    let settings = Settings { level, is_open, debug: choice % 11 == 0, ..Settings::default() };
    let module = kl1c_ir::lower(&program, &sources, &settings);
    kl1c_ir::word::verify(&module).expect("the IR is sound");
});
