//! Declares a module's functions and data, and its interface to the outside.

use inkwell::AddressSpace;
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::builder::BuilderError;
use inkwell::context::Context;
use inkwell::module::{Linkage, Module};
use inkwell::types::{BasicMetadataTypeEnum, BasicTypeEnum, FunctionType};
use inkwell::values::{FunctionValue, GlobalValue, PointerValue};
use kl1c_ir::word::{self, Convention, MAX_RESULTS, Symbol, Type};

use crate::debug::DebugInfo;
use crate::{IMAGE_SYMBOL, Interface, Options, TABLE_SYMBOL, function};

/// LLVM's number for `x86_regcallcc`. It passes and returns up to eleven words in the same
/// registers, so the first two stay put from call to call. With `no_callee_saved_registers`, a
/// function saves only what it needs after a call, and only on the path that calls.
const REGCALL: u32 = 92;
/// The words and the floats that a native call passes in registers.
const REGISTER_WORDS: usize = 11;
const REGISTER_FLOATS: usize = 8;

/// A function with more blocks than this is not optimised. It is a table of facts or the like, on
/// which several passes take quadratic time and gain little.
const MAX_OPTIMISED_BLOCKS: usize = 3000;
/// Nor is one with more instructions than this in a block, where it builds a huge term.
const MAX_OPTIMISED_BLOCK_LENGTH: usize = 3000;

/// What the functions of a module share while they are translated.
pub(crate) struct Declarations<'c, 'm> {
    pub(crate) context: &'c Context,
    pub(crate) module: &'m Module<'c>,
    pub(crate) source: &'m word::Module,
    pub(crate) functions: Vec<FunctionValue<'c>>,
    pub(crate) image: PointerValue<'c>,
    pub(crate) debug: Option<DebugInfo<'c>>,
}

/// How the arguments of a call are laid out. `musttail` needs matching prototypes, so all native
/// functions whose arguments fit in registers have the same one, padded with poison.
pub(crate) struct Prototype<'c> {
    pub(crate) function_type: FunctionType<'c>,
    /// For each argument, its position in the prototype.
    pub(crate) positions: Vec<usize>,
    pub(crate) is_standard: bool,
}

impl<'c> Prototype<'c> {
    pub(crate) fn new(
        context: &'c Context,
        convention: Convention,
        parameters: &[Type],
        results: usize,
    ) -> Prototype<'c> {
        let floats = parameters.iter().filter(|&&kind| kind == Type::Float).count();
        let is_native = convention == Convention::Native;
        let is_standard =
            is_native && floats <= REGISTER_FLOATS && parameters.len() - floats <= REGISTER_WORDS;
        let (mut types, mut positions) = (parameters.to_vec(), (0..parameters.len()).collect());
        if is_standard {
            types =
                [[Type::Word; REGISTER_WORDS].as_slice(), &[Type::Float; REGISTER_FLOATS]].concat();
            let mut next = [0..REGISTER_WORDS, REGISTER_WORDS..types.len()];
            positions = parameters
                .iter()
                .filter_map(|&kind| next[usize::from(kind == Type::Float)].next())
                .collect();
        }
        let types: Vec<BasicMetadataTypeEnum> =
            types.into_iter().map(|kind| llvm_type(context, kind).into()).collect();
        let results =
            vec![llvm_type(context, Type::Word); if is_native { MAX_RESULTS } else { results }];
        Prototype {
            function_type: context.struct_type(&results, false).fn_type(&types, false),
            positions,
            is_standard,
        }
    }
}

pub(crate) fn llvm_type(context: &Context, kind: Type) -> BasicTypeEnum<'_> {
    match kind {
        Type::Word => context.i64_type().into(),
        Type::Float => context.f64_type().into(),
    }
}

/// The number of a convention, and the attributes that its functions and calls carry.
pub(crate) fn convention_of(context: &Context, convention: Convention) -> (u32, Vec<Attribute>) {
    let no_unwind = flag(context, "nounwind", 0);
    match convention {
        Convention::C => (0, vec![no_unwind]),
        Convention::Native => (
            REGCALL,
            vec![no_unwind, context.create_string_attribute("no_callee_saved_registers", "")],
        ),
    }
}

fn flag(context: &Context, name: &str, value: u64) -> Attribute {
    context.create_enum_attribute(Attribute::get_named_enum_kind_id(name), value)
}

pub(crate) fn translate<'c>(
    context: &'c Context,
    source: &word::Module,
    options: &Options,
) -> Result<Module<'c>, BuilderError> {
    let module = context.create_module("kl1");
    if let Some((section, bytes)) = options.note {
        let contents = context.const_string(bytes, false);
        let note = module.add_global(contents.get_type(), None, "kl1c.note");
        note.set_initializer(&contents);
        note.set_constant(true);
        note.set_linkage(Linkage::Internal);
        note.set_alignment(1);
        note.set_section(Some(section));
    }
    if options.interface == Interface::None {
        return Ok(module);
    }
    let word = context.i64_type();
    let words: Vec<_> = source.image.iter().map(|&value| word.const_int(value, false)).collect();
    let image = module.add_global(word.array_type(words.len() as u32), None, "kl1c.image");
    image.set_initializer(&word.const_array(&words));
    image.set_linkage(Linkage::Internal);
    image.set_alignment(16);

    let functions = source
        .functions
        .iter()
        .map(|function| declare(context, &module, function, options))
        .collect();
    let debug = options.debug.then(|| DebugInfo::new(&module, source, options.level > 0));
    let declarations = Declarations {
        context,
        module: &module,
        source,
        functions,
        image: image.as_pointer_value(),
        debug,
    };
    for (function, &value) in source.functions.iter().zip(&declarations.functions) {
        function::translate(&declarations, function, value)?;
    }
    declarations.expose(image, options.interface)?;
    if let Some(debug) = &declarations.debug {
        debug.finish();
    }
    drop(declarations);
    Ok(module)
}

fn declare<'c>(
    context: &'c Context,
    module: &Module<'c>,
    function: &word::Function,
    options: &Options,
) -> FunctionValue<'c> {
    let prototype =
        Prototype::new(context, function.convention, &function.parameter_types(), function.results);
    let value =
        module.add_function(&function.name, prototype.function_type, Some(Linkage::Internal));
    let (number, mut attributes) = convention_of(context, function.convention);
    attributes.push(context.create_string_attribute("tune-cpu", "generic"));
    attributes.extend(options.debug.then(|| flag(context, "uwtable", 2)));
    let is_long = |block: &word::Block| block.instructions.len() > MAX_OPTIMISED_BLOCK_LENGTH;
    if function.blocks.len() > MAX_OPTIMISED_BLOCKS || function.blocks.iter().any(is_long) {
        attributes.extend(["optnone", "noinline"].map(|name| flag(context, name, 0)));
    }
    value.set_call_conventions(number);
    attributes
        .into_iter()
        .for_each(|attribute| value.add_attribute(AttributeLoc::Function, attribute));
    value
}

impl<'c> Declarations<'c, '_> {
    /// Adds the function table, and the way for the outside to reach it and the image.
    fn expose(&self, image: GlobalValue<'c>, interface: Interface) -> Result<(), BuilderError> {
        let (context, module) = (self.context, self.module);
        let pointer = context.ptr_type(AddressSpace::default());
        let address = |symbol: &Symbol| {
            let function = match symbol {
                Symbol::Function(id) => self.functions[id.index()],
                Symbol::Foreign(name) => {
                    module.add_function(name, context.void_type().fn_type(&[], false), None)
                }
            };
            function.as_global_value().as_pointer_value()
        };
        let addresses: Vec<_> = self.source.table.iter().map(address).collect();
        let table =
            module.add_global(pointer.array_type(addresses.len() as u32), None, TABLE_SYMBOL);
        table.set_initializer(&pointer.const_array(&addresses));
        table.set_constant(true);
        let Interface::Main(start) = interface else {
            // Exporting a pointer to the image lets the code address the image itself directly.
            module.add_global(pointer, None, IMAGE_SYMBOL).set_initializer(&image);
            return Ok(());
        };
        table.set_linkage(Linkage::Internal);
        let int = context.i32_type();
        let start = module.add_function(
            start,
            int.fn_type(&[int.into(), pointer.into(), pointer.into(), pointer.into()], false),
            None,
        );
        let main =
            module.add_function("main", int.fn_type(&[int.into(), pointer.into()], false), None);
        let builder = context.create_builder();
        builder.position_at_end(context.append_basic_block(main, ""));
        let mut arguments: Vec<_> = main.get_param_iter().map(Into::into).collect();
        arguments.extend([image, table].map(|global| {
            inkwell::values::BasicMetadataValueEnum::from(global.as_pointer_value())
        }));
        let status = builder.build_call(start, &arguments, "")?.try_as_basic_value().unwrap_basic();
        builder.build_return(Some(&status)).map(drop)
    }
}
