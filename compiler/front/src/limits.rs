//! What a source may ask for, beyond the limits of the grammar and of data files.

/// The most bytes in one source file.
pub const MAX_SOURCE_BYTES: usize = 16 << 20;
/// The most declarations in one file.
pub const MAX_DECLARATIONS: usize = 5_000;
/// The most source files that one file reaches through `use`, itself included.
pub const MAX_FILES: usize = 64;
/// The bytes of used files after which no further one is read.
pub const MAX_USED_BYTES: usize = 32 << 20;
/// The most states of a system.
pub const MAX_STATES: usize = 500;
/// The most inputs, and the most outputs, of a system.
pub const MAX_SIGNALS: usize = 200;
/// The longest period.
pub const MAX_PERIOD: usize = 10_000;
/// The most entries in all the matrices of a system, over all its phases.
pub const MAX_SYSTEM_ENTRIES: usize = 2_000_000;
/// The longest numerator or denominator of a computed value, in bits.
pub const MAX_BITS: usize = 100_000;
/// The highest degree of a transfer function.
pub const MAX_DEGREE: usize = 100;
/// The most dead times in one entry of a transfer function.
pub const MAX_DELAYS: usize = 100;
/// The most snapshots in a cycle, and the most files in a set.
pub const MAX_SNAPSHOTS: usize = 720;
/// How deep expressions nest, counted through the functions that they call.
pub const MAX_DEPTH: usize = 200;
/// The most work to evaluate one declaration. A unit is under a nanosecond and 1/8 of a byte.
pub const MAX_WORK: u64 = 1_500_000_000;
/// The most work to evaluate all the members of a plant over a range.
pub const MAX_FAMILY_WORK: u64 = 15_000_000_000;
/// The work after which no further declaration of a file is evaluated.
pub const MAX_FILE_WORK: u64 = 3_000_000_000;
/// The most diagnostics reported for one file.
pub const MAX_DIAGNOSTICS: usize = 100;
