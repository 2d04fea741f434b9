//! Writes one word-level function, block by block.

use crate::word::*;

/// A function in the making.
pub(super) struct Builder {
    function: Function,
    current: BlockId,
    /// Whether anything jumps to each block yet.
    is_target: Vec<bool>,
    /// The heap words that each block allocates.
    allocated: Vec<usize>,
    line: Option<u32>,
    /// The heap pointer.
    pub(super) heap: Register,
    /// The fuel.
    pub(super) fuel: Register,
}

impl Builder {
    /// Starts a function whose first parameters and results are the heap pointer and the fuel.
    pub(super) fn new(name: String, convention: Convention, further_results: usize) -> Builder {
        let (heap, fuel) = (Register(0), Register(1));
        let function = Function {
            name,
            source: None,
            convention,
            parameters: vec![heap, fuel],
            results: 2 + further_results,
            registers: vec![Type::Word; 2],
            stack_words: 0,
            blocks: Vec::new(),
        };
        let mut builder = Builder {
            function,
            current: BlockId(0),
            is_target: Vec::new(),
            allocated: Vec::new(),
            line: None,
            heap,
            fuel,
        };
        builder.new_block(Heat::Warm);
        builder
    }

    /// The function, and the most heap words that it allocates on a path with no loop.
    pub(super) fn finish(mut self, source: Option<(String, u32)>) -> (Function, usize) {
        let mut before = vec![0; self.allocated.len()];
        let mut most = 0;
        let order = self.function.reverse_postorder();
        self.spread_heat(&order);
        for block in order {
            let after = before[block.index()] + self.allocated[block.index()];
            most = most.max(after);
            for next in self.function.blocks[block.index()].terminator.successors() {
                before[next.index()] = before[next.index()].max(after);
            }
        }
        self.function.source = source;
        (self.function, most)
    }

    /// Makes no block warmer than all that it leads to, so that the branch to it is weighed.
    fn spread_heat(&mut self, order: &[BlockId]) {
        let blocks = &mut self.function.blocks;
        for block in order[1..].iter().rev() {
            let next = blocks[block.index()].terminator.successors();
            let warmest = next.iter().map(|next| blocks[next.index()].heat).max();
            let heat = &mut blocks[block.index()].heat;
            *heat = warmest.unwrap_or(Heat::Warm).min(*heat);
        }
    }

    pub(super) fn register(&mut self, kind: Type) -> Register {
        self.function.registers.push(kind);
        Register(self.function.registers.len() as u32 - 1)
    }

    pub(super) fn parameter(&mut self, kind: Type) -> Register {
        let register = self.register(kind);
        self.function.parameters.push(register);
        register
    }

    /// A block that is as likely as the current one.
    pub(super) fn block(&mut self) -> BlockId {
        self.new_block(self.heat())
    }

    pub(super) fn cold_block(&mut self) -> BlockId {
        self.new_block(Heat::Cold)
    }

    pub(super) fn new_block(&mut self, heat: Heat) -> BlockId {
        let id = BlockId(self.function.blocks.len() as u32);
        self.function.blocks.push(Block {
            instructions: Vec::new(),
            terminator: Terminator::Jump(id),
            heat,
        });
        self.is_target.push(false);
        self.allocated.push(0);
        id
    }

    pub(super) fn is_cold(&self) -> bool {
        self.heat() == Heat::Cold
    }

    pub(super) fn heat(&self) -> Heat {
        self.function.blocks[self.current.index()].heat
    }

    /// Notes that the current block, and what follows from it alone, is reached only now and then.
    pub(super) fn cool(&mut self) {
        self.function.blocks[self.current.index()].heat = self.heat().min(Heat::Cool);
    }

    /// Notes that a block is reached from the current one, which is likely if this one is.
    pub(super) fn warm(&mut self, block: BlockId) {
        let (own, other) = (self.heat(), &mut self.function.blocks[block.index()].heat);
        *other = own.max(*other);
    }

    /// Goes on in a block, unless nothing jumps to it.
    pub(super) fn resume(&mut self, block: BlockId) -> bool {
        let is_target = self.is_target[block.index()];
        if is_target {
            self.current = block;
            self.function.blocks[block.index()]
                .instructions
                .extend(self.line.map(Instruction::Line));
        }
        is_target
    }

    pub(super) fn set_line(&mut self, line: u32) {
        if self.line.replace(line) != Some(line) {
            self.emit(Instruction::Line(line));
        }
    }

    pub(super) fn emit(&mut self, instruction: Instruction) {
        self.function.blocks[self.current.index()].instructions.push(instruction);
    }

    pub(super) fn end(&mut self, terminator: Terminator) {
        terminator.successors().into_iter().for_each(|next| self.is_target[next.index()] = true);
        self.function.blocks[self.current.index()].terminator = terminator;
    }

    pub(super) fn jump(&mut self, target: BlockId) {
        self.end(Terminator::Jump(target));
    }

    /// Ends the current block, and goes on in another.
    pub(super) fn fall_into(&mut self, target: BlockId) {
        self.jump(target);
        self.resume(target);
    }

    /// Leaves for `target` if the relation holds, and otherwise goes on.
    pub(super) fn leave_if(
        &mut self,
        relation: Relation,
        left: Operand,
        right: impl Into<Operand>,
        target: BlockId,
    ) {
        self.fork(|next| Terminator::Branch(relation, left, right.into(), target, next));
    }

    /// Goes on if the relation holds, and otherwise leaves for `target`.
    pub(super) fn require(
        &mut self,
        relation: Relation,
        left: Operand,
        right: impl Into<Operand>,
        target: BlockId,
    ) {
        self.fork(|next| Terminator::Branch(relation, left, right.into(), next, target));
    }

    /// Ends the current block with a terminator that may go to a new one, and goes on there.
    fn fork(&mut self, terminator: impl FnOnce(BlockId) -> Terminator) {
        let next = self.block();
        self.end(terminator(next));
        self.resume(next);
    }

    /// Goes on if the bits of `word` under `mask` are `bits`, and otherwise leaves for `target`.
    pub(super) fn require_bits(&mut self, word: Operand, mask: u64, bits: u64, target: BlockId) {
        let masked = self.and(word, mask);
        self.require(Relation::Equal, masked, bits, target);
    }

    /// Leaves for `target` if the bits of `word` under `mask` are `bits`, and otherwise goes on.
    pub(super) fn leave_if_bits(&mut self, word: Operand, mask: u64, bits: u64, target: BlockId) {
        let masked = self.and(word, mask);
        self.leave_if(Relation::Equal, masked, bits, target);
    }

    /// The result of an operation, or a jump to `overflow`.
    pub(super) fn checked(
        &mut self,
        op: BinaryOp,
        left: Operand,
        right: Operand,
        overflow: BlockId,
    ) -> Operand {
        let result = self.register(Type::Word);
        self.fork(|next| Terminator::Checked(result, op, left, right, next, overflow));
        result.into()
    }

    pub(super) fn assign(&mut self, register: Register, value: impl Into<Operand>) {
        self.emit(Instruction::Move(register, value.into()));
    }

    /// A new register with a value.
    pub(super) fn copy(&mut self, value: impl Into<Operand>) -> Register {
        let value = value.into();
        let register = self.register(self.function.type_of(value));
        self.assign(register, value);
        register
    }

    pub(super) fn unary(&mut self, op: UnaryOp, value: Operand) -> Operand {
        let result = self.register(op.types().1);
        self.emit(Instruction::Unary(result, op, value));
        result.into()
    }

    pub(super) fn binary(
        &mut self,
        op: BinaryOp,
        left: impl Into<Operand>,
        right: impl Into<Operand>,
    ) -> Operand {
        let result = self.register(op.operand_type());
        self.emit(Instruction::Binary(result, op, left.into(), right.into()));
        result.into()
    }

    pub(super) fn and(&mut self, word: impl Into<Operand>, mask: u64) -> Operand {
        self.binary(BinaryOp::And, word, mask)
    }

    pub(super) fn add(&mut self, word: impl Into<Operand>, amount: i64) -> Operand {
        self.binary(BinaryOp::Add, word, amount as u64)
    }

    pub(super) fn increase(&mut self, register: Register, amount: i64) {
        self.emit(Instruction::Binary(
            register,
            BinaryOp::Add,
            register.into(),
            (amount as u64).into(),
        ));
    }

    pub(super) fn load(&mut self, base: impl Into<Operand>, offset: i32) -> Operand {
        self.load_as(Type::Word, Memory { base: base.into(), offset, is_byte: false })
    }

    pub(super) fn load_as(&mut self, kind: Type, memory: Memory) -> Operand {
        let result = self.register(kind);
        self.emit(Instruction::Load(result, memory));
        result.into()
    }

    pub(super) fn store(
        &mut self,
        base: impl Into<Operand>,
        offset: i32,
        value: impl Into<Operand>,
    ) {
        self.emit(Instruction::Store(
            Memory { base: base.into(), offset, is_byte: false },
            value.into(),
        ));
    }

    /// The address of one of the function's stack words.
    pub(super) fn stack_address(&mut self, word: u32) -> Operand {
        let result = self.register(Type::Word);
        self.function.stack_words = self.function.stack_words.max(word + 1);
        self.emit(Instruction::StackAddress(result, word));
        result.into()
    }

    /// The address of so many new heap words.
    pub(super) fn allocate(&mut self, words: usize) -> Operand {
        let start = self.copy(self.heap);
        self.increase(self.heap, 8 * words as i64);
        self.allocated[self.current.index()] += words;
        start.into()
    }

    /// The heap pointer and the fuel, followed by other operands.
    pub(super) fn with_registers(&self, operands: &[Operand]) -> Vec<Operand> {
        [&[self.heap.into(), self.fuel.into()], operands].concat()
    }

    /// Calls a function that takes and returns the heap pointer and the fuel, beside these.
    pub(super) fn call(
        &mut self,
        callee: Callee,
        arguments: &[Operand],
        results: usize,
    ) -> Vec<Operand> {
        let results: Vec<Register> = (0..results).map(|_| self.register(Type::Word)).collect();
        let all = [&[self.heap, self.fuel], &results[..]].concat();
        self.emit(Instruction::Call(all, callee, self.with_registers(arguments)));
        results.into_iter().map(Operand::from).collect()
    }

    pub(super) fn give_back(&mut self, results: &[Operand]) {
        self.end(Terminator::Return(self.with_registers(results)));
    }
}
