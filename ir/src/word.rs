//! The word-level IR: all that a back end sees.
//!
//! A function is a graph of blocks over typed registers, which may be assigned more than once.
//! There are words, floats, memory and calls, and nothing of KL1: tags, the heap pointer, the fuel
//! and the runtime's entry points are all spelt out in these terms.

mod text;
mod verify;

use kl1c_frontend::id;
pub use verify::verify;

id!(
    /// Names a function of a [`Module`].
    FunctionId
);
id!(
    /// Names a block of a [`Function`].
    BlockId
);
id!(
    /// Names a register of a [`Function`].
    Register
);

/// The most words that a function returns.
pub const MAX_RESULTS: usize = 6;

/// What a back end compiles in one go.
#[derive(Debug, Default)]
pub struct Module {
    /// The functions. None is visible outside but through `table`.
    pub functions: Vec<Function>,
    /// Writable static data.
    pub image: Vec<u64>,
    /// The functions whose addresses the loader is given, in order.
    pub table: Vec<Symbol>,
}

/// An entry of a module's function table.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Symbol {
    /// A function of the module.
    Function(FunctionId),
    /// A C function that is defined elsewhere.
    Foreign(String),
}

/// A function. It starts at block 0, to which nothing jumps.
#[derive(Debug)]
pub struct Function {
    /// A name for debuggers and profilers. It is printable, and unique in the module.
    pub name: String,
    /// The file and line of its source, if it has any.
    pub source: Option<(String, u32)>,
    /// How it is called.
    pub convention: Convention,
    /// The registers that receive the arguments.
    pub parameters: Vec<Register>,
    /// How many words it returns.
    pub results: usize,
    /// The type of each register.
    pub registers: Vec<Type>,
    /// How many words of stack it addresses.
    pub stack_words: u32,
    /// The blocks.
    pub blocks: Vec<Block>,
}

/// A calling convention.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Convention {
    /// The platform's C convention. Two results are returned as a structure.
    C,
    /// Whatever the back end does best, with tail calls. It never leaves the module.
    Native,
}

/// The type of a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    /// 64 bits: an integer or an address.
    Word,
    /// An IEEE double.
    Float,
}

/// A straight run of instructions.
#[derive(Debug)]
pub struct Block {
    /// What it does.
    pub instructions: Vec<Instruction>,
    /// Where it goes.
    pub terminator: Terminator,
    /// How often it is likely to be reached.
    pub heat: Heat,
}

/// How often a block is likely to be reached, beside the others that a branch could go to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Heat {
    /// Seldom.
    Cold,
    /// Now and then, as the end of a loop is.
    Cool,
    /// As often as any.
    Warm,
}

/// A value that an instruction reads.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operand {
    /// What a register holds now.
    Register(Register),
    /// A word.
    Word(u64),
    /// A float.
    Float(f64),
    /// The address of the image, plus so many bytes.
    Image(u64),
}

impl From<Register> for Operand {
    fn from(register: Register) -> Operand {
        Operand::Register(register)
    }
}

impl From<u64> for Operand {
    fn from(word: u64) -> Operand {
        Operand::Word(word)
    }
}

/// A place in memory.
#[derive(Clone, Copy, Debug)]
pub struct Memory {
    /// An address.
    pub base: Operand,
    /// The bytes to add to it.
    pub offset: i32,
    /// Whether it is one byte, read as an unsigned word, and not an aligned word or float.
    pub is_byte: bool,
}

/// An operation that always goes on to the next.
#[derive(Debug)]
pub enum Instruction {
    /// Copies a value to a register.
    Move(Register, Operand),
    /// Computes a register from one value.
    Unary(Register, UnaryOp, Operand),
    /// Computes a register from two values.
    Binary(Register, BinaryOp, Operand, Operand),
    /// Reads memory.
    Load(Register, Memory),
    /// Writes memory.
    Store(Memory, Operand),
    /// Takes the address of a word of the function's stack.
    StackAddress(Register, u32),
    /// Calls a function with arguments, and puts its results in registers.
    Call(Vec<Register>, Callee, Vec<Operand>),
    /// What follows in this block comes from this line of the function's file.
    Line(u32),
}

/// What a call calls.
#[derive(Clone, Copy, Debug)]
pub enum Callee {
    /// A function of the module.
    Direct(FunctionId),
    /// The function at an address.
    Indirect(Operand, Convention),
}

/// An operation on one value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnaryOp {
    /// Negates a float.
    FloatNegate,
    /// The magnitude of a float.
    FloatAbs,
    /// The square root of a float.
    FloatSqrt,
    /// Rounds a float to the nearest that single precision holds.
    RoundToSingle,
    /// The float nearest to a signed word.
    WordToFloat,
    /// Drops a float's fraction. It saturates, and gives 0 for NaN.
    FloatToWord,
    /// The bits of a float.
    BitsOfFloat,
    /// The float with these bits.
    FloatOfBits,
}

/// An operation on two values of one type. Words wrap, and are signed where it matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "the names say it all")]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    /// The divisor is neither 0 nor -1.
    Divide,
    /// The divisor is neither 0 nor -1.
    Remainder,
    /// Both are below 2^32, and the divisor is not 0. It takes about half as long.
    DivideSmall,
    /// Likewise.
    RemainderSmall,
    And,
    Or,
    Xor,
    /// The width is below 64, as for the other shifts.
    ShiftLeft,
    ShiftRight,
    ShiftRightUnsigned,
    Min,
    Max,
    FloatAdd,
    FloatSubtract,
    FloatMultiply,
    FloatDivide,
}

/// A relation between two values of one type. With a NaN only `NotEqual` holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "the names say it all")]
pub enum Relation {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    /// For words only: less, taking both as unsigned.
    Below,
}

/// How a block ends.
#[derive(Debug)]
pub enum Terminator {
    /// Goes to a block.
    Jump(BlockId),
    /// Goes to the first block if the relation holds, and otherwise to the second.
    Branch(Relation, Operand, Operand, BlockId, BlockId),
    /// Goes to the block paired with a word, or else to the last.
    Switch(Operand, Vec<(u64, BlockId)>, BlockId),
    /// Adds, subtracts or multiplies into a register, and goes to the first block, or to the second
    /// if the signed result overflows.
    Checked(Register, BinaryOp, Operand, Operand, BlockId, BlockId),
    /// Returns words.
    Return(Vec<Operand>),
    /// Returns what a native function with as many results returns. It is given no address of this
    /// function's stack.
    TailCall(FunctionId, Vec<Operand>),
}

impl UnaryOp {
    /// The types of the operand and of the result.
    pub fn types(self) -> (Type, Type) {
        match self {
            UnaryOp::WordToFloat | UnaryOp::FloatOfBits => (Type::Word, Type::Float),
            UnaryOp::FloatToWord | UnaryOp::BitsOfFloat => (Type::Float, Type::Word),
            _ => (Type::Float, Type::Float),
        }
    }
}

impl BinaryOp {
    /// The type of the operands and of the result.
    pub fn operand_type(self) -> Type {
        use BinaryOp::*;
        if matches!(self, FloatAdd | FloatSubtract | FloatMultiply | FloatDivide) {
            Type::Float
        } else {
            Type::Word
        }
    }
}

impl Instruction {
    /// The registers that it assigns.
    pub fn results(&self) -> &[Register] {
        match self {
            Instruction::Move(result, _)
            | Instruction::Unary(result, ..)
            | Instruction::Binary(result, ..)
            | Instruction::Load(result, _)
            | Instruction::StackAddress(result, _) => std::slice::from_ref(result),
            Instruction::Call(results, ..) => results,
            Instruction::Store(..) | Instruction::Line(_) => &[],
        }
    }
}

impl Terminator {
    /// The blocks that it may go to.
    pub fn successors(&self) -> Vec<BlockId> {
        match self {
            Terminator::Jump(target) => vec![*target],
            Terminator::Branch(.., first, second) | Terminator::Checked(.., first, second) => {
                vec![*first, *second]
            }
            Terminator::Switch(_, cases, default) => {
                cases.iter().map(|case| case.1).chain([*default]).collect()
            }
            Terminator::Return(_) | Terminator::TailCall(..) => Vec::new(),
        }
    }
}

impl Function {
    /// The type of an operand.
    pub fn type_of(&self, operand: Operand) -> Type {
        match operand {
            Operand::Register(register) => self.registers[register.index()],
            Operand::Float(_) => Type::Float,
            Operand::Word(_) | Operand::Image(_) => Type::Word,
        }
    }

    /// The types of the parameters.
    pub fn parameter_types(&self) -> Vec<Type> {
        self.parameters.iter().map(|register| self.registers[register.index()]).collect()
    }

    /// The blocks that can be reached, each after all those that dominate it, and a branch's first
    /// target straight after it where that can be.
    pub fn reverse_postorder(&self) -> Vec<BlockId> {
        let mut is_seen = vec![false; self.blocks.len()];
        let mut order = Vec::new();
        let mut stack = vec![(BlockId(0), self.blocks[0].terminator.successors())];
        while let Some((block, successors)) = stack.last_mut() {
            match successors.pop() {
                Some(next) if std::mem::replace(&mut is_seen[next.index()], true) => {}
                Some(next) => stack.push((next, self.blocks[next.index()].terminator.successors())),
                None => {
                    order.push(*block);
                    stack.pop();
                }
            }
        }
        order.reverse();
        order
    }

    /// For each register, whether it is assigned more than once. A back end can keep the others as
    /// plain values if it takes the blocks in reverse postorder.
    pub fn reassigned_registers(&self) -> Vec<bool> {
        let mut is_assigned = vec![false; self.registers.len()];
        let mut is_reassigned = is_assigned.clone();
        let in_blocks = self.blocks.iter().flat_map(|block| {
            let checked = if let Terminator::Checked(result, ..) = &block.terminator {
                Some(result)
            } else {
                None
            };
            block.instructions.iter().flat_map(Instruction::results).chain(checked)
        });
        for register in self.parameters.iter().chain(in_blocks) {
            is_reassigned[register.index()] |=
                std::mem::replace(&mut is_assigned[register.index()], true);
        }
        is_reassigned
    }
}
