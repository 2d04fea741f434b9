//! Compiling ahead of time: an executable, a native module, objects, or the text of a stage.

mod embed;

use std::path::{Path, PathBuf};

use kl1c_backend_llvm::{self as llvm, Format, Interface};
use kl1c_frontend::core::Program;
use kl1c_ir::index::Tree;
use kl1c_ir::{Settings, word};

use crate::c_compiler::CCompiler;
use crate::cli::{BuildOptions, Stage};
use crate::inputs::{self, Checked, Inputs, Request};
use crate::manifest::{ABI, SECTION};
use crate::output::{print, refuse_overwriting, replace};
use crate::{Error, klic_database};

/// The runtime, as one relocatable object.
const RUNTIME: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/runtime.o"));
/// The runtime's function that a program's `main` calls.
const START: &str = "kl1c_main";

pub(crate) fn build(options: &BuildOptions) -> Result<(), Error> {
    let Some(first) = options.files.first() else {
        return Err(Error::Usage(
            "there is nothing to compile: name a file, or see `kl1c --help`".to_owned(),
        ));
    };
    if options.objects {
        return objects(options);
    }
    let default = if options.shared { named_after(first, "so") } else { PathBuf::from("a.out") };
    let output = options.output.as_ref().unwrap_or(&default);
    refuse_overwriting(output, &options.files)?;
    let mut inputs = Inputs::read(&options.files, &options.language)?;
    let Some(stage) = options.emit else { return link(options, &mut inputs, output) };
    let text = emit(options, &mut inputs, stage)?;
    if options.output.as_ref().is_none_or(|output| output == "-") {
        print(&text)
    } else {
        replace(output, &text, false)
    }
}

/// Makes an executable or a native module.
pub(crate) fn link(
    options: &BuildOptions,
    inputs: &mut Inputs,
    output: &Path,
) -> Result<(), Error> {
    let request =
        if options.shared { Request::modules() } else { Request::program(options.entry.as_ref()) };
    let checked = inputs.check(&request, &options.language)?;
    inputs.settle();
    let manifest = options.shared.then(|| inputs.manifest(Some(ABI)).to_bytes());
    let interface = if options.shared { Interface::Exported } else { Interface::Main(START) };
    let module = lower(options, &checked, options.shared)?;
    let object = generate(options, &module, interface, manifest.as_deref(), Format::Object)?;

    let mut linker = CCompiler::new(&options.c, options.level, options.debug)?;
    linker.generated("program.o", &object)?;
    linker.generated("inline.c", &checked.program.inline_c)?;
    linker.generated("modules.c", embed::source(&inputs.sources, &checked.program).as_bytes())?;
    linker.files(&inputs.c_files);
    if options.shared {
        linker.shared();
        linker.flags(&["-Wl,--no-undefined"]);
    } else {
        linker.generated("runtime.o", RUNTIME)?;
        linker.flags(&["-static-libgcc"]);
        linker.flags(&env!("KL1C_RUNTIME_LIBRARIES").split_terminator('\t').collect::<Vec<_>>());
        linker.flags(if options.debug { &[] } else { &["-s"] });
    }
    linker.libraries();
    let (linked, _folder) = linker.run()?;
    replace(output, &inputs::read(&linked)?, true)
}

/// Makes an object of each file. That of a KL1 source is its checked text: code is generated when
/// the program is linked, so that it is the same program as one command would give.
fn objects(options: &BuildOptions) -> Result<(), Error> {
    if options.output.is_some() && options.files.len() > 1 {
        return Err(Error::Usage(
            "`-c` makes an object of each file, so `-o` needs there to be only one".to_owned(),
        ));
    }
    let mut outcome = Ok(());
    for file in &options.files {
        let output = options.output.clone().unwrap_or_else(|| named_after(file, "o"));
        refuse_overwriting(&output, &options.files)?;
        let mut inputs = Inputs::read(std::slice::from_ref(file), &options.language)?;
        let object = if inputs.sources.is_empty() {
            let mut compiler = CCompiler::new(&options.c, options.level, options.debug)?;
            compiler.flags(&["-c"]);
            compiler.files(&inputs.c_files);
            let (object, _folder) = compiler.run()?;
            inputs::read(&object)?
        } else if let Err(error) = inputs.check(&Request::modules(), &options.language) {
            outcome = Err(error);
            continue;
        } else {
            let manifest = inputs.manifest(None).to_bytes();
            generate(
                options,
                &word::Module::default(),
                Interface::None,
                Some(&manifest),
                Format::Object,
            )?
        };
        replace(&output, &object, false)?;
    }
    outcome
}

fn emit(options: &BuildOptions, inputs: &mut Inputs, stage: Stage) -> Result<Vec<u8>, Error> {
    // Modules with no entry can be shown too.
    let program = Request::program(options.entry.as_ref());
    let is_whole =
        options.entry.is_some() || inputs.analyse(&program, &options.language).1.program.is_some();
    let checked =
        inputs.check(&if is_whole { program } else { Request::modules() }, &options.language)?;
    let module = || lower(options, &checked, !is_whole);
    let interface = if is_whole { Interface::Main(START) } else { Interface::Exported };
    match stage {
        Stage::Core => Ok(kl1c_frontend::core_text(&checked.program).into()),
        Stage::Index => Ok(index_text(&checked.program).into()),
        Stage::Ir => Ok(module()?.to_string().into()),
        Stage::Clif => kl1c_backend_cranelift::text(&module()?).map(Vec::from).map_err(Error::new),
        Stage::Llvm => generate(options, &module()?, interface, None, Format::Llvm),
        Stage::Asm => generate(options, &module()?, interface, None, Format::Assembly),
    }
}

fn index_text(program: &Program) -> String {
    let own = program.predicate_ids().filter(|&id| !program[program[id].module].is_library);
    own.map(|id| {
        format!(
            "{}:{}/{}\n{}",
            program[program[id].module].name,
            program[id].name,
            program[id].arity,
            Tree::of(program, id)
        )
    })
    .collect()
}

fn lower(options: &BuildOptions, checked: &Checked, is_open: bool) -> Result<word::Module, Error> {
    let settings = Settings {
        level: options.level,
        debug: options.debug,
        profile: options.profile,
        is_open,
        order: klic_database::name_order(options.klic_folder.as_deref())?,
        ..Settings::default()
    };
    Ok(kl1c_ir::lower(&checked.program, &checked.sources, &settings))
}

fn generate(
    options: &BuildOptions,
    module: &word::Module,
    interface: Interface,
    manifest: Option<&[u8]>,
    format: Format,
) -> Result<Vec<u8>, Error> {
    let note = manifest.map(|bytes| (SECTION, bytes));
    let options =
        llvm::Options { level: options.level, debug: options.debug, interface, note, format };
    llvm::compile(module, &options).map_err(|why| Error::new(format!("LLVM has failed: {why}")))
}

/// A file of the current folder that is named after a source.
fn named_after(source: &Path, extension: &str) -> PathBuf {
    Path::new(source.file_name().unwrap_or_default()).with_extension(extension)
}
