//! Exceptions, and their delivery to a Sho-en.
//!
//! Nothing unwinds: the goal at fault is replaced by one that waits to be told what to do instead.

use crate::abi::{Code, CodeKind};
use crate::atom::Atom;
use crate::machine::{Ending, Machine};
use crate::service::Service;
use crate::term::Term;

/// The tag bit of a Sho-en that takes reports of deadlock.
pub(crate) const DEADLOCK_TAG: u32 = 1 << 20;

/// Something that a goal could not do. Every term in one is shared.
pub enum Exception {
    /// A built-in could not work on its arguments.
    Builtin {
        /// The call.
        site: &'static Code,
        /// The kind of fault.
        fault: BuiltinFault,
        /// What is wrong, in words.
        reason: String,
        /// All the arguments, outputs too.
        arguments: Vec<Term>,
    },
    /// The library was sent something that it cannot serve.
    Request {
        /// The place in the library.
        site: &'static Code,
        /// What is wrong, in words.
        reason: String,
        /// The term at fault.
        culprit: Term,
    },
    /// An input of a merger is neither a stream nor a vector.
    MergerInput {
        /// The call of `merge/2`.
        site: &'static Code,
        /// What came.
        input: Term,
        /// The input that takes its place.
        rest: Term,
    },
    /// No clause accepts a goal.
    NoClause {
        /// The predicate.
        code: &'static Code,
        /// The goal's arguments.
        arguments: Vec<Term>,
    },
    /// Two terms do not unify.
    Unify {
        /// The unification, or the predicate whose result it delivers.
        site: &'static Code,
        /// One of the subterms that clash.
        left: Term,
        /// The other.
        right: Term,
    },
    /// `raise/3` was called.
    Raised {
        /// The call.
        site: &'static Code,
        /// Its Tag.
        tag: u32,
        /// Its Type.
        kind: Term,
        /// Its Info.
        info: Term,
    },
    /// A predicate was called by a name that leads nowhere.
    NotFound {
        /// The call.
        site: &'static Code,
        /// The module named.
        module: Atom,
        /// The predicate named.
        name: Atom,
        /// The goal's arguments.
        arguments: Vec<Term>,
        /// Whether the module, at least, exists.
        has_module: bool,
    },
}

/// The ways in which a built-in can go wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BuiltinFault {
    /// The argument at this position, counted from 0, is of the wrong type.
    Type(usize),
    /// An argument is out of range.
    Range,
    /// An integer operation has no result.
    Integer,
    /// A floating-point operation has no result.
    Float,
    /// A priority rate is out of range.
    Priority,
}

impl Exception {
    pub(crate) fn request(site: &'static Code, reason: &str, culprit: Term) -> Exception {
        Exception::Request { site, reason: reason.to_owned(), culprit: culprit.shared() }
    }

    /// The exception code, the tag and the name, as appendices 7 and 8 of the PDSS manual have them.
    pub(crate) fn class(&self) -> (i64, u32, &'static str) {
        let fault = match self {
            Exception::Builtin { fault, .. } => *fault,
            Exception::Request { .. } => BuiltinFault::Type(0),
            Exception::MergerInput { .. } => return (8, 1 << 26, "illegal merger input"),
            Exception::NoClause { .. } => return (9, 1 << 27, "reduction failure"),
            Exception::Unify { .. } => return (10, 1 << 28, "unification failure"),
            Exception::Raised { tag, .. } => return (12, *tag, "uncaught exception"),
            Exception::NotFound { has_module: false, .. } => {
                return (17, 1 << 30, "module not found");
            }
            Exception::NotFound { .. } => return (18, 1 << 31, "predicate not found"),
        };
        match fault {
            BuiltinFault::Type(_) => (0, 1 << 21, "illegal input type"),
            BuiltinFault::Range => (1, 1 << 22, "range overflow"),
            BuiltinFault::Integer => (3, 1 << 23, "integer overflow"),
            BuiltinFault::Float => (5, 1 << 24, "floating point error"),
            BuiltinFault::Priority => (16, 1 << 29, "incorrect priority"),
        }
    }
}

impl Machine {
    /// Reports an exception of the running goal to the Sho-en that takes it, or ends the run.
    #[cold]
    pub(crate) fn raise(&mut self, exception: Exception) {
        self.tracer.task.has_raised = true;
        let (number, tag, _) = exception.class();
        let Some(handler) = self.shoens.handler(self.context.shoen(), tag) else {
            if self.shoens.is_active(self.context.shoen()) {
                self.ending.get_or_insert(Ending::Exception(exception));
                self.unwind();
            }
            return;
        };
        let info = self.info(exception);
        let (code, arguments) = (self.heap.variable(), self.heap.variable());
        let stand_in = self.service_goal(Service::Resume, code, arguments, self.context);
        self.suspend(stand_in, code);
        self.report_exception(
            handler,
            tag,
            "exception",
            &[Term::integer(number), info, code, arguments],
        );
    }

    fn info(&mut self, exception: Exception) -> Term {
        let mut info = vec![Term::integer(0)];
        match exception {
            Exception::Builtin { site, fault, arguments, .. } => {
                info.extend(self.caller_and_operation(site));
                if let BuiltinFault::Type(position) = fault {
                    info.push(Term::integer(position as i64 + 1));
                }
                info.push(self.heap.vector(&arguments));
            }
            Exception::Request { site, culprit, .. } => {
                info.extend(self.caller_and_operation(site));
                info.extend([Term::integer(1), self.heap.vector(&[culprit])]);
            }
            Exception::MergerInput { site, input, rest } => {
                info.extend(self.caller_and_operation(site));
                info.extend([input, rest]);
            }
            Exception::NoClause { code, arguments } => {
                info.extend([self.code_term(code), self.heap.vector(&arguments)]);
            }
            Exception::Unify { left, right, .. } => info.extend([left, right]),
            Exception::Raised { kind, info: detail, .. } => info.extend([kind, detail]),
            Exception::NotFound { module, name, arguments, .. } => {
                let code =
                    [Term::atom(module), Term::atom(name), Term::integer(arguments.len() as i64)];
                info.extend([self.heap.vector(&code), self.heap.vector(&arguments)]);
            }
        }
        self.heap.vector(&info)
    }

    /// The Caller and the OpCode of an exception's Info. The OpCode is the built-in's name.
    fn caller_and_operation(&mut self, site: &Code) -> [Term; 2] {
        let name = match site.kind {
            CodeKind::Builtin => site.builtin().get().name(),
            CodeKind::Arithmetic => crate::builtin::arithmetic::name(site),
            CodeKind::Spawn => "priority",
            // A control message or a NewCode is at fault, and no place in the source.
            CodeKind::Service => {
                let execute = [Term::named("Sho-en"), Term::named("execute"), Term::integer(7)];
                return [self.heap.vector(&execute), execute[1]];
            }
            _ => "apply",
        };
        [self.code_term(site.source_predicate()), Term::named(name)]
    }

    /// `{Module, Name, Arity}`.
    pub(crate) fn code_term(&mut self, code: &Code) -> Term {
        self.heap.vector(&[
            Term::atom(code.module),
            Term::atom(code.name),
            Term::integer(code.arity as i64),
        ])
    }
}
