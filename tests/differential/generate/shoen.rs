//! Work in a Sho-en, whose supervisor logs the exact count of reductions at each limit.

use kl1c_builtins::{BuiltinId, Domain, Lowering};

use super::{Dialect, Feature, Generator, Scope, Type};

const SUPERVISOR: &str = include_str!("supervisor.kl1");
/// The part of the supervisor that resumes goals.
const HANDLER: &str = include_str!("handler.kl1");

impl Generator {
    /// The body of a `main` that runs `job/1` in a Sho-en. It prints the job's values, and then a
    /// line for each entry of the log.
    pub(super) fn supervised_job(&mut self) -> Scope {
        let mut scope = Scope::default();
        let tag = if self.has(Feature::Exceptions) { -1 } else { 0 };
        let log = self.execute(&mut scope, "job", vec!["Values".into()], tag);
        scope.goals.push(format!("supervisor:lines({log}, Lines)"));
        scope.goals.push("io:outstream([print(Values), nl|Lines])".into());
        scope
    }

    /// Adds a call in a Sho-en of its own, which leaves exceptions to the one around it.
    pub(super) fn metered_call(&mut self, scope: &mut Scope) {
        let (name, mut inside) = (self.predicate_name(), Scope::default());
        let Some(signature) = self.rng.choice(&self.signatures).cloned() else { return };
        self.invoke(&mut inside, &signature, vec![None; signature.parameters.len()], 2);
        inside.goals.push(format!("Values = {}", inside.leftovers()));
        self.rule(&format!("{name}(Values)"), &[], inside.goals);
        let values = self.declare(scope, &Type::Any);
        let log = self.execute(scope, &name, vec![values], 0);
        scope.variables.push((log, Type::Any));
    }

    /// Adds a goal that makes a Sho-en, and returns the variable for its log.
    fn execute(
        &mut self,
        scope: &mut Scope,
        name: &str,
        arguments: Vec<String>,
        tag: i32,
    ) -> String {
        let code = self.code(scope, self.home, name, arguments.len());
        let arguments = self.vector(scope, arguments);
        let limit = if self.has(Feature::Limits) { self.rng.u32(1..40) } else { 0 };
        let [lower, upper] = [(); 2].map(|()| self.pick(&[0, 0, 1000, 3000]));
        let charter = format!("{lower}, {upper}, {tag}, {limit}");
        self.output(scope, |log| format!("supervisor:run({code}, {arguments}, {charter}, {log})"))
    }

    /// The source of the supervisor's module. It needs vectors, for which `ghc` has no notation.
    pub(super) fn supervisor(&self) -> String {
        let dialect = if self.dialect == Dialect::Pdss { Dialect::Pdss } else { Dialect::Klic };
        let mut text = format!(":- dialect({}).\n{SUPERVISOR}\n", dialect.name());
        if !self.has(Feature::Exceptions) {
            return text + "mend(_, _) :- true | true.\n";
        }
        text += &format!("{HANDLER}\n");
        for row in BuiltinId::all().map(BuiltinId::get) {
            if matches!(row.lowering, Lowering::Arithmetic(op) if op.result() == Domain::Float) {
                text += &format!("stand_in({}, X) :- true | X = 0.5.\n", row.name());
            }
        }
        text + "otherwise.\nstand_in(_, X) :- true | X = 3.\n"
    }
}
