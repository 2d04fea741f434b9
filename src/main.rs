//! The `kl1c` command.

fn main() {
    std::process::exit(kl1c::main(std::env::args_os().collect()))
}
