//! A simulated converter, and mock instruments that look at it.
