//! The values of a point's settings.

use indexmap::IndexMap;
use loopbench_drivers::Value;

/// Values by setting name, in SI base units.
pub type Settings = IndexMap<String, Value>;

pub fn number(settings: &Settings, name: &str) -> Option<f64> {
    match settings.get(name)? {
        Value::Number(number) => Some(*number),
        _ => None,
    }
}

pub fn choice<'a>(settings: &'a Settings, name: &str) -> Option<&'a str> {
    match settings.get(name)? {
        Value::Choice(choice) => Some(choice),
        _ => None,
    }
}

pub fn is_on(settings: &Settings, name: &str) -> Option<bool> {
    match settings.get(name)? {
        Value::Switch(on) => Some(*on),
        _ => None,
    }
}

/// The manual settings of a point, as the operator is told them.
pub type Parts = IndexMap<String, String>;
