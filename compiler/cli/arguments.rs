//! The commands.

use clap::{Parser, Subcommand};

use crate::options::Format;
use crate::{build, explain, fmt, new, simulate, verify};

/// Compiles linear periodic systems to proved decoupling controllers in C and Rust.
#[derive(Parser)]
#[command(
    version,
    arg_required_else_help = true,
    after_help = "\
Examples:
  pdsc new plant.pds                 write a starter file
  pdsc build plant.pds               design, prove, and write generated/
  pdsc simulate plant.pds            plot the responses

Exit status: 0 without errors; 1 with one, such as a controller that is impossible or undecided;
2 for a wrong call, or a file that cannot be read or written."
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// How to print diagnostics and results
    #[arg(long, global = true, value_enum, default_value_t, display_order = 100)]
    pub format: Format,
}

#[derive(Subcommand)]
pub enum Command {
    /// Report errors and each controller's verdict; write nothing
    #[command(after_help = "\
Examples:
  pdsc check plant.pds
  pdsc check *.pds --format short    one line for each diagnostic")]
    Check(build::CheckArgs),

    /// Design and prove each controller, and write it as C, Rust and JSON
    #[command(after_help = "\
Examples:
  pdsc build plant.pds
  pdsc build plant.pds --out firmware/gains --emit c
  pdsc build plant.pds --check       in CI: fail if generated/ is stale")]
    Build(build::BuildArgs),

    /// Analyse a file's systems as the paper does, or describe a diagnostic
    #[command(after_help = "\
Examples:
  pdsc explain plant.pds
  pdsc explain plant.pds --markdown  with formulas in LaTeX
  pdsc explain fixed-mode            the cause of a diagnostic, and its cure")]
    Explain(explain::Args),

    /// Simulate each controller, and write CSV files and an HTML report
    #[command(after_help = "\
Examples:
  pdsc simulate plant.pds            writes simulation/plant.html
  pdsc simulate plant.pds --out review
  pdsc simulate plant.pds --scenario start-up.csv")]
    Simulate(simulate::Args),

    /// Check a generated JSON file's proof again, without designing
    #[command(after_help = "\
Examples:
  pdsc verify generated/level.json")]
    Verify(verify::Args),

    /// Indent files and align their matrices; only white space changes
    #[command(after_help = "\
Examples:
  pdsc fmt plant.pds
  pdsc fmt --check *.pds             in CI: fail if a file would change")]
    Fmt(fmt::Args),

    /// Serve an editor, by the Language Server Protocol on standard input and output
    #[command(after_help = "\
Examples:
  pdsc lsp                           the command to give your editor")]
    Lsp {
        /// Some editors pass this; it changes nothing
        #[arg(long, hide = true)]
        stdio: bool,
    },

    /// Write a starter file that builds as it is
    #[command(after_help = "\
Examples:
  pdsc new                           writes plant.pds
  pdsc new models/oven               writes models/oven.pds")]
    New(new::Args),

    /// Print a completion script for a shell
    #[command(after_help = "\
Examples:
  pdsc completions bash > ~/.local/share/bash-completion/completions/pdsc
  pdsc completions fish > ~/.config/fish/completions/pdsc.fish")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}
