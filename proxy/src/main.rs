//! The `tickwarden` command.

fn main() -> std::process::ExitCode {
    tickwarden::main(tickwarden::FEATURES.to_vec())
}
