//! The `pdsc` binary.

fn main() -> std::process::ExitCode {
    pdsc_cli::run(std::env::args_os()).into()
}
