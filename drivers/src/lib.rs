//! Transports and drivers for scopes, loads, supplies and controller boards.
