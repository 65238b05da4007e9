//! A block never exceeds its limit, and the lines after it never panic.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| loopbench_drivers::fuzzing::scpi_block(bytes));
