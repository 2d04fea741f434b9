//! Translates the blocks of one function.
//!
//! A register that is assigned once is a Cranelift value. The others are Cranelift variables.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F32, F64, I32, I64};
use cranelift_codegen::ir::{
    self, AbiParam, ExtFuncData, ExternalName, InstBuilder, MemFlagsData, Signature, StackSlotData,
    StackSlotKind, UserExternalName, Value,
};
use cranelift_codegen::isa::{CallConv, TargetIsa};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext, Switch, Variable};
use kl1c_ir::word::{
    self, BinaryOp, BlockId, Callee, Convention, FunctionId, Heat, Instruction, Operand, Register,
    Relation, Terminator, Type, UnaryOp,
};

pub(crate) fn translate(
    module: &word::Module,
    source: &word::Function,
    image: u64,
    isa: &dyn TargetIsa,
    function: &mut ir::Function,
    scratch: &mut FunctionBuilderContext,
) {
    function.signature =
        signature(isa, source.convention, &source.parameter_types(), source.results);
    let mut builder = FunctionBuilder::new(function, scratch);
    let order = source.reverse_postorder();
    let mut blocks = vec![None; source.blocks.len()];
    let mut unseen_edges = vec![0; source.blocks.len()];
    for id in &order {
        let block = *blocks[id.index()].insert(builder.create_block());
        if source.blocks[id.index()].heat == Heat::Cold {
            builder.set_cold_block(block);
        }
        source.blocks[id.index()]
            .terminator
            .successors()
            .iter()
            .for_each(|next| unseen_edges[next.index()] += 1);
    }
    let variable = |(is_reassigned, &kind): (bool, &Type)| {
        is_reassigned.then(|| builder.declare_var(clif_type(kind)))
    };
    let variables =
        source.reassigned_registers().into_iter().zip(&source.registers).map(variable).collect();
    let stack = builder.create_sized_stack_slot(StackSlotData::new(
        StackSlotKind::ExplicitSlot,
        8 * source.stack_words,
        3,
    ));
    let values = vec![None; source.registers.len()];
    let mut translator =
        Translator { module, source, image, isa, builder, blocks, variables, values, stack };

    let first = translator.block(BlockId(0));
    translator.builder.append_block_params_for_function_params(first);
    translator.builder.seal_block(first);
    for id in order {
        translator.builder.switch_to_block(translator.block(id));
        if id == BlockId(0) {
            let parameters = translator.builder.block_params(first).to_vec();
            source
                .parameters
                .iter()
                .zip(parameters)
                .for_each(|(&register, value)| translator.set(register, value));
        }
        let block = &source.blocks[id.index()];
        block.instructions.iter().for_each(|instruction| translator.instruction(instruction));
        translator.terminator(&block.terminator);
        // Sealing a block as soon as all its edges exist spares the builder needless parameters.
        for next in block.terminator.successors() {
            unseen_edges[next.index()] -= 1;
            if unseen_edges[next.index()] == 0 {
                translator.builder.seal_block(translator.block(next));
            }
        }
    }
    translator.builder.seal_all_blocks();
    translator.builder.finalize(isa.frontend_config());
}

fn signature(
    isa: &dyn TargetIsa,
    convention: Convention,
    parameters: &[Type],
    results: usize,
) -> Signature {
    Signature {
        params: parameters.iter().map(|&kind| AbiParam::new(clif_type(kind))).collect(),
        returns: vec![AbiParam::new(I64); results],
        call_conv: if convention == Convention::C {
            isa.default_call_conv()
        } else {
            CallConv::Tail
        },
    }
}

fn clif_type(kind: Type) -> ir::Type {
    if kind == Type::Word { I64 } else { F64 }
}

struct Translator<'a> {
    module: &'a word::Module,
    source: &'a word::Function,
    image: u64,
    isa: &'a dyn TargetIsa,
    builder: FunctionBuilder<'a>,
    blocks: Vec<Option<ir::Block>>,
    variables: Vec<Option<Variable>>,
    values: Vec<Option<Value>>,
    stack: ir::StackSlot,
}

impl Translator<'_> {
    fn instruction(&mut self, instruction: &Instruction) {
        let flags = MemFlagsData::trusted();
        let (result, value) = match *instruction {
            Instruction::Move(result, value) => (result, self.get(value)),
            Instruction::Unary(result, op, value) => (result, self.unary(op, value)),
            Instruction::Binary(result, op, left, right) => (result, self.binary(op, left, right)),
            Instruction::Load(result, memory) => {
                let (base, kind) =
                    (self.get(memory.base), clif_type(self.source.registers[result.index()]));
                let build = self.builder.ins();
                (
                    result,
                    if memory.is_byte {
                        build.uload8(kind, flags, base, memory.offset)
                    } else {
                        build.load(kind, flags, base, memory.offset)
                    },
                )
            }
            Instruction::Store(memory, value) => {
                let (base, value) = (self.get(memory.base), self.get(value));
                let build = self.builder.ins();
                let _ = if memory.is_byte {
                    build.istore8(flags, value, base, memory.offset)
                } else {
                    build.store(flags, value, base, memory.offset)
                };
                return;
            }
            Instruction::StackAddress(result, word) => {
                (result, self.builder.ins().stack_addr(I64, self.stack, 8 * word as i32))
            }
            Instruction::Call(ref results, callee, ref arguments) => {
                let call = self.call(callee, arguments, results.len());
                let values = self.builder.inst_results(call).to_vec();
                return results
                    .iter()
                    .zip(values)
                    .for_each(|(&result, value)| self.set(result, value));
            }
            Instruction::Line(_) => return,
        };
        self.set(result, value);
    }

    fn terminator(&mut self, terminator: &Terminator) {
        match *terminator {
            Terminator::Jump(target) => {
                let target = self.block(target);
                self.builder.ins().jump(target, &[]);
            }
            Terminator::Branch(relation, left, right, yes, no) => {
                let condition = self.compare(relation, left, right);
                self.branch(condition, yes, no);
            }
            Terminator::Switch(value, ref cases, default) => {
                let mut switch = Switch::new();
                cases
                    .iter()
                    .for_each(|&(word, target)| switch.set_entry(word.into(), self.block(target)));
                let (value, default) = (self.get(value), self.block(default));
                switch.emit(&mut self.builder, value, default);
            }
            Terminator::Checked(result, op, left, right, fits, overflows) => {
                let (left, right) = (self.get(left), self.get(right));
                let (value, has_overflowed) = match op {
                    BinaryOp::Add => self.builder.ins().sadd_overflow(left, right),
                    BinaryOp::Subtract => self.builder.ins().ssub_overflow(left, right),
                    _ => self.builder.ins().smul_overflow(left, right),
                };
                self.set(result, value);
                self.branch(has_overflowed, overflows, fits);
            }
            Terminator::Return(ref results) => {
                let results = self.all(results);
                self.builder.ins().return_(&results);
            }
            Terminator::TailCall(callee, ref arguments) => {
                let (callee, arguments) = (self.import(callee), self.all(arguments));
                self.builder.ins().return_call(callee, &arguments);
            }
        }
    }

    fn call(&mut self, callee: Callee, arguments: &[Operand], results: usize) -> ir::Inst {
        let values = self.all(arguments);
        match callee {
            Callee::Direct(callee) => {
                let callee = self.import(callee);
                self.builder.ins().call(callee, &values)
            }
            Callee::Indirect(address, convention) => {
                let types: Vec<Type> =
                    arguments.iter().map(|&argument| self.source.type_of(argument)).collect();
                let signature =
                    self.builder.import_signature(signature(self.isa, convention, &types, results));
                let address = self.get(address);
                self.builder.ins().call_indirect(signature, address, &values)
            }
        }
    }

    fn import(&mut self, id: FunctionId) -> ir::FuncRef {
        let callee = &self.module.functions[id.index()];
        let signature = self.builder.import_signature(signature(
            self.isa,
            callee.convention,
            &callee.parameter_types(),
            callee.results,
        ));
        let name = ExternalName::user(
            self.builder.func.declare_imported_user_function(UserExternalName::new(0, id.0)),
        );
        self.builder.import_function(ExtFuncData {
            name,
            signature,
            colocated: true,
            patchable: false,
        })
    }

    fn unary(&mut self, op: UnaryOp, value: Operand) -> Value {
        let value = self.get(value);
        let build = self.builder.ins();
        match op {
            UnaryOp::FloatNegate => build.fneg(value),
            UnaryOp::FloatAbs => build.fabs(value),
            UnaryOp::FloatSqrt => build.sqrt(value),
            UnaryOp::WordToFloat => build.fcvt_from_sint(F64, value),
            UnaryOp::FloatToWord => build.fcvt_to_sint_sat(I64, value),
            UnaryOp::BitsOfFloat => build.bitcast(I64, MemFlagsData::new(), value),
            UnaryOp::FloatOfBits => build.bitcast(F64, MemFlagsData::new(), value),
            UnaryOp::RoundToSingle => {
                let single = build.fdemote(F32, value);
                self.builder.ins().fpromote(F64, single)
            }
        }
    }

    fn binary(&mut self, op: BinaryOp, left: Operand, right: Operand) -> Value {
        let (left, right) = (self.get(left), self.get(right));
        let build = self.builder.ins();
        match op {
            BinaryOp::Add => build.iadd(left, right),
            BinaryOp::Subtract => build.isub(left, right),
            BinaryOp::Multiply => build.imul(left, right),
            BinaryOp::Divide => build.sdiv(left, right),
            BinaryOp::Remainder => build.srem(left, right),
            BinaryOp::DivideSmall | BinaryOp::RemainderSmall => {
                let (left, right) =
                    (build.ireduce(I32, left), self.builder.ins().ireduce(I32, right));
                let build = self.builder.ins();
                let result = if op == BinaryOp::DivideSmall {
                    build.udiv(left, right)
                } else {
                    build.urem(left, right)
                };
                self.builder.ins().uextend(I64, result)
            }
            BinaryOp::And => build.band(left, right),
            BinaryOp::Or => build.bor(left, right),
            BinaryOp::Xor => build.bxor(left, right),
            BinaryOp::ShiftLeft => build.ishl(left, right),
            BinaryOp::ShiftRight => build.sshr(left, right),
            BinaryOp::ShiftRightUnsigned => build.ushr(left, right),
            BinaryOp::Min => build.smin(left, right),
            BinaryOp::Max => build.smax(left, right),
            BinaryOp::FloatAdd => build.fadd(left, right),
            BinaryOp::FloatSubtract => build.fsub(left, right),
            BinaryOp::FloatMultiply => build.fmul(left, right),
            BinaryOp::FloatDivide => build.fdiv(left, right),
        }
    }

    fn compare(&mut self, relation: Relation, left: Operand, right: Operand) -> Value {
        let (on_words, on_floats) = match relation {
            Relation::Equal => (IntCC::Equal, FloatCC::Equal),
            Relation::NotEqual => (IntCC::NotEqual, FloatCC::NotEqual),
            Relation::Less => (IntCC::SignedLessThan, FloatCC::LessThan),
            Relation::LessOrEqual => (IntCC::SignedLessThanOrEqual, FloatCC::LessThanOrEqual),
            Relation::Below => (IntCC::UnsignedLessThan, FloatCC::LessThan),
        };
        let is_float = self.source.type_of(left) == Type::Float;
        let (left, right) = (self.get(left), self.get(right));
        if is_float {
            self.builder.ins().fcmp(on_floats, left, right)
        } else {
            self.builder.ins().icmp(on_words, left, right)
        }
    }

    fn branch(&mut self, condition: Value, yes: BlockId, no: BlockId) {
        let (yes, no) = (self.block(yes), self.block(no));
        self.builder.ins().brif(condition, yes, &[], no, &[]);
    }

    fn all(&mut self, operands: &[Operand]) -> Vec<Value> {
        operands.iter().map(|&operand| self.get(operand)).collect()
    }

    fn get(&mut self, operand: Operand) -> Value {
        match operand {
            Operand::Word(word) => self.builder.ins().iconst(I64, word as i64),
            Operand::Float(value) => self.builder.ins().f64const(value),
            Operand::Image(offset) => self.builder.ins().iconst(I64, (self.image + offset) as i64),
            Operand::Register(register) => match self.variables[register.index()] {
                Some(variable) => self.builder.use_var(variable),
                None => {
                    self.values[register.index()].expect("the verifier has seen it assigned first")
                }
            },
        }
    }

    fn set(&mut self, register: Register, value: Value) {
        match self.variables[register.index()] {
            Some(variable) => self.builder.def_var(variable, value),
            None => self.values[register.index()] = Some(value),
        }
    }

    fn block(&self, id: BlockId) -> ir::Block {
        self.blocks[id.index()].expect("a target is reached")
    }
}
