//! The static tools: `kl1c check`, and the shell's `varchk` and `xref`.
//!
//! Each runs the front end and reads the core program. The analyses themselves are in `kl1c_ir`;
//! the modules here put their findings into words.

mod clauses;
mod conflicts;
mod cross_reference;
mod json;
mod names;
mod picture;
mod references;
mod signatures;
mod variables;

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use kl1c_frontend::core::{GoalKind, PredId, Program};
use kl1c_frontend::{Compiled, Diagnostic, Sources};
use kl1c_ir::analysis::call_graph::CallGraph;
use kl1c_ir::analysis::modes::Modes;
use kl1c_ir::analysis::positions::{Positions, View};
use kl1c_syntax::Term;

pub(crate) use self::cross_reference::declared_modules;
use self::variables::{Form, Selection};
use crate::cli::LanguageOptions;
use crate::error::show;
use crate::inputs::{Inputs, Request};
use crate::{Error, output};

/// The options of `kl1c check`.
#[derive(Args, Debug)]
pub struct CheckOptions {
    /// The sources
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// Print modes, types and linearity, and warn where modes conflict
    #[arg(long, group = "listing")]
    modes: bool,
    /// List the variables that occur once, or whose multiple reference bit is set
    #[arg(long, group = "listing", value_name = "MODE")]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "one")]
    varchk: Option<Selection>,
    /// How --varchk writes a clause
    #[arg(long, requires = "varchk", default_value = "long")]
    form: Form,
    /// Print a cross reference: check, list, system, builtin, guard, all, [ITEM,...], short(MODE)
    /// or update(MODE)
    #[arg(long, group = "listing", value_name = "MODE", value_parser = cross_reference::Mode::parse)]
    #[arg(num_args = 0..=1, require_equals = true, default_missing_value = "check")]
    xref: Option<cross_reference::Mode>,
    /// Print the call graph, for Graphviz
    #[arg(long, group = "listing")]
    call_graph: bool,
    /// Print the diagnostics, and any listing, as one JSON object
    #[arg(long)]
    json: bool,
    /// Allow calls to modules that are not among the files, even if the program has a main:main
    #[arg(long)]
    open: bool,
    #[command(flatten)]
    language: LanguageOptions,
}

/// What a tool has to say.
struct Report {
    sources: Sources,
    diagnostics: Vec<Diagnostic>,
    listing: Option<String>,
}

pub(crate) fn check(options: &CheckOptions) -> Result<i32, Error> {
    let report = match (report(options), options.json) {
        (Err(Error::Failed(diagnostic)), true) => {
            Report { sources: Sources::default(), diagnostics: vec![*diagnostic], listing: None }
        }
        (report, _) => report?,
    };
    let Report { sources, diagnostics, listing } = report;
    if options.json {
        let diagnostics = json::diagnostics(&diagnostics, &sources);
        let object = serde_json::json!({ "diagnostics": diagnostics, "listing": listing });
        output::print(format!("{object}\n").as_bytes())?;
    } else {
        output::print(listing.unwrap_or_default().as_bytes())?;
        show(&diagnostics, &sources);
    }
    Ok(i32::from(diagnostics.iter().any(Diagnostic::is_error)))
}

/// The shell's `varchk`: lists the variables that `mode` selects, with their clauses in `form`.
pub fn varchk(
    files: &[PathBuf],
    mode: &str,
    form: &str,
    language: &LanguageOptions,
) -> Result<String, Error> {
    let selection = Selection::from_str(mode, false).map_err(|_| {
        Error::Usage(format!("`{mode}` is no mode of varchk: the modes are one, mrb and all"))
    })?;
    let form = Form::from_str(form, false).map_err(|_| {
        Error::Usage(format!("`{form}` is no form of varchk: the forms are short and long"))
    })?;
    variable_report(Inputs::read(files, language)?, selection, form, language).into_listing()
}

/// The shell's `xref`: checks the calls between predicates, and lists what `mode` asks for.
pub fn xref(files: &[PathBuf], mode: &Term, language: &LanguageOptions) -> Result<String, Error> {
    let mode = cross_reference::Mode::of(mode).map_err(Error::Usage)?;
    reference_report(Inputs::read(files, language)?, &mode, language).into_listing()
}

fn report(options: &CheckOptions) -> Result<Report, Error> {
    let language = &options.language;
    let inputs = Inputs::read(&options.files, language)?;
    Ok(if let Some(selection) = options.varchk {
        variable_report(inputs, selection, options.form, language)
    } else if let Some(mode) = &options.xref {
        reference_report(inputs, mode, language)
    } else if options.call_graph {
        Report::listing(inputs, language, |program, _| picture::call_graph(program))
    } else {
        full_report(inputs, options)
    })
}

fn variable_report(
    inputs: Inputs,
    selection: Selection,
    form: Form,
    language: &LanguageOptions,
) -> Report {
    Report::listing(inputs, language, |program, sources| {
        variables::listing(program, sources, selection, form)
    })
}

fn reference_report(
    mut inputs: Inputs,
    mode: &cross_reference::Mode,
    language: &LanguageOptions,
) -> Report {
    let cautions = cross_reference::drop_replaced(&mut inputs.sources, mode);
    Report::listing(inputs, language, |program, sources| {
        cautions + &cross_reference::listing(program, sources, mode)
    })
}

/// The front end's diagnostics and our warnings, and with `--modes` what the analyses infer.
fn full_report(mut inputs: Inputs, options: &CheckOptions) -> Report {
    let (mut sources, mut compiled) = inputs.analyse(&Request::modules(), &options.language);
    // Files that hold `main:main` are a whole program, which has no other modules to call.
    let whole = compiled.program.as_ref().filter(|_| !options.open);
    if whole.is_some_and(|program| main_predicate(program).is_some() && calls_outside(program)) {
        (sources, compiled) = inputs.analyse(&Request::default(), &options.language);
    }
    let Compiled { program, mut diagnostics, .. } = compiled;
    let mut listing = None;
    if let Some(program) = &program {
        diagnostics.extend(variables::warnings(program));
        diagnostics.extend(clauses::never_chosen(program));
        diagnostics.extend(clauses::missing_cases(program));
        if options.modes || program.predicates.iter().any(|each| each.declared_modes.is_some()) {
            let graph = CallGraph::of(program);
            let positions = Positions::of(program, program.predicate_ids(), View::Source);
            let modes = Modes::infer(&positions, &graph);
            diagnostics.extend(conflicts::warnings(&positions, &modes.conflicts, options.modes));
            if options.modes {
                let starts = starts(program, options.open);
                listing = Some(signatures::listing(&positions, &graph, &modes, &starts));
            }
        }
        diagnostics.sort_by_key(|diagnostic| (diagnostic.span().is_none(), diagnostic.span()));
    }
    Report { sources, diagnostics, listing }
}

fn main_predicate(program: &Program) -> Option<PredId> {
    names::written_predicates(program).find(|&id| {
        let predicate = &program[id];
        predicate.name == "main" && predicate.arity == 0 && program[predicate.module].name == "main"
    })
}

/// The predicates at which a program is entered.
fn starts(program: &Program, is_open: bool) -> Vec<PredId> {
    let public =
        || names::written_predicates(program).filter(|&id| program[id].is_public).collect();
    main_predicate(program).filter(|_| !is_open).map_or_else(public, |main| vec![main])
}

fn calls_outside(program: &Program) -> bool {
    let clauses = program.predicates.iter().flat_map(|predicate| &predicate.clauses);
    clauses
        .flat_map(|clause| &clause.body)
        .any(|goal| matches!(goal.kind, GoalKind::External { .. }))
}

impl Report {
    /// A listing, for which the program may call predicates that are not defined.
    fn listing(
        mut inputs: Inputs,
        language: &LanguageOptions,
        write: impl FnOnce(&Program, &Sources) -> String,
    ) -> Report {
        let request = Request { allows_undefined: true, ..Request::modules() };
        let (sources, Compiled { program, diagnostics, .. }) = inputs.analyse(&request, language);
        Report { listing: program.map(|program| write(&program, &sources)), sources, diagnostics }
    }

    fn into_listing(self) -> Result<String, Error> {
        show(&self.diagnostics, &self.sources);
        self.listing.ok_or(Error::Reported)
    }
}
