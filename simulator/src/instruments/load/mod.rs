//! Electronic loads: one sink, and a dialect for each maker.

mod dialect;
mod itech;
mod rigol;
mod siglent;
mod sink;
mod tree;

use super::Build;

pub(super) const FAMILIES: &[(&str, Build)] = &[
    ("siglent", siglent::sdl1000x),
    ("rigol", rigol::dl3000),
    ("itech", itech::it8800),
];
