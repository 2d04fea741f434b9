//! Compiles a test case against a small library.
//!
//! A case is KL1 with settings in lines that start with `%%`:
//!
//! - `%% file NAME` starts another file. One that ends in `.mac` is a macro file.
//! - `%% main` and `%% goal GOALS` say where the program starts.
//! - `%% open`, `%% wide`, `%% klic-order` and `%% loaded MODULE` set options.

use kl1c_frontend::{ClauseOrder, Compiled, Host, Options, Sources, Start, compile};
use kl1c_syntax::{FileId, Name, decode};

/// The stack that the front end is promised.
const STACK_BYTES: usize = 256 << 20;

const LIBRARY: [(&str, &str); 6] = [
    ("builtin", "print(_)."),
    ("comparator", ":- public sort/5.\nsort(X, Y, A, B, S) :- A = X, B = Y, S = f(no)."),
    ("generic", "size(X, N) :- '$element'(X, 0, N).\nnew_float(_, _).\nnew(_, _, _)."),
    ("io", ":- public outstream/1, unused/0.\noutstream(S) :- serve(S).\nserve(_).\nunused :- no."),
    ("prelude_ghc", "outstream(S) :- io:outstream(S)."),
    ("window", "create(_, _)."),
];

struct MockHost {
    macro_files: Vec<(String, String)>,
}

impl Host for MockHost {
    fn library(&self, module: &str) -> Option<&str> {
        LIBRARY.iter().find(|(name, _)| *name == module).map(|(_, text)| *text)
    }

    fn library_modules(&self) -> Vec<&str> {
        LIBRARY.iter().map(|(name, _)| *name).collect()
    }

    fn macro_file(&self, name: &Name, _beside: FileId) -> Option<(String, Vec<u8>)> {
        let (path, text) = self.macro_files.iter().find(|file| file.0 == format!("{name}.mac"))?;
        Some((path.clone(), text.clone().into_bytes()))
    }
}

/// Compiles the case `text`, whose first file is called `path`.
pub fn compile_case(path: &str, text: &str) -> (Compiled, Sources) {
    let mut sources = Sources::default();
    let mut add = |path: &str, text: &str| {
        sources.add(path.into(), decode(text.as_bytes(), None).expect("a case is UTF-8"))
    };
    let mut options = Options::default();
    let mut files = vec![(path.to_owned(), String::new())];
    for line in text.split_inclusive('\n') {
        let setting = line.strip_prefix("%% ").unwrap_or_default().trim();
        match setting.split_once(' ').unwrap_or((setting, "")) {
            ("", _) => {}
            ("file", path) => files.push((path.into(), String::new())),
            ("main", _) => options.start = Start::Main,
            ("goal", goals) => options.start = Start::Goal(add("goal", goals)),
            ("open", _) => options.open = true,
            ("klic-order", _) => options.clause_order = ClauseOrder::Klic,
            ("wide", _) => options.wide = true,
            ("loaded", module) => options.known_modules.push(module.into()),
            _ => panic!("unknown setting {line}"),
        }
        files.last_mut().expect("there is a first file").1 += line;
    }
    files.push(("pdss.mac".into(), include_str!("../../../lib/pdss.mac").into()));
    let (macro_files, files): (Vec<_>, _) =
        files.into_iter().partition(|it| it.0.ends_with(".mac"));
    let files: Vec<_> = files.iter().map(|(path, text)| add(path, text)).collect();
    let host = MockHost { macro_files };
    let compiled = std::thread::scope(|scope| {
        let run = || compile(&mut sources, &files, &options, &host);
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, run);
        thread.expect("the thread starts").join().expect("the front end does not panic")
    });
    (compiled, sources)
}
