//! No VXI-11 reply panics the client, or gives it more than it asked for.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| loopbench_drivers::fuzzing::vxi11(bytes));
