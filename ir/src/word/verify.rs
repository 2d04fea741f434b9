//! Checks that a module is one that a back end can translate.
//!
//! The rules:
//! - Every block, register, function, stack word and image offset that is named exists.
//! - Nothing jumps to a function's first block, and a switch has no case twice.
//! - Every operand and result has the type that its operation takes or gives.
//! - A direct call matches its callee's parameters and results, and a return its function's.
//! - A tail call goes from a native function to one with as many results.
//! - On every path to a use of a register, the register has been assigned.

use rustc_hash::{FxHashMap, FxHashSet};

use super::*;

type Check = Result<(), String>;

/// Checks a module, and describes the first rule that it breaks.
pub fn verify(module: &Module) -> Check {
    module.functions.iter().try_for_each(|function| {
        Verifier { module, function }
            .function()
            .map_err(|fault| format!("in {}: {fault}", function.name))
    })
}

struct Verifier<'m> {
    module: &'m Module,
    function: &'m Function,
}

impl Verifier<'_> {
    fn function(&self) -> Check {
        let function = self.function;
        require(
            !function.blocks.is_empty() && function.results <= MAX_RESULTS,
            "its shape is wrong",
        )?;
        for (index, block) in function.blocks.iter().enumerate() {
            let check = || {
                block
                    .instructions
                    .iter()
                    .try_for_each(|instruction| self.instruction(instruction))?;
                self.terminator(&block.terminator)
            };
            check().map_err(|fault| format!("b{index}: {fault}"))?;
        }
        self.assignments()
    }

    fn instruction(&self, instruction: &Instruction) -> Check {
        match *instruction {
            Instruction::Move(result, value) => self.all(&[value], self.type_of(result.into())?),
            Instruction::Unary(result, op, value) => {
                self.all(&[value], op.types().0).and(self.all(&[result.into()], op.types().1))
            }
            Instruction::Binary(result, op, left, right) => {
                self.all(&[result.into(), left, right], op.operand_type())
            }
            Instruction::Load(result, memory) => self.access(memory, result.into()),
            Instruction::Store(memory, value) => self.access(memory, value),
            Instruction::StackAddress(result, word) => {
                require(word < self.function.stack_words, "no such stack word")
                    .and(self.all(&[result.into()], Type::Word))
            }
            Instruction::Call(ref results, callee, ref arguments) => {
                results.iter().try_for_each(|&result| self.all(&[result.into()], Type::Word))?;
                match callee {
                    Callee::Direct(callee) => self.call(callee, arguments, results.len()).map(drop),
                    Callee::Indirect(address, _) => {
                        self.all(&[address], Type::Word).and(self.all(arguments, Type::Word))
                    }
                }
            }
            Instruction::Line(_) => Ok(()),
        }
    }

    fn terminator(&self, terminator: &Terminator) -> Check {
        let exists = |target: &BlockId| (1..self.function.blocks.len()).contains(&target.index());
        require(
            terminator.successors().iter().all(exists),
            "a jump goes to the first block, or to none",
        )?;
        match *terminator {
            Terminator::Jump(_) => Ok(()),
            Terminator::Branch(Relation::Below, left, right, ..) => {
                self.all(&[left, right], Type::Word)
            }
            Terminator::Branch(_, left, right, ..) => self.all(&[right], self.type_of(left)?),
            Terminator::Switch(value, ref cases, _) => {
                let distinct: FxHashSet<u64> = cases.iter().map(|case| case.0).collect();
                require(distinct.len() == cases.len(), "a case is repeated")
                    .and(self.all(&[value], Type::Word))
            }
            Terminator::Checked(result, op, left, right, ..) => {
                require(
                    matches!(op, BinaryOp::Add | BinaryOp::Subtract | BinaryOp::Multiply),
                    "it cannot be checked",
                )?;
                self.all(&[result.into(), left, right], Type::Word)
            }
            Terminator::Return(ref values) => {
                require(values.len() == self.function.results, "the results do not match")
                    .and(self.all(values, Type::Word))
            }
            Terminator::TailCall(callee, ref arguments) => {
                let conventions = [
                    self.call(callee, arguments, self.function.results)?.convention,
                    self.function.convention,
                ];
                require(
                    conventions == [Convention::Native; 2],
                    "a tail call is not between native functions",
                )
            }
        }
    }

    fn call(
        &self,
        callee: FunctionId,
        arguments: &[Operand],
        results: usize,
    ) -> Result<&Function, String> {
        let callee = self.module.functions.get(callee.index()).ok_or("no such function")?;
        let types = arguments
            .iter()
            .map(|&argument| self.type_of(argument))
            .collect::<Result<Vec<_>, _>>()?;
        require(types == callee.parameter_types(), "the arguments do not match")?;
        require(results == callee.results, "the results do not match").map(|()| callee)
    }

    fn access(&self, memory: Memory, value: Operand) -> Check {
        require(self.type_of(value)? == Type::Word || !memory.is_byte, "a float is not a byte")?;
        self.all(&[memory.base], Type::Word)
    }

    fn all(&self, operands: &[Operand], expected: Type) -> Check {
        operands.iter().try_for_each(|&operand| match self.type_of(operand)? == expected {
            true => Ok(()),
            false => Err(format!("{operand} is not a {expected:?}")),
        })
    }

    fn type_of(&self, operand: Operand) -> Result<Type, String> {
        match operand {
            Operand::Register(register) if register.index() >= self.function.registers.len() => {
                Err(format!("{register} does not exist"))
            }
            Operand::Image(offset) if offset / 8 >= self.module.image.len() as u64 => {
                Err(format!("{operand} is outside the image"))
            }
            _ => Ok(self.function.type_of(operand)),
        }
    }

    /// Walks back from each use until it meets an assignment, which it must on every path.
    fn assignments(&self) -> Check {
        let mut predecessors: FxHashMap<BlockId, Vec<BlockId>> = FxHashMap::default();
        // The blocks at whose end a register is assigned, or is already required to be.
        let mut settled: FxHashSet<(BlockId, Register)> =
            self.function.parameters.iter().map(|&register| (BlockId(0), register)).collect();
        let mut required = Vec::new();
        for id in self.function.reverse_postorder() {
            let block = &self.function.blocks[id.index()];
            let steps =
                block.instructions.iter().map(|step| (instruction_operands(step), step.results()));
            for (operands, results) in steps.chain([terminator_effects(&block.terminator)]) {
                let registers = operands.into_iter().filter_map(|operand| {
                    if let Operand::Register(register) = operand {
                        Some((id, register))
                    } else {
                        None
                    }
                });
                required.extend(registers.filter(|use_| !settled.contains(use_)));
                settled.extend(results.iter().map(|&result| (id, result)));
            }
            block
                .terminator
                .successors()
                .into_iter()
                .for_each(|next| predecessors.entry(next).or_default().push(id));
        }
        while let Some((block, register)) = required.pop() {
            let before = predecessors
                .get(&block)
                .ok_or_else(|| format!("{register} may be used before it is assigned"))?;
            required.extend(
                before
                    .iter()
                    .map(|&before| (before, register))
                    .filter(|&need| settled.insert(need)),
            );
        }
        Ok(())
    }
}

fn instruction_operands(instruction: &Instruction) -> Vec<Operand> {
    match *instruction {
        Instruction::Move(_, value) | Instruction::Unary(_, _, value) => vec![value],
        Instruction::Binary(_, _, left, right) => vec![left, right],
        Instruction::Load(_, memory) => vec![memory.base],
        Instruction::Store(memory, value) => vec![memory.base, value],
        Instruction::Call(_, Callee::Indirect(address, _), ref arguments) => {
            [&[address], &arguments[..]].concat()
        }
        Instruction::Call(_, Callee::Direct(_), ref arguments) => arguments.clone(),
        Instruction::StackAddress(..) | Instruction::Line(_) => Vec::new(),
    }
}

/// What a terminator reads, and what it assigns.
fn terminator_effects(terminator: &Terminator) -> (Vec<Operand>, &[Register]) {
    match terminator {
        Terminator::Jump(_) => (Vec::new(), &[]),
        Terminator::Branch(_, left, right, ..) => (vec![*left, *right], &[]),
        Terminator::Switch(value, ..) => (vec![*value], &[]),
        Terminator::Checked(result, _, left, right, ..) => {
            (vec![*left, *right], std::slice::from_ref(result))
        }
        Terminator::Return(values) | Terminator::TailCall(_, values) => (values.clone(), &[]),
    }
}

fn require(condition: bool, fault: &str) -> Check {
    if condition { Ok(()) } else { Err(fault.to_owned()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(blocks: Vec<(Vec<Instruction>, Terminator)>) -> Check {
        let blocks = blocks.into_iter().map(|(instructions, terminator)| Block {
            instructions,
            terminator,
            heat: Heat::Warm,
        });
        let function = Function {
            name: "f".to_owned(),
            source: None,
            convention: Convention::Native,
            parameters: vec![Register(0)],
            results: 1,
            registers: vec![Type::Word, Type::Word, Type::Float],
            stack_words: 0,
            blocks: blocks.collect(),
        };
        verify(&Module { functions: vec![function], ..Module::default() })
    }

    fn give(register: u32) -> Terminator {
        Terminator::Return(vec![Register(register).into()])
    }

    #[test]
    fn a_register_must_be_assigned_on_every_path() {
        let fork = Terminator::Branch(
            Relation::Equal,
            Register(0).into(),
            0.into(),
            BlockId(1),
            BlockId(2),
        );
        let assign = Instruction::Move(Register(1), 7.into());
        let fault = check(vec![
            (vec![], fork),
            (vec![assign], Terminator::Jump(BlockId(2))),
            (vec![], give(1)),
        ]);
        assert_eq!(fault.unwrap_err(), "in f: r1 may be used before it is assigned");
    }

    #[test]
    fn types_must_match() {
        assert_eq!(check(vec![(vec![], give(0))]), Ok(()));
        assert_eq!(check(vec![(vec![], give(2))]).unwrap_err(), "in f: b0: r2 is not a Word");
    }
}
