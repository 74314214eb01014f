//! The `polder` command.

fn main() -> std::process::ExitCode {
    polder::command_line()
}
