//! The `permball` command.

fn main() -> std::process::ExitCode {
    permball::cli::main()
}
