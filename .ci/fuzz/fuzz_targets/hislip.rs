//! No HiSLIP message panics the client, or gives it a block past its limit.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| loopbench_drivers::fuzzing::hislip(bytes));
