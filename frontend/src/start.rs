//! Finds the predicate at which a program starts, or makes one of a goal given from outside.

use kl1c_syntax::{Dialect, FileId, Name, Operators, Reader, Span, Term};

use crate::compilation::Compilation;
use crate::core::{ModuleId, PredId, Predicate};
use crate::load::Constants;
use crate::module::SourceModule;
use crate::shape::quoted;
use crate::{Diagnostic, Start, dialect, expand};

/// The name of both the module and the predicate that are made for a goal.
const GOAL: &str = "$goal";

/// Sets the program's entry, or gives the predicate for a goal and the names of its arguments.
pub(crate) fn resolve(compilation: &mut Compilation) -> Option<(PredId, Vec<Name>)> {
    match &compilation.options.start {
        Start::None => {}
        Start::Main => set_entry(compilation, &"main".into(), &"main".into()),
        Start::Entry(module, name) => set_entry(compilation, module, name),
        Start::Goal(file) => return goal(compilation, *file),
        Start::Query(goals) => {
            let dialect = compilation.options.dialect.unwrap_or(Dialect::Klic);
            return Some(query(compilation, goals.clone(), dialect, None));
        }
    }
    None
}

fn set_entry(compilation: &mut Compilation, module_name: &Name, name: &Name) {
    let module = compilation.user_modules.get(module_name).copied();
    compilation.program.entry = module.and_then(|module| compilation.reach(module, name, 0));
    let is_unread = |source: &SourceModule| source.unread_words.contains(name.as_str());
    if compilation.program.entry.is_some() || compilation.modules.iter().any(is_unread) {
        return;
    }
    let (module_name, quoted_name) = (quoted(module_name), quoted(name));
    let message = format!("the program has no `{module_name}:{quoted_name}/0` to start at");
    let mut diagnostic = Diagnostic::error(message);
    let mut hint = format!(
        "Define `{quoted_name}` with no arguments in module `{module_name}`, or choose another \
         start with `--entry MODULE:NAME`."
    );
    let mut modules = compilation.modules.iter().zip(&compilation.program.modules);
    if let Some((_, other)) = modules.find(|(source, _)| source.position(name, 0).is_some()) {
        let other = quoted(&other.name);
        hint =
            format!("Module `{other}` has one: start there with `--entry {other}:{quoted_name}`.");
    } else if let Some(module) = module
        && let Some(other) =
            compilation.source(module).definitions.iter().find(|it| it.name == *name)
    {
        diagnostic = diagnostic.primary(other.span, "this has arguments");
    }
    compilation.report(diagnostic.hint(hint));
}

fn goal(compilation: &mut Compilation, file: FileId) -> Option<(PredId, Vec<Name>)> {
    let modules = &compilation.user_modules;
    let home = modules.get(&Name::from("main")).or(modules.values().min()).copied();
    let dialect = dialect::of_goal(compilation, file, home);
    match read_goal(compilation, file, dialect) {
        Ok(goals) => Some(query(compilation, goals, dialect, home)),
        Err(diagnostic) => {
            compilation.report(*diagnostic);
            None
        }
    }
}

fn query(
    compilation: &mut Compilation,
    mut goals: Term,
    dialect: Dialect,
    home: Option<ModuleId>,
) -> (PredId, Vec<Name>) {
    Constants::default().expand(&mut goals, dialect, compilation);
    let source = SourceModule { span: goals.span, ..SourceModule::default() };
    let module = compilation.add_module(GOAL.into(), dialect, source);
    let id = compilation.add_predicate(Predicate {
        module,
        name: GOAL.into(),
        arity: 0,
        is_public: true,
        made_for: None,
        declared_modes: None,
        clauses: Vec::new(),
        span: goals.span,
    });
    (id, expand::query(compilation, id, home, &goals))
}

fn read_goal(
    compilation: &Compilation,
    file: FileId,
    dialect: Dialect,
) -> Result<Term, Box<Diagnostic>> {
    let decoded = compilation.sources.decoded(file);
    // The full stop is optional. If the text has its own, this one is left over and does no harm.
    let text = format!("{}\n.", decoded.text);
    let operators = Operators::for_source(dialect);
    let mut reader =
        Reader::new(text.as_bytes(), file, dialect).with_original(decoded.original.as_ref());
    let goals = match reader.next_term(&operators).filter(|_| !decoded.text.trim().is_empty()) {
        Some(result) => result.map_err(|error| Box::new(error.into()))?,
        None => {
            let span = Span { file, start: 0, end: 0 };
            return Err(Box::new(Diagnostic::error("the goal is empty").primary(span, "")));
        }
    };
    let extra = match reader.next_term(&operators) {
        Some(Ok(term)) => term.span,
        Some(Err(error)) if (error.span.start as usize) < decoded.text.len() => error.span,
        _ => return Ok(goals),
    };
    Err(Box::new(
        Diagnostic::error("there is more after the goal's full stop")
            .primary(extra, "")
            .hint("Join goals with commas."),
    ))
}
