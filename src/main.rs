//! The `permball` command.

#[global_allocator]
static HEAP: permball::cli::Heap = permball::cli::Heap;

fn main() -> std::process::ExitCode {
    permball::cli::main(std::env::args_os()).into()
}
