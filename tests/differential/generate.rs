//! Makes up programs whose result is the same under every schedule.
//!
//! Programs are typed, so that few fail, and end, since a predicate recurses only on a smaller
//! first input. Each value depends only on those made before it, so all become ground, though the
//! goals are written in any order. Clauses that overlap are kept apart by `otherwise`, or are tried
//! only once their inputs are ground.
//!
//! Each program has a few of the [`Feature`]s. Some of them turn off optimisations, or hide the
//! faults of others, so programs that had them all would find less.

mod aliases;
mod arithmetic;
mod builtins;
mod calls;
mod difference_lists;
mod exceptions;
mod folding;
mod foreign;
mod guards;
mod modules;
mod predicates;
mod priorities;
mod returns;
mod shoen;
mod splits;
mod types;
mod values;

use std::rc::Rc;

use fastrand::Rng;

use self::calls::Signature;
use self::modules::Module;
pub use self::modules::Source;
pub use self::returns::GARBAGE_BYTES;
use self::types::Type;

/// A made-up program.
pub struct Program {
    pub seed: u64,
    /// Its modules. The first is `main`.
    pub sources: Vec<Source>,
    pub features: Vec<Feature>,
    /// Whether it relies on the first of several clauses being chosen once its inputs are ground.
    /// Another worker may not have seen yet that they are, and choose a later one.
    pub needs_one_worker: bool,
    /// Whether it calls another module under a pragma. That counts one more reduction if the two
    /// modules were compiled apart, since the call then stands in a predicate of its own.
    pub has_pragma_across_modules: bool,
}

/// Something that only some programs have.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Feature {
    Aliases,
    /// Calls by `apply/2`.
    Apply,
    DifferenceLists,
    Exceptions,
    Folding,
    /// Calls of the C library.
    Foreign,
    Limits,
    Modules,
    /// Calls of the program's own C, which needs a C compiler.
    OwnC,
    Priorities,
    /// A deep recursion that makes [`GARBAGE_BYTES`] of garbage as it returns.
    Returns,
    Splits,
}

impl Feature {
    pub fn named(name: &str) -> Option<Feature> {
        let mut features = FEATURES.into_iter().map(|(feature, _)| feature);
        features.find(|feature| format!("{feature:?}") == name)
    }
}

/// How many programs in a hundred have each feature.
const FEATURES: [(Feature, u32); 12] = [
    (Feature::Aliases, 45),
    (Feature::Apply, 10),
    (Feature::DifferenceLists, 40),
    (Feature::Exceptions, 20),
    (Feature::Folding, 20),
    (Feature::Foreign, 15),
    (Feature::Limits, 20),
    (Feature::Modules, 25),
    (Feature::OwnC, 5),
    (Feature::Priorities, 50),
    (Feature::Returns, 5),
    (Feature::Splits, 20),
];

#[derive(Clone, Copy, PartialEq)]
enum Dialect {
    Klic,
    Ghc,
    Pdss,
}

struct Generator {
    rng: Rng,
    dialect: Dialect,
    features: Vec<Feature>,
    /// The types that this program favours, so that its predicates fit together.
    favourites: Vec<Type>,
    /// The finished predicates.
    signatures: Vec<Rc<Signature>>,
    modules: Vec<Module>,
    /// The module of the clause that is being made.
    home: usize,
    has_pragma_across_modules: bool,
    /// How many more predicates may be made.
    room: u32,
    /// How many loops enclose the code that is being made.
    loops: u32,
    /// How often in a hundred a variable is used again, and so shared.
    sharing: u32,
    /// How often in a hundred the goals of a body are not in the order in which they were made.
    disorder: u32,
    /// Whether each predicate's last output lists the values that its clause has left over. That
    /// shows any damage to a shared value; without it, values are dropped and outputs unread.
    shows_leftovers: bool,
    /// What stands between clauses that overlap, and whose inputs are ground.
    separator: &'static str,
    names: u32,
}

/// The clause that is being made.
#[derive(Clone, Default)]
struct Scope {
    /// The variables that may be read, the latest last.
    variables: Vec<(String, Type)>,
    goals: Vec<String>,
}

impl Scope {
    fn extend(&mut self, other: Scope) {
        self.variables.extend(other.variables);
        self.goals.extend(other.goals);
    }

    /// The list of the variables that nothing has consumed.
    fn leftovers(&self) -> String {
        let names: Vec<&str> = self.variables.iter().map(|(name, _)| name.as_str()).collect();
        format!("[{}]", names.join(", "))
    }
}

/// The program with this seed.
pub fn program(seed: u64) -> Program {
    let mut rng = Rng::with_seed(seed);
    let features = FEATURES.iter().filter(|(_, percent)| rng.u32(0..100) < *percent);
    let features: Vec<Feature> = features.map(|(feature, _)| *feature).collect();
    let needs_one_worker = seed % 8 < 4;
    let mut generator = Generator {
        dialect: [Dialect::Ghc, Dialect::Pdss, Dialect::Klic, Dialect::Klic][seed as usize % 4],
        features: features.clone(),
        favourites: Vec::new(),
        signatures: Vec::new(),
        modules: Vec::new(),
        home: 0,
        has_pragma_across_modules: false,
        room: rng.u32(1..10),
        loops: 0,
        sharing: rng.u32(0..60),
        disorder: rng.u32(0..=100),
        shows_leftovers: !seed.is_multiple_of(3),
        separator: if needs_one_worker { "" } else { "otherwise.\n" },
        names: 0,
        rng,
    };
    generator.favourites = (0..3).map(|_| generator.new_type(2)).collect();
    generator.open_modules();
    generator.main();
    let Generator { has_pragma_across_modules, .. } = generator;
    Program {
        seed,
        sources: generator.sources(),
        features,
        needs_one_worker,
        has_pragma_across_modules,
    }
}

impl Generator {
    /// Prints all the values that nothing has consumed.
    fn main(&mut self) {
        let mut scope = self.work();
        let values = scope.leftovers();
        if self.has(Feature::Exceptions) || (self.has(Feature::Limits) && self.chance(70)) {
            scope.goals.push(format!("Values = {values}"));
            self.rule("job(Values)", &[], scope.goals);
            scope = self.supervised_job();
        } else {
            scope.goals.push(format!("io:outstream([print({values}), nl])"));
        }
        self.rule("main", &[], scope.goals);
        self.export("main", 0);
    }

    /// The goals that do all that the program does.
    fn work(&mut self) -> Scope {
        let mut scope = Scope::default();
        if self.has(Feature::DifferenceLists) {
            self.difference_lists(&mut scope);
        }
        let mut calls = 0;
        while self.room > 0 || calls < 3 {
            let (target, kind) = (self.variable(), self.some_type());
            if !self.call(&mut scope, &target, &kind, 3) {
                self.define(&mut scope, &target, &kind, 3);
            }
            scope.variables.push((target, kind));
            calls += 1;
        }
        // Calls with other inputs reach more clauses, but leave the analyses less to prove.
        for _ in 0..self.rng.usize(0..3) * self.signatures.len() {
            let signature = self.pick(&self.signatures.clone());
            let mut apart = Scope::default();
            self.invoke(&mut apart, &signature, vec![None; signature.parameters.len()], 2);
            scope.extend(apart);
        }
        // These shapes come last, so that nothing consumes their results. Each is made so often.
        type Shape = fn(&mut Generator, &mut Scope);
        let shapes: [(Feature, Shape, u32); 7] = [
            (Feature::Limits, Self::metered_call, 1),
            (Feature::Splits, Self::split, 1),
            (Feature::Aliases, Self::aliases, 5),
            (Feature::DifferenceLists, Self::difference_lists, 1),
            (Feature::Exceptions, Self::mishap, 3),
            (Feature::Folding, Self::folding, 8),
            (Feature::Returns, Self::deep_return, 1),
        ];
        for (feature, shape, times) in shapes {
            for _ in 0..if self.has(feature) { times } else { 0 } {
                let mut apart = Scope::default();
                shape(self, &mut apart);
                scope.extend(apart);
            }
        }
        scope
    }

    fn has(&self, feature: Feature) -> bool {
        self.features.contains(&feature)
    }

    /// Writes a clause, with its goals in some order.
    fn rule(&mut self, head: &str, tests: &[String], goals: Vec<String>) {
        let text = self.clause_text(head, tests, goals);
        self.write(&text);
    }

    fn clause_text(&mut self, head: &str, tests: &[String], goals: Vec<String>) -> String {
        let guard = if tests.is_empty() { "true".into() } else { tests.join(", ") };
        format!("{head} :- {guard} |\n    {}.\n", self.conjunction(goals))
    }

    /// Goals as they were made, backwards, shuffled, or with one out of its place.
    fn conjunction(&mut self, mut goals: Vec<String>) -> String {
        if goals.is_empty() {
            return "true".into();
        }
        match self.rng.u32(0..4) {
            _ if !self.chance(self.disorder) => {}
            0 => goals.reverse(),
            1 => {
                let goal = goals.remove(self.rng.usize(..goals.len()));
                goals.insert(self.rng.usize(..=goals.len()), goal);
            }
            _ => self.rng.shuffle(&mut goals),
        }
        goals.join(",\n    ")
    }

    /// A name that no other variable's begins with.
    fn variable(&mut self) -> String {
        self.names += 1;
        format!("V{}_", self.names)
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(0..100) < percent
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    /// The position of a variable of a suitable type, with a leaning to the latest.
    fn find(&mut self, scope: &Scope, suits: impl Fn(&Type) -> bool) -> Option<usize> {
        let positions = 0..scope.variables.len();
        let found: Vec<usize> = positions.filter(|&at| suits(&scope.variables[at].1)).collect();
        let latest = *found.last()?;
        Some(if self.chance(40) { latest } else { self.pick(&found) })
    }

    /// A variable to read in place.
    fn peek(&mut self, scope: &Scope, suits: impl Fn(&Type) -> bool) -> Option<(String, Type)> {
        self.find(scope, suits).map(|position| scope.variables[position].clone())
    }

    /// A variable to pass on. Unless this is to share it, it leaves the scope.
    fn take(&mut self, scope: &mut Scope, suits: impl Fn(&Type) -> bool) -> Option<(String, Type)> {
        let position = self.find(scope, suits)?;
        Some(if self.chance(self.sharing) {
            scope.variables[position].clone()
        } else {
            scope.variables.remove(position)
        })
    }

    /// A new variable that may be read from now on.
    fn declare(&mut self, scope: &mut Scope, kind: &Type) -> String {
        let name = self.variable();
        scope.variables.push((name.clone(), kind.clone()));
        name
    }
}
