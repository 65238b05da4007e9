//! Nothing that a board sends panics the search for its reply.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| loopbench_drivers::fuzzing::board_reply(bytes));
