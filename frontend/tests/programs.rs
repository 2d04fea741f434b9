//! Checks what a snapshot cannot show: very large programs, and the places of variables.

mod support;

use kl1c_frontend::core::{Clause, Program};
use kl1c_frontend::{Sources, render};

fn program(text: &str) -> (Program, Sources) {
    let (compiled, sources) = support::compile_case("test.kl1", text);
    (compiled.program.expect("the program has no errors"), sources)
}

fn messages(text: &str) -> String {
    let (compiled, sources) = support::compile_case("test.kl1", text);
    compiled.diagnostics.iter().map(|diagnostic| render(diagnostic, &sources, false)).collect()
}

fn joined(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(separator)
}

/// Each named variable with the columns at which it occurs.
fn places(clause: &Clause, sources: &Sources) -> String {
    let named = clause.variables.iter().filter_map(|variable| {
        let columns: Vec<_> = variable.occurrences.iter().map(|&it| sources.column(it)).collect();
        Some(format!("{}{columns:?}", variable.name.as_ref()?))
    });
    named.collect::<Vec<_>>().join(" ")
}

#[test]
fn large_programs_are_accepted() {
    let list = joined(200_000, ",", |i| i.to_string());
    let facts = joined(10_000, "\n", |i| format!("f(k{i}, X) :- X = {i}."));
    let body = joined(2_000, ", ", |i| format!("( X{i} > 0 -> X{} = 1 )", i + 1));
    let guard = joined(2_000, ", ", |i| format!("X{i} := X{} + 1", i + 1));
    let (program, _) =
        program(&format!("l([{list}]).\n{facts}\nb :- {body}.\ng(X2000) :- {guard} | true."));
    assert_eq!(program.predicates.len(), 4 + 2_000);
    assert_eq!(program.predicates[1].clauses.len(), 10_000);
    assert_eq!(program.predicates[3].clauses[0].guard.len(), 2_000);
}

#[test]
fn limits_are_reported_briefly() {
    let variables = joined(1_001, ",", |i| format!("X{i}"));
    let doubling = joined(40, ", ", |i| format!("X{i} = f(X{0}, X{0})", i + 1));
    let cases = [
        format!("p({variables})."),
        format!("p(f({variables})) :- ( true -> Y = g({variables}) )."),
        format!("p(f({})).", joined(65_536, ",", |_| "a".into())),
        format!("p(X) :- {} | true.", joined(11, ", ", |_| "(X > 0 ; X < 0)".into())),
        format!("p(Y) :- {doubling}, Y \\= X0 | true."),
        ":- with((X = f(X, X))).\np(X).".into(),
    ];
    for case in cases {
        let messages = messages(&case);
        assert!(messages.contains("limit") && messages.len() < 1_000, "{messages}");
    }
}

#[test]
fn each_branch_has_its_own_occurrences() {
    let (program, sources) = program("p(X, _) :- ( X > 0 -> Y = 1 ; X < 0 -> Y = Y ).");
    assert_eq!(places(&program.predicates[0].clauses[0], &sources), "X[3, 14, 31] _[6]");
    let branches = &program.predicates[1].clauses;
    assert_eq!(places(&branches[0], &sources), "X[3, 14] Y[23]");
    assert_eq!(places(&branches[1], &sources), "X[3, 31] Y[40, 44]");
}

#[test]
fn a_pair_is_one_variable_to_tools() {
    let (program, sources) = program("p-A-B :- A += 1, A += A.");
    assert_eq!(places(&program.predicates[0].clauses[0], &sources), "A[3, 10, 18, 23]");
}

#[test]
fn the_library_follows_a_pdss_program_in_its_structures_only() {
    let (program, _) = program(":- public p/0.\np :- comparator:sort(1, 2, _, _, _).");
    let semantics = program.modules[1].semantics;
    assert!(semantics.structures_are_vectors && !semantics.sequential_guards);
    assert!(!format!("{:?}", program.predicates[1].clauses).contains("Functor"));
}
