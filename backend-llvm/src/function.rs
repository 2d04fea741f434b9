//! Translates the blocks of one function.
//!
//! A register that is assigned once is an LLVM value. The others are stack slots, which the first
//! pass turns into values too.

use inkwell::attributes::AttributeLoc;
use inkwell::basic_block::BasicBlock;
use inkwell::builder::{Builder, BuilderError};
use inkwell::debug_info::DIScope;
use inkwell::intrinsics::Intrinsic;
use inkwell::llvm_sys::LLVMTailCallKind;
use inkwell::types::BasicTypeEnum;
use inkwell::values::{
    BasicMetadataValueEnum, BasicValueEnum, CallSiteValue, FunctionValue, InstructionValue,
    IntValue, PointerValue,
};
use inkwell::{AddressSpace, FloatPredicate, IntPredicate};
use kl1c_ir::word::{
    self, BinaryOp, BlockId, Callee, Heat, Instruction, Memory, Operand, Register, Relation,
    Terminator, Type, UnaryOp,
};

use crate::module::{Declarations, Prototype, convention_of, llvm_type};

type Built<T> = Result<T, BuilderError>;

pub(crate) fn translate<'c>(
    declarations: &Declarations<'c, '_>,
    source: &word::Function,
    function: FunctionValue<'c>,
) -> Built<()> {
    let context = declarations.context;
    let order = source.reverse_postorder();
    let mut blocks = vec![None; source.blocks.len()];
    order.iter().for_each(|id| blocks[id.index()] = Some(context.append_basic_block(function, "")));
    let builder = context.create_builder();
    builder.position_at_end(blocks[0].expect("the first block is reached"));
    let slot = |(is_reassigned, &kind): (bool, &Type)| {
        is_reassigned.then(|| builder.build_alloca(llvm_type(context, kind), "")).transpose()
    };
    let slots = source
        .reassigned_registers()
        .into_iter()
        .zip(&source.registers)
        .map(slot)
        .collect::<Built<_>>()?;
    let stack = (0..source.stack_words)
        .map(|_| builder.build_alloca(context.i64_type(), ""))
        .collect::<Built<_>>()?;
    let described = declarations.debug.as_ref().zip(source.source.as_ref());
    let scope = described.map(|(debug, place)| debug.describe(function, &source.name, place));
    let prototype =
        Prototype::new(context, source.convention, &source.parameter_types(), source.results);
    let values = vec![None; source.registers.len()];
    let mut translator = Translator {
        declarations,
        source,
        builder,
        blocks,
        slots,
        values,
        stack,
        scope,
        prototype,
    };

    translator.set_line(source.source.as_ref().map_or(0, |place| place.1));
    let parameters = function.get_params();
    for (&register, position) in
        source.parameters.iter().zip(translator.prototype.positions.clone())
    {
        translator.set(register, parameters[position])?;
    }
    for id in order {
        translator.builder.position_at_end(translator.block(id));
        let block = &source.blocks[id.index()];
        block
            .instructions
            .iter()
            .try_for_each(|instruction| translator.instruction(instruction))?;
        translator.terminator(&block.terminator)?;
    }
    Ok(())
}

struct Translator<'c, 'd> {
    declarations: &'d Declarations<'c, 'd>,
    source: &'d word::Function,
    builder: Builder<'c>,
    blocks: Vec<Option<BasicBlock<'c>>>,
    slots: Vec<Option<PointerValue<'c>>>,
    values: Vec<Option<BasicValueEnum<'c>>>,
    stack: Vec<PointerValue<'c>>,
    scope: Option<DIScope<'c>>,
    prototype: Prototype<'c>,
}

impl<'c> Translator<'c, '_> {
    fn instruction(&mut self, instruction: &Instruction) -> Built<()> {
        let (context, builder) = (self.declarations.context, &self.builder);
        let (result, value): (Register, BasicValueEnum) = match *instruction {
            Instruction::Move(result, value) => (result, self.get(value)?),
            Instruction::Unary(result, op, value) => (result, self.unary(op, self.get(value)?)?),
            Instruction::Binary(result, op, left, right) => {
                (result, self.binary(op, self.get(left)?, self.get(right)?)?)
            }
            Instruction::Load(result, memory) if memory.is_byte => {
                let byte = builder.build_load(context.i8_type(), self.address(memory)?, "")?;
                (
                    result,
                    builder
                        .build_int_z_extend(byte.into_int_value(), context.i64_type(), "")?
                        .into(),
                )
            }
            Instruction::Load(result, memory) => {
                (result, builder.build_load(self.type_of(result), self.address(memory)?, "")?)
            }
            Instruction::Store(memory, value) => {
                let mut value = self.get(value)?;
                if memory.is_byte {
                    value = builder
                        .build_int_truncate(value.into_int_value(), context.i8_type(), "")?
                        .into();
                }
                return builder.build_store(self.address(memory)?, value).map(drop);
            }
            Instruction::StackAddress(result, word) => (
                result,
                builder.build_ptr_to_int(self.stack[word as usize], context.i64_type(), "")?.into(),
            ),
            Instruction::Call(ref results, callee, ref arguments) => {
                let (call, _) = self.call(callee, arguments, results.len())?;
                let returned = call.try_as_basic_value().unwrap_basic().into_struct_value();
                return (0..).zip(results).try_for_each(|(index, &result)| {
                    self.set(result, self.builder.build_extract_value(returned, index, "")?)
                });
            }
            Instruction::Line(line) => {
                self.set_line(line);
                return Ok(());
            }
        };
        self.set(result, value)
    }

    fn terminator(&mut self, terminator: &Terminator) -> Built<()> {
        let (context, builder) = (self.declarations.context, &self.builder);
        match *terminator {
            Terminator::Jump(target) => {
                builder.build_unconditional_branch(self.block(target)).map(drop)
            }
            Terminator::Branch(relation, left, right, yes, no) => {
                self.branch(self.compare(relation, left, right)?, yes, no)
            }
            Terminator::Switch(value, ref cases, default) => {
                let arms: Vec<_> = cases
                    .iter()
                    .map(|&(word, target)| {
                        (context.i64_type().const_int(word, false), self.block(target))
                    })
                    .collect();
                let switch = builder.build_switch(
                    self.get(value)?.into_int_value(),
                    self.block(default),
                    &arms,
                )?;
                self.weigh(
                    switch,
                    &[default]
                        .into_iter()
                        .chain(cases.iter().map(|case| case.1))
                        .collect::<Vec<_>>(),
                );
                Ok(())
            }
            Terminator::Checked(result, op, left, right, fits, overflows) => {
                let name = match op {
                    BinaryOp::Add => "llvm.sadd.with.overflow",
                    BinaryOp::Subtract => "llvm.ssub.with.overflow",
                    _ => "llvm.smul.with.overflow",
                };
                let pair = self
                    .intrinsic(
                        name,
                        &[context.i64_type().into()],
                        &[self.get(left)?, self.get(right)?],
                    )?
                    .into_struct_value();
                let has_overflowed = builder.build_extract_value(pair, 1, "")?.into_int_value();
                self.set(result, builder.build_extract_value(pair, 0, "")?)?;
                self.branch(has_overflowed, overflows, fits)
            }
            Terminator::Return(ref results) => {
                let kind = self
                    .prototype
                    .function_type
                    .get_return_type()
                    .expect("a function returns a structure");
                let mut all = kind.into_struct_type().get_poison();
                for (index, &result) in (0..).zip(results) {
                    all = builder
                        .build_insert_value(all, self.get(result)?, index, "")?
                        .into_struct_value();
                }
                builder.build_return(Some(&all)).map(drop)
            }
            // A call that cannot be a jump is still right, since every call uses up fuel.
            Terminator::TailCall(callee, ref arguments) => {
                let (call, is_standard) =
                    self.call(Callee::Direct(callee), arguments, self.source.results)?;
                if is_standard && self.prototype.is_standard {
                    call.set_tail_call_kind(LLVMTailCallKind::LLVMTailCallKindMustTail);
                }
                builder.build_return(Some(&call.try_as_basic_value().unwrap_basic())).map(drop)
            }
        }
    }

    /// The call, and whether it has the standard prototype.
    fn call(
        &self,
        callee: Callee,
        arguments: &[Operand],
        results: usize,
    ) -> Built<(CallSiteValue<'c>, bool)> {
        let context = self.declarations.context;
        let (address, convention) = match callee {
            Callee::Direct(id) => (
                self.declarations.functions[id.index()].as_global_value().as_pointer_value(),
                self.declarations.source.functions[id.index()].convention,
            ),
            Callee::Indirect(address, convention) => (self.pointer(address)?, convention),
        };
        let types: Vec<Type> =
            arguments.iter().map(|&argument| self.source.type_of(argument)).collect();
        let prototype = Prototype::new(context, convention, &types, results);
        let poison = |kind: inkwell::types::BasicMetadataTypeEnum<'c>| match kind.is_float_type() {
            true => BasicMetadataValueEnum::from(context.f64_type().get_poison()),
            false => context.i64_type().get_poison().into(),
        };
        let mut values: Vec<_> =
            prototype.function_type.get_param_types().into_iter().map(poison).collect();
        for (&argument, &position) in arguments.iter().zip(&prototype.positions) {
            values[position] = self.get(argument)?.into();
        }
        let call =
            self.builder.build_indirect_call(prototype.function_type, address, &values, "")?;
        let (number, attributes) = convention_of(context, convention);
        call.set_call_convention(number);
        attributes
            .into_iter()
            .for_each(|attribute| call.add_attribute(AttributeLoc::Function, attribute));
        Ok((call, prototype.is_standard))
    }

    fn unary(&self, op: UnaryOp, value: BasicValueEnum<'c>) -> Built<BasicValueEnum<'c>> {
        let (context, builder) = (self.declarations.context, &self.builder);
        let float = context.f64_type();
        Ok(match op {
            UnaryOp::FloatNegate => builder.build_float_neg(value.into_float_value(), "")?.into(),
            UnaryOp::FloatAbs => self.intrinsic("llvm.fabs", &[float.into()], &[value])?,
            UnaryOp::FloatSqrt => self.intrinsic("llvm.sqrt", &[float.into()], &[value])?,
            UnaryOp::RoundToSingle => builder
                .build_float_ext(
                    builder.build_float_trunc(value.into_float_value(), context.f32_type(), "")?,
                    float,
                    "",
                )?
                .into(),
            UnaryOp::WordToFloat => {
                builder.build_signed_int_to_float(value.into_int_value(), float, "")?.into()
            }
            UnaryOp::BitsOfFloat => builder.build_bit_cast(value, context.i64_type(), "")?,
            UnaryOp::FloatOfBits => builder.build_bit_cast(value, float, "")?,
            UnaryOp::FloatToWord => self.intrinsic(
                "llvm.fptosi.sat",
                &[context.i64_type().into(), float.into()],
                &[value],
            )?,
        })
    }

    fn binary(
        &self,
        op: BinaryOp,
        left: BasicValueEnum<'c>,
        right: BasicValueEnum<'c>,
    ) -> Built<BasicValueEnum<'c>> {
        use inkwell::values::InstructionOpcode::*;
        let opcode = match op {
            BinaryOp::Add => Add,
            BinaryOp::Subtract => Sub,
            BinaryOp::Multiply => Mul,
            BinaryOp::Divide => SDiv,
            BinaryOp::Remainder => SRem,
            BinaryOp::DivideSmall | BinaryOp::RemainderSmall => {
                let (context, builder) = (self.declarations.context, &self.builder);
                let [left, right] = [left, right].map(|side| {
                    builder.build_int_truncate(side.into_int_value(), context.i32_type(), "")
                });
                let result = builder.build_binop(
                    if op == BinaryOp::DivideSmall { UDiv } else { URem },
                    left?,
                    right?,
                    "",
                )?;
                return Ok(builder
                    .build_int_z_extend(result.into_int_value(), context.i64_type(), "")?
                    .into());
            }
            BinaryOp::And => And,
            BinaryOp::Or => Or,
            BinaryOp::Xor => Xor,
            BinaryOp::ShiftLeft => Shl,
            BinaryOp::ShiftRight => AShr,
            BinaryOp::ShiftRightUnsigned => LShr,
            BinaryOp::Min => {
                return self.intrinsic("llvm.smin", &[left.get_type()], &[left, right]);
            }
            BinaryOp::Max => {
                return self.intrinsic("llvm.smax", &[left.get_type()], &[left, right]);
            }
            BinaryOp::FloatAdd => FAdd,
            BinaryOp::FloatSubtract => FSub,
            BinaryOp::FloatMultiply => FMul,
            BinaryOp::FloatDivide => FDiv,
        };
        self.builder.build_binop(opcode, left, right, "")
    }

    fn compare(&self, relation: Relation, left: Operand, right: Operand) -> Built<IntValue<'c>> {
        let (on_words, on_floats) = match relation {
            Relation::Equal => (IntPredicate::EQ, FloatPredicate::OEQ),
            Relation::NotEqual => (IntPredicate::NE, FloatPredicate::UNE),
            Relation::Less => (IntPredicate::SLT, FloatPredicate::OLT),
            Relation::LessOrEqual => (IntPredicate::SLE, FloatPredicate::OLE),
            Relation::Below => (IntPredicate::ULT, FloatPredicate::OLT),
        };
        match (self.get(left)?, self.get(right)?) {
            (BasicValueEnum::FloatValue(left), right) => {
                self.builder.build_float_compare(on_floats, left, right.into_float_value(), "")
            }
            (left, right) => self.builder.build_int_compare(
                on_words,
                left.into_int_value(),
                right.into_int_value(),
                "",
            ),
        }
    }

    fn branch(&self, condition: IntValue<'c>, yes: BlockId, no: BlockId) -> Built<()> {
        self.weigh(
            self.builder.build_conditional_branch(condition, self.block(yes), self.block(no))?,
            &[yes, no],
        );
        Ok(())
    }

    /// Tells LLVM how likely each target of a branch is.
    fn weigh(&self, branch: InstructionValue<'c>, targets: &[BlockId]) {
        let context = self.declarations.context;
        let heat = |target: &BlockId| self.source.blocks[target.index()].heat;
        if targets.iter().any(|target| heat(target) != heat(&targets[0])) {
            let weight = |target| {
                let weight = match heat(target) {
                    Heat::Cold => 1,
                    Heat::Cool => 200,
                    Heat::Warm => 2000,
                };
                context.i32_type().const_int(weight, false).into()
            };
            let fields: Vec<_> = [context.metadata_string("branch_weights").into()]
                .into_iter()
                .chain(targets.iter().map(weight))
                .collect();
            branch
                .set_metadata(context.metadata_node(&fields), context.get_kind_id("prof"))
                .expect("it is a node");
        }
    }

    fn intrinsic(
        &self,
        name: &str,
        types: &[BasicTypeEnum<'c>],
        arguments: &[BasicValueEnum<'c>],
    ) -> Built<BasicValueEnum<'c>> {
        let function = Intrinsic::find(name)
            .and_then(|found| found.get_declaration(self.declarations.module, types))
            .expect("LLVM has it");
        let arguments: Vec<_> = arguments.iter().map(|&argument| argument.into()).collect();
        Ok(self.builder.build_call(function, &arguments, "")?.try_as_basic_value().unwrap_basic())
    }

    fn address(&self, memory: Memory) -> Built<PointerValue<'c>> {
        let word = self.declarations.context.i64_type();
        let sum = self.builder.build_int_add(
            self.get(memory.base)?.into_int_value(),
            word.const_int(memory.offset as u64, true),
            "",
        )?;
        self.builder.build_int_to_ptr(
            sum,
            self.declarations.context.ptr_type(AddressSpace::default()),
            "",
        )
    }

    fn pointer(&self, base: Operand) -> Built<PointerValue<'c>> {
        self.address(Memory { base, offset: 0, is_byte: false })
    }

    fn get(&self, operand: Operand) -> Built<BasicValueEnum<'c>> {
        let context = self.declarations.context;
        let word = context.i64_type();
        Ok(match operand {
            Operand::Word(value) => word.const_int(value, false).into(),
            Operand::Float(value) => context.f64_type().const_float(value).into(),
            Operand::Image(offset) => self
                .declarations
                .image
                .const_to_int(word)
                .const_add(word.const_int(offset, false))
                .into(),
            Operand::Register(register) => match self.slots[register.index()] {
                Some(slot) => self.builder.build_load(self.type_of(register), slot, "")?,
                None => {
                    self.values[register.index()].expect("the verifier has seen it assigned first")
                }
            },
        })
    }

    fn set(&mut self, register: Register, value: BasicValueEnum<'c>) -> Built<()> {
        self.values[register.index()] = Some(value);
        self.slots[register.index()]
            .map_or(Ok(()), |slot| self.builder.build_store(slot, value).map(drop))
    }

    fn set_line(&self, line: u32) {
        if let (Some(debug), Some(scope)) = (&self.declarations.debug, self.scope) {
            self.builder.set_current_debug_location(debug.location(
                self.declarations.context,
                scope,
                line,
            ));
        }
    }

    fn block(&self, id: BlockId) -> BasicBlock<'c> {
        self.blocks[id.index()].expect("a target is reached")
    }

    fn type_of(&self, register: Register) -> BasicTypeEnum<'c> {
        llvm_type(self.declarations.context, self.source.registers[register.index()])
    }
}
