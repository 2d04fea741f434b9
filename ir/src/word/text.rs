//! The text form of the word-level IR, as `--emit=ir` and the snapshot tests show it.

use std::fmt::{self, Display, Formatter};

use super::*;

impl Display for Module {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        writeln!(out, "image of {} words", self.image.len())?;
        for (index, symbol) in self.table.iter().enumerate() {
            match symbol {
                Symbol::Function(function) => {
                    writeln!(out, "table {index} = {}", self.name(*function))?
                }
                Symbol::Foreign(name) => writeln!(out, "table {index} = foreign {name}")?,
            }
        }
        self.functions
            .iter()
            .try_for_each(|function| write!(out, "\n{}", self.function_text(function)))
    }
}

impl Module {
    /// The text of one of the module's functions.
    pub fn function_text(&self, function: &Function) -> String {
        let convention = if function.convention == Convention::C { "c " } else { "" };
        let parameter = |&register: &Register| match function.registers[register.index()] {
            Type::Word => register.to_string(),
            Type::Float => format!("{register}: float"),
        };
        let parameters = join(function.parameters.iter().map(parameter));
        let mut text = format!(
            "{convention}function {}({parameters}) -> {} {{\n",
            function.name, function.results
        );
        for id in function.reverse_postorder() {
            let block = &function.blocks[id.index()];
            let heat = match block.heat {
                Heat::Cold => " cold",
                Heat::Cool => " cool",
                Heat::Warm => "",
            };
            text += &format!("{id}:{heat}\n");
            for instruction in &block.instructions {
                text += &format!("    {}\n", self.instruction(instruction));
            }
            text += &format!("    {}\n", self.terminator(&block.terminator));
        }
        text + "}\n"
    }

    fn instruction(&self, instruction: &Instruction) -> String {
        let action = match instruction {
            Instruction::Move(_, value) => value.to_string(),
            Instruction::Unary(_, op, value) => format!("{} {value}", mnemonic(op)),
            Instruction::Binary(_, op, left, right) => format!("{} {left}, {right}", mnemonic(op)),
            Instruction::Load(_, memory) => memory.to_string(),
            Instruction::Store(memory, value) => format!("{memory} = {value}"),
            Instruction::StackAddress(_, word) => format!("stack {word}"),
            Instruction::Call(_, Callee::Direct(callee), arguments) => {
                format!("call {}({})", self.name(*callee), join(arguments))
            }
            Instruction::Call(_, Callee::Indirect(address, convention), arguments) => {
                format!("call {} {address}({})", mnemonic(convention), join(arguments))
            }
            Instruction::Line(line) => format!("line {line}"),
        };
        match instruction.results() {
            [] => action,
            results => format!("{} = {action}", join(results)),
        }
    }

    fn terminator(&self, terminator: &Terminator) -> String {
        match terminator {
            Terminator::Jump(target) => format!("jump {target}"),
            Terminator::Branch(relation, left, right, yes, no) => {
                format!("if {} {left}, {right} then {yes} else {no}", mnemonic(relation))
            }
            Terminator::Switch(value, cases, default) => {
                let cases = cases
                    .iter()
                    .map(|&(word, target)| format!("{}: {target}", Operand::Word(word)));
                format!("switch {value} [{}] else {default}", join(cases))
            }
            Terminator::Checked(result, op, left, right, fits, overflows) => {
                format!(
                    "{result} = checked {} {left}, {right} then {fits} else {overflows}",
                    mnemonic(op)
                )
            }
            Terminator::Return(values) => format!("return {}", join(values)),
            Terminator::TailCall(callee, arguments) => {
                format!("tail call {}({})", self.name(*callee), join(arguments))
            }
        }
    }

    fn name(&self, function: FunctionId) -> &str {
        &self.functions[function.index()].name
    }
}

fn join(items: impl IntoIterator<Item = impl Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

/// `ShiftLeft` as `shift_left`.
fn mnemonic(variant: &impl fmt::Debug) -> String {
    let mut text = String::new();
    for letter in format!("{variant:?}").chars() {
        if letter.is_uppercase() && !text.is_empty() {
            text.push('_');
        }
        text.push(letter.to_ascii_lowercase());
    }
    text
}

impl Display for Register {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write!(out, "r{}", self.0)
    }
}

impl Display for BlockId {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write!(out, "b{}", self.0)
    }
}

impl Display for Operand {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            Operand::Register(register) => register.fmt(out),
            Operand::Word(word) if (word as i64).unsigned_abs() < 1 << 16 => {
                write!(out, "{}", word as i64)
            }
            Operand::Word(word) => write!(out, "{word:#x}"),
            Operand::Float(value) => write!(out, "{value:?}"),
            Operand::Image(offset) => write!(out, "image+{offset}"),
        }
    }
}

impl Display for Memory {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write!(out, "{}[{}{:+}]", if self.is_byte { "byte " } else { "" }, self.base, self.offset)
    }
}
