//! The `loopbench` binary: the daemon and its command line.

mod api;
mod base;
mod bench;
mod campaign;
mod cli;
mod crosscheck;
mod daemon;
mod experiments;
mod model;
mod rig;
mod runner;
mod store;
mod web;

fn main() -> std::process::ExitCode {
    cli::main()
}
