//! The readers and writers, on files that these tests make.

#![allow(clippy::unwrap_used)]

mod binary;
mod captures;
mod damage;
mod exports;
mod fixtures;
mod layouts;
mod spreadsheets;
mod time_axis;
