//! The C-ABI functions that compiled code calls. [`Entry`] documents each.
//!
//! # Safety
//!
//! Each must be called by code that a machine is running, with its registers and with the
//! operands that its [`Entry`] describes.

use kl1c_builtins::{ArithmeticOp, Domain, Number, Semantics};

use crate::abi::{Code, Entry, FAILS, HOLDS, NO_CLAUSE, NO_FUEL, RETRY, Registers};
use crate::compare::glance::{Glance, glance, tops_differ};
use crate::exception::Exception;
use crate::layout::FUEL_UNIT;
use crate::machine::Machine;
use crate::term::{Address, Term};

pub(crate) fn table() -> [usize; Entry::COUNT] {
    let mut table = [0; Entry::COUNT];
    table[Entry::Stall as usize] = stall as *const () as usize;
    table[Entry::Unify as usize] = unify as *const () as usize;
    table[Entry::Run as usize] = run as *const () as usize;
    table[Entry::Test as usize] = test as *const () as usize;
    table[Entry::Same as usize] = same as *const () as usize;
    table[Entry::Remember as usize] = remember as *const () as usize;
    table[Entry::Compute as usize] = compute as *const () as usize;
    table[Entry::Abandon as usize] = abandon as *const () as usize;
    table
}

/// Defines an entry point that takes over the machine, does its work and hands the registers back.
macro_rules! entry {
    (fn $name:ident($machine:ident $(, $operand:ident: $type:ty)*) $work:block) => {
        #[inline(never)]
        unsafe extern "C" fn $name(heap: u64, fuel: i64 $(, $operand: $type)*) -> Registers {
            // SAFETY: By the module's condition, these are the running machine's registers.
            let $machine = unsafe { Machine::enter(heap, fuel) };
            $work
            $machine.registers()
        }
    };
}

unsafe extern "C" fn unify(
    heap: u64,
    fuel: i64,
    left: Term,
    right: Term,
    site: &'static Code,
) -> Registers {
    let (left, right) = (left.resolve(), right.resolve());
    match Machine::bind_quickly(heap, left, right) {
        true => Registers { heap, fuel },
        // SAFETY: The module's condition is passed on.
        false => unsafe { unify_and_wake(heap, fuel, left, right, site) },
    }
}

#[inline(never)]
unsafe extern "C" fn unify_and_wake(
    heap: u64,
    fuel: i64,
    left: Term,
    right: Term,
    site: &'static Code,
) -> Registers {
    // SAFETY: By the module's condition, these are the running machine's registers.
    unsafe {
        let machine = Machine::at(heap);
        if machine.bind_and_wake(heap, left, right) {
            Registers { heap, fuel }
        } else if let Some(heap) = machine.merge_one_message(heap, left, right) {
            Registers { heap, fuel }
        } else {
            unify_generally(heap, fuel, left, right, site)
        }
    }
}

entry! {
    fn stall(machine, code: &'static Code, reason: Term) {
        // The goal paid for a reduction that it has not made.
        machine.fuel.register += FUEL_UNIT;
        machine.exchange.status = 0;
        match reason.0 {
            NO_FUEL => out_of_fuel(machine, code),
            NO_CLAUSE => no_clause(machine, code),
            _ => {
                machine.invent_results(code);
                let goal = machine.goal_from_slots(code);
                match code.flags & Code::IDLE {
                    0 => machine.suspend(goal, reason),
                    _ => machine.suspend_daemon(goal, reason, 0),
                }
            }
        }
    }
}

entry! {
    fn unify_generally(machine, left: Term, right: Term, site: &'static Code) {
        machine.unify(left, right, site);
        machine.glance_at_clock();
    }
}

entry! {
    fn run(machine, site: &'static Code) {
        machine.run_site(site);
        machine.glance_at_clock();
    }
}

unsafe extern "C" fn same(
    heap: u64,
    fuel: i64,
    left: Term,
    right: Term,
    site: &'static Code,
) -> Registers {
    // SAFETY: By the module's condition, these are the running machine's registers.
    unsafe {
        if !tops_differ(left, right) {
            return same_at_length(heap, fuel, left, right, site);
        }
        Machine::at(heap).exchange.status = FAILS;
    }
    Registers { heap, fuel }
}

entry! {
    fn same_at_length(machine, left: Term, right: Term, site: &'static Code) {
        machine.exchange.status = match glance(left, right) {
            Glance::Same => HOLDS,
            Glance::Clash(..) => FAILS,
            Glance::Unsure => {
                machine.exchange.slots[..2].copy_from_slice(&[left.0, right.0]);
                let status = machine.test_site(site);
                machine.glance_at_clock();
                status
            }
        };
    }
}

entry! {
    fn test(machine, site: &'static Code) {
        machine.exchange.status = machine.test_site(site);
        machine.glance_at_clock();
    }
}

entry! {
    fn remember(machine, slot: Address) {
        machine.heap.remember(slot);
    }
}

entry! {
    fn compute(machine, operation: usize, semantics: u64) {
        let operation = ArithmeticOp::ALL[operation];
        let operands = [0, 1].map(|index| match operation.operand() {
            Domain::Integer => Number::Integer(machine.exchange.slots[index] as i64),
            Domain::Float => Number::Float(f64::from_bits(machine.exchange.slots[index])),
        });
        let numbers = Semantics::from_bits(semantics).numbers;
        (machine.exchange.status, machine.exchange.slots[0]) =
            match operation.apply(numbers, &operands[..operation.arity()]) {
                Ok(Number::Integer(value)) => (HOLDS, value as u64),
                Ok(Number::Float(value)) => (HOLDS, value.to_bits()),
                Err(_) => (FAILS, 0),
            };
    }
}

entry! {
    fn abandon(machine, term: Term, predicate: &'static Code) {
        machine.abandon_term(term, predicate);
    }
}

#[inline(never)]
fn out_of_fuel(machine: &mut Machine, code: &'static Code) {
    if machine.refill() {
        machine.exchange.status = RETRY;
    } else {
        machine.invent_results(code);
        let goal = machine.goal_from_slots(code);
        machine.defer(goal);
    }
}

#[cold]
fn no_clause(machine: &mut Machine, code: &'static Code) {
    machine.invent_results(code);
    if code.semantics().failure_waits {
        let goal = machine.goal_from_slots(code);
        machine.strand(goal);
    } else {
        let arguments = machine.share_slots(code);
        machine.raise(Exception::NoClause { code, arguments });
    }
}
