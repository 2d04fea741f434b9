//! The table of KL1 built-in predicates and the meaning of arithmetic.
//!
//! Each built-in is described here once. The front end takes its name and dialects from the
//! table, the IR its modes and lowering, the runtime its operation, and the reference its help.

#![forbid(unsafe_code)]

mod arithmetic;
mod calls;
mod semantics;
mod table;

pub use arithmetic::{ArithmeticOp, Comparison, Domain, Fault, Number, Numbers};
pub use calls::{ForeignArgument, ForeignSignature, ForeignType, Pragma};
pub use semantics::Semantics;
pub use table::{
    Builtin, BuiltinId, ControlOp, DataOp, DeviceOp, Dialects, Flow, Link, Lowering, Mode, Place,
    TypeTest,
};
