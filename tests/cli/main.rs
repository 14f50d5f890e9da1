//! The `pdsc` binary as its users meet it, and the code that it generates.

mod actuators;
mod code;
mod commands;
mod feedback;
mod goals;
mod links;
mod models;
mod output;
mod rig;
mod robustness;
mod sandbox;
mod target;
mod verify;
