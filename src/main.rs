//! The `keelback` executable.

fn main() -> std::process::ExitCode {
    keelback::cli::main()
}
