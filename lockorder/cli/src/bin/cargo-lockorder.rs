//! `cargo lockorder`.

fn main() -> std::process::ExitCode {
    lockorder_cli::cargo_lockorder()
}
