//! The `lockorder` command.

fn main() -> std::process::ExitCode {
    lockorder_cli::lockorder()
}
