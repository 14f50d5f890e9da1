//! Designs and verdicts, judged by plain exact arithmetic that shares nothing with the verifier.

mod claims;
mod goals;
mod oracle;
mod planted;
mod stopping;
mod structure;
mod tuning;
mod verifier;
