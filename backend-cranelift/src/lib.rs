//! Translates the word-level IR to machine code in memory, through Cranelift.
//!
//! It works one operation at a time, and knows nothing of KL1.

#![forbid(unsafe_code)]

mod function;
mod memory;

use std::io::Write;

use cranelift_codegen::binemit::Reloc;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::ExternalName;
use cranelift_codegen::isa::{OwnedTargetIsa, TargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{Context, FinalizedRelocTarget};
use cranelift_frontend::FunctionBuilderContext;
use kl1c_ir::word::{self, Symbol};

pub use memory::Region;

/// Where each function begins. A whole cache line, so that the speed of a loop does not depend on
/// what was compiled before it.
const FUNCTION_ALIGNMENT: usize = 64;
/// A module with more instructions than this is compiled without optimisation.
const MAX_OPTIMISED_INSTRUCTIONS: usize = 400_000;

/// A module in memory, ready to run.
pub struct Loaded {
    /// The image.
    pub image: Box<[u64]>,
    /// The address of each function in the module's table.
    pub table: Vec<usize>,
    /// The code.
    pub code: Region,
    /// The address, size and name of each function.
    symbols: Vec<(usize, usize, String)>,
}

impl Loaded {
    /// The file in which `perf` looks for the names of code that this process has made.
    pub fn perf_map() -> std::path::PathBuf {
        format!("/tmp/perf-{}.map", std::process::id()).into()
    }

    /// Names the functions in [`Loaded::perf_map`].
    pub fn write_perf_map(&self) -> std::io::Result<()> {
        let path = Loaded::perf_map();
        let lines: String = self
            .symbols
            .iter()
            .map(|(address, size, name)| format!("{address:x} {size:x} {name}\n"))
            .collect();
        std::fs::File::options().create(true).append(true).open(path)?.write_all(lines.as_bytes())
    }
}

/// Compiles a module. `resolve` gives the address of each foreign function.
pub fn compile(
    module: &word::Module,
    resolve: &dyn Fn(&str) -> Result<usize, String>,
) -> Result<Loaded, String> {
    let isa = target(module)?;
    let image: Box<[u64]> = module.image.as_slice().into();
    let (mut context, mut scratch) = (Context::new(), FunctionBuilderContext::new());
    let (mut code, mut extents, mut calls) = (Vec::new(), Vec::new(), Vec::new());
    for source in &module.functions {
        context.clear();
        function::translate(
            module,
            source,
            image.as_ptr() as u64,
            &*isa,
            &mut context.func,
            &mut scratch,
        );
        context
            .compile(&*isa, &mut ControlPlane::default())
            .map_err(|error| format!("in {}: {:?}", source.name, error.inner))?;
        let compiled = context.compiled_code().ok_or("Cranelift gave no code")?;
        let start = code.len().next_multiple_of(FUNCTION_ALIGNMENT);
        code.resize(start, 0);
        code.extend_from_slice(compiled.code_buffer());
        extents.push(start..code.len());
        for relocation in compiled.buffer.relocs() {
            let (
                Reloc::X86CallPCRel4,
                FinalizedRelocTarget::ExternalName(ExternalName::User(name)),
            ) = (relocation.kind, &relocation.target)
            else {
                return Err(format!("in {}: unexpected relocation {relocation:?}", source.name));
            };
            let callee = context.func.params.user_named_funcs()[*name].index as usize;
            calls.push((start + relocation.offset as usize, callee, relocation.addend));
        }
    }
    for (place, callee, addend) in calls {
        let distance = i32::try_from(extents[callee].start as i64 + addend - place as i64)
            .map_err(|_| "the code is over 2 GB")?;
        code[place..place + 4].copy_from_slice(&distance.to_le_bytes());
    }
    let code =
        Region::with_code(&code).map_err(|error| format!("no memory for the code: {error}"))?;
    let address = |symbol: &Symbol| match symbol {
        Symbol::Function(id) => Ok(code.start() + extents[id.index()].start),
        Symbol::Foreign(name) => resolve(name),
    };
    let table = module.table.iter().map(address).collect::<Result<_, _>>()?;
    let symbols = extents
        .iter()
        .zip(&module.functions)
        .map(|(extent, source)| (code.start() + extent.start, extent.len(), source.name.clone()))
        .collect();
    Ok(Loaded { image, table, code, symbols })
}

/// A module as Cranelift's own text, with the image at address 0.
pub fn text(module: &word::Module) -> Result<String, String> {
    let (isa, mut scratch) = (target(module)?, FunctionBuilderContext::new());
    let one = |source: &word::Function| {
        let mut function = cranelift_codegen::ir::Function::new();
        function::translate(module, source, 0, &*isa, &mut function, &mut scratch);
        format!("; {}\n{function}\n", source.name)
    };
    Ok(module.functions.iter().map(one).collect())
}

fn target(module: &word::Module) -> Result<OwnedTargetIsa, String> {
    let blocks = module.functions.iter().flat_map(|function| &function.blocks);
    let is_huge = blocks.map(|block| 1 + block.instructions.len()).sum::<usize>()
        > MAX_OPTIMISED_INSTRUCTIONS;
    let mut flags = settings::builder();
    for (name, value) in [
        ("opt_level", if is_huge { "none" } else { "speed" }),
        // Tail calls need frame pointers.
        ("preserve_frame_pointers", "true"),
        ("is_pic", "false"),
        ("unwind_info", "false"),
        ("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }),
    ] {
        flags.set(name, value).map_err(|error| error.to_string())?;
    }
    let isa: std::sync::Arc<dyn TargetIsa> = cranelift_native::builder()?
        .finish(settings::Flags::new(flags))
        .map_err(|error| error.to_string())?;
    Ok(isa)
}
