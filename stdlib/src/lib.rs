//! The standard library: ordinary `.pds` source, embedded so that `pdsc` needs no files beside it.

/// The name and the text of each module; `use std::tanks` takes the one named `tanks`.
pub const MODULES: &[(&str, &str)] = &[
    ("distillation", include_str!("distillation.pds")),
    ("machines", include_str!("machines.pds")),
    ("matrix", include_str!("matrix.pds")),
    ("process", include_str!("process.pds")),
    ("spacecraft", include_str!("spacecraft.pds")),
    ("tanks", include_str!("tanks.pds")),
];
