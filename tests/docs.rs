//! Runs the examples in `docs/` on both back ends.
//!
//! An example is a `prolog` block whose next block is marked `output`.

mod support;

use std::fs;
use std::path::Path;

use support::{Backend, Case, check_cases};

#[test]
fn examples_print_what_the_docs_say() {
    let paths = fs::read_dir("docs").unwrap().map(|entry| entry.unwrap().path());
    let pages = paths.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    let cases: Vec<Case> = pages.flat_map(|page| examples(&page)).collect();
    assert!(!cases.is_empty());
    check_cases(&cases, &[Backend::Jit, Backend::Llvm(2)], &["", "--schedule=random:1"]);
}

fn examples(page: &Path) -> Vec<Case> {
    let text = fs::read_to_string(page).unwrap();
    let blocks: Vec<&str> = text.split("\n```").skip(1).step_by(2).collect();
    let pairs = blocks
        .windows(2)
        .filter_map(|pair| pair[0].strip_prefix("prolog\n").zip(pair[1].strip_prefix("output\n")));
    let case = |(number, (program, output)): (usize, (&str, &str))| Case {
        name: format!("example {number} of {}", page.display()),
        files: vec![("main.kl1".to_owned(), program.into())],
        input: Vec::new(),
        output: Some(format!("{output}\n").into()),
        status: 0,
        messages: Vec::new(),
        reductions: None,
    };
    (1..).zip(pairs).map(case).collect()
}
