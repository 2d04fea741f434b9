//! The KL1 runtime: heap, collector, scheduler, Sho-en and devices.
//!
//! Compiled code reaches it through the C ABI of [`abi`], and shares [`layout`] with it. It knows
//! nothing of the compiler. Its machines share only the atom table, the ticks, the limits of the
//! process and what a signal needs to write out the buffers.

pub mod abi;
mod allocator;
mod array;
mod atom;
mod blocked;
pub mod builtin;
mod cluster;
mod collect;
mod compare;
mod deadlock;
pub mod devices;
mod entries;
mod exception;
mod goal;
mod heap;
mod host;
pub mod layout;
mod limits;
mod machine;
mod merger;
mod options;
mod report;
mod schedule;
mod service;
mod shoen;
mod shortage;
mod start;
mod suspend;
mod term;
pub mod text;
mod trace;
mod unify;
mod unit;

pub use array::Array;
pub use atom::Atom;
pub use compare::{WILDCARD, is_cyclic};
pub use exception::{BuiltinFault, Exception};
pub use heap::{Heap, functor_header};
pub use host::{Held, Job, Request};
pub use machine::{Machine, MachineBox, Outcome, on_large_stack};
pub use options::{Options, Schedule, parse_size, parse_workers};
pub use report::statistics::Statistics;
pub use report::{Printer, qualified_name};
pub use term::{Class, Fields, Term, View};
pub use trace::{GhcSpying, TraceSettings, Tracer};
pub use unit::{Modules, Unit};
