//! The `kl1c` command.

mod standard_streams;

fn main() {
    std::process::exit(kl1c::main(std::env::args_os().collect()))
}
