//! The analysis against signals whose truth is known from how they were made.

mod captures;
mod confusion;
mod generator;
mod interference;
mod properties;
mod prototype;
mod records;
mod steps;
