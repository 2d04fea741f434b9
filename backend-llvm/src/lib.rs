//! Translates the word-level IR to LLVM, and has LLVM make an object file of it.
//!
//! It works one operation at a time, and knows nothing of KL1.

mod debug;
mod function;
mod module;

use inkwell::OptimizationLevel;
use inkwell::context::Context;
use inkwell::passes::PassBuilderOptions;
use inkwell::targets::{
    CodeModel, FileType, InitializationConfig, RelocMode, Target, TargetMachine,
};
use kl1c_ir::word;

/// The symbol of a shared object's image.
pub const IMAGE_SYMBOL: &str = "kl1c_image";
/// The symbol of a shared object's function table.
pub const TABLE_SYMBOL: &str = "kl1c_functions";

/// A module with more instructions than this gets the quick code generator, whatever the level,
/// since the careful one would take minutes.
const MAX_OPTIMISED_INSTRUCTIONS: usize = 400_000;

/// What to make.
#[derive(Clone, Copy, Debug)]
pub struct Options<'a> {
    /// The level of optimisation, from 0 to 3.
    pub level: u8,
    /// Whether to describe functions and lines to debuggers and profilers.
    pub debug: bool,
    /// How the outside reaches the module.
    pub interface: Interface<'a>,
    /// The name and contents of a further section.
    pub note: Option<(&'a str, &'a [u8])>,
    /// The form of the result.
    pub format: Format,
}

/// How the outside reaches a module's image and function table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Interface<'a> {
    /// A `main` passes them, after its own two arguments, to the C function of this name.
    Main(&'a str),
    /// They are exported as [`IMAGE_SYMBOL`] and [`TABLE_SYMBOL`].
    Exported,
    /// It does not: the object is only its note.
    None,
}

/// The form of a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// An object file.
    Object,
    /// Assembly text.
    Assembly,
    /// LLVM's own text, after optimisation.
    Llvm,
}

/// Compiles a module.
pub fn compile(source: &word::Module, options: &Options) -> Result<Vec<u8>, String> {
    let blocks = source.functions.iter().flat_map(|function| &function.blocks);
    let is_huge = blocks.map(|block| 1 + block.instructions.len()).sum::<usize>()
        > MAX_OPTIMISED_INSTRUCTIONS;
    let level = if is_huge { 0 } else { options.level };
    let machine = target_machine(level)?;
    let context = Context::create();
    let module = module::translate(&context, source, options).map_err(|error| error.to_string())?;
    module.set_triple(&machine.get_triple());
    module.set_data_layout(&machine.get_target_data().get_data_layout());
    if cfg!(debug_assertions) {
        module.verify().map_err(|error| error.to_string())?;
    }
    module
        .run_passes(passes(level), &machine, PassBuilderOptions::create())
        .map_err(|error| error.to_string())?;
    let file_type = match options.format {
        Format::Llvm => return Ok(module.print_to_string().to_bytes().to_vec()),
        Format::Assembly => FileType::Assembly,
        Format::Object => FileType::Object,
    };
    let buffer =
        machine.write_to_memory_buffer(&module, file_type).map_err(|error| error.to_string())?;
    let bytes = buffer.as_slice();
    // The buffer counts the zero that ends it.
    Ok(bytes
        .strip_suffix(&[0])
        .filter(|_| file_type == FileType::Assembly)
        .unwrap_or(bytes)
        .to_vec())
}

/// The IR has done the inlining and made the loops, so a short list of passes gains all that the
/// standard pipeline does, in a fraction of its time. None may inline: frames must stay as small
/// as the IR reckons.
fn passes(level: u8) -> &'static str {
    match level {
        0 => "function(mem2reg)",
        1 => "function(mem2reg,early-cse,simplifycfg)",
        _ => {
            "function(mem2reg,early-cse,simplifycfg,instcombine<no-verify-fixpoint>,jump-threading,early-cse,simplifycfg)"
        }
    }
}

fn target_machine(level: u8) -> Result<TargetMachine, String> {
    Target::initialize_native(&InitializationConfig::default())?;
    tune_code_generator();
    let triple = TargetMachine::get_default_triple();
    let target = Target::from_triple(&triple).map_err(|error| error.to_string())?;
    let level = match level {
        0 => OptimizationLevel::None,
        1 => OptimizationLevel::Less,
        2 => OptimizationLevel::Default,
        _ => OptimizationLevel::Aggressive,
    };
    let machine = target.create_target_machine(
        &triple,
        "x86-64",
        "",
        level,
        RelocMode::PIC,
        CodeModel::Small,
    );
    machine.ok_or_else(|| "LLVM cannot generate code for this machine".to_owned())
}

/// Keeps constants where they are used. No register survives a call, so those that are hoisted out
/// of a loop would all be made again after each call in it. Also picks the block layout that
/// moves cold blocks out of loops, which the default leaves among the hot ones.
fn tune_code_generator() {
    static ONCE: std::sync::Once = std::sync::Once::new();
    let options = [
        c"kl1c",
        c"-disable-machine-licm",
        c"-disable-constant-hoisting",
        c"-enable-ext-tsp-block-placement",
    ]
    .map(std::ffi::CStr::as_ptr);
    // SAFETY: The array holds so many C strings, and LLVM's options are set only this once.
    ONCE.call_once(|| unsafe {
        inkwell::llvm_sys::support::LLVMParseCommandLineOptions(
            options.len() as i32,
            options.as_ptr(),
            c"".as_ptr(),
        );
    });
}
