//! The `pdsc` binary as its users meet it, and the code that it generates.

mod actuators;
mod claims;
mod code;
mod commands;
mod embedded;
mod equations;
mod feedback;
mod goals;
mod links;
mod misread;
mod models;
mod output;
mod reduction;
mod rig;
mod robustness;
mod sandbox;
mod scheduled;
mod target;
mod textbook;
mod verify;
