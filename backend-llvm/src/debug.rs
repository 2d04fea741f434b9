//! Debug information: the name and file of each function, and the line of each instruction.

use inkwell::context::Context;
use inkwell::debug_info::{
    AsDIScope, DIFlags, DIFlagsConstants, DILocation, DIScope, DWARFEmissionKind,
    DWARFSourceLanguage, DebugInfoBuilder,
};
use inkwell::module::{FlagBehavior, Module};
use inkwell::values::FunctionValue;
use kl1c_ir::word;

pub(crate) struct DebugInfo<'c> {
    builder: DebugInfoBuilder<'c>,
    directory: String,
    is_optimised: bool,
}

impl<'c> DebugInfo<'c> {
    pub(crate) fn new(
        module: &Module<'c>,
        source: &word::Module,
        is_optimised: bool,
    ) -> DebugInfo<'c> {
        let version = module
            .get_context()
            .i32_type()
            .const_int(inkwell::debug_info::debug_metadata_version().into(), false);
        module.add_basic_value_flag("Debug Info Version", FlagBehavior::Warning, version);
        let directory = std::env::current_dir().unwrap_or_default().to_string_lossy().into_owned();
        let file = source
            .functions
            .iter()
            .find_map(|function| function.source.as_ref())
            .map_or("", |source| &source.0);
        // DWARF has no code for KL1, and debuggers make the fewest assumptions about C.
        let (language, kind) = (DWARFSourceLanguage::C, DWARFEmissionKind::Full);
        let (builder, _) = module.create_debug_info_builder(
            true,
            language,
            file,
            &directory,
            "kl1c",
            is_optimised,
            "",
            0,
            "",
            kind,
            0,
            false,
            false,
            "",
            "",
        );
        DebugInfo { builder, directory, is_optimised }
    }

    /// Describes a function, and returns the scope of its lines.
    pub(crate) fn describe(
        &self,
        function: FunctionValue<'c>,
        name: &str,
        (path, line): &(String, u32),
    ) -> DIScope<'c> {
        let file = self.builder.create_file(path, &self.directory);
        let kind = self.builder.create_subroutine_type(file, None, &[], DIFlags::ZERO);
        let subprogram = self.builder.create_function(
            file.as_debug_info_scope(),
            name,
            None,
            file,
            *line,
            kind,
            true,
            true,
            *line,
            DIFlags::ZERO,
            self.is_optimised,
        );
        function.set_subprogram(subprogram);
        subprogram.as_debug_info_scope()
    }

    pub(crate) fn location(
        &self,
        context: &'c Context,
        scope: DIScope<'c>,
        line: u32,
    ) -> DILocation<'c> {
        self.builder.create_debug_location(context, line, 0, scope, None)
    }

    pub(crate) fn finish(&self) {
        self.builder.finalize();
    }
}
