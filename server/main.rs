//! The `loopbench` binary: the daemon and its command line.

mod api;
mod bench;
mod blocking;
mod campaign;
mod capture;
mod cli;
mod daemon;
mod design;
mod input;
mod judge;
mod lock;
mod metrics;
mod record;
mod results;
mod store;
mod web;

fn main() -> std::process::ExitCode {
    cli::main()
}
