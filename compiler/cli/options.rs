//! The options that several commands share.

use clap::ValueEnum;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, ValueEnum)]
pub enum Format {
    /// With the source lines at fault
    #[default]
    Human,
    /// One line for each, for editors and logs
    Short,
    /// One document on standard output
    Json,
}

/// The options of every command that designs controllers.
#[derive(clap::Args)]
pub struct DesignArgs {
    /// The route to a design; all end in the same verifier
    #[arg(long, value_enum, default_value_t)]
    pub method: Method,
    /// Show where the time went
    #[arg(long)]
    pub timings: bool,
}

#[derive(Clone, Copy, Default, ValueEnum)]
pub enum Method {
    /// The state-space route, and then the paper's on a small plant that it leaves undecided
    #[default]
    Auto,
    /// Subspaces and a periodic LQR; quick on large plants
    StateSpace,
    /// The paper's transfer functions; for small plants
    Algebraic,
}
