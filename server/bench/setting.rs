//! One setting of a bench: how its values are written, and which are allowed.

use loopbench_drivers::{Setting, SettingKind, Value};
use loopbench_waveform::{Unit, format_quantity, parse_quantity};
use serde_json::Value as Json;

use crate::base::input::{Invalid, unknown};

/// Who applies a setting.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Owner {
    Board,
    Load,
    Supply,
    Operator,
}

#[derive(Clone, Debug)]
pub struct Declared {
    pub name: String,
    pub description: String,
    /// A number's range is the device's, narrowed by the bench's limits.
    pub kind: SettingKind,
    pub default: Option<Value>,
    pub owner: Owner,
    /// For the operator.
    pub note: Option<String>,
}

impl From<&Setting> for Declared {
    fn from(setting: &Setting) -> Self {
        let Setting {
            name,
            description,
            kind,
            default,
            ..
        } = setting.clone();
        Self {
            name,
            description,
            kind,
            default,
            owner: Owner::Board,
            note: None,
        }
    }
}

impl Declared {
    pub(super) fn new(name: &str, description: &str, owner: Owner, kind: SettingKind) -> Self {
        Self {
            name: name.to_owned(),
            description: description.to_owned(),
            kind,
            default: None,
            owner,
            note: None,
        }
    }

    pub(super) fn number(
        name: &str,
        description: &str,
        owner: Owner,
        unit: Unit,
        min: f64,
        max: Option<f64>,
    ) -> Self {
        let kind = SettingKind::Number {
            unit: Some(unit),
            min,
            max: max.unwrap_or(f64::INFINITY),
            step: 0.0,
        };
        Self::new(name, description, owner, kind)
    }

    pub fn unit(&self) -> Option<Unit> {
        match self.kind {
            SettingKind::Number { unit, .. } => unit,
            _ => None,
        }
    }

    /// Reads a value as a user wrote it at `field`.
    pub fn read(&self, field: &str, written: &Json) -> Result<Value, Invalid> {
        match (&self.kind, written) {
            (SettingKind::Number { .. }, _) => self.read_number(field, written).map(Value::Number),
            (SettingKind::Choice { choices }, _) => {
                let text = written
                    .as_str()
                    .map_or_else(|| written.to_string(), |text| text.trim().to_owned());
                let exact = choices.iter().find(|choice| **choice == text);
                let choice = exact.or_else(|| {
                    choices
                        .iter()
                        .find(|choice| choice.eq_ignore_ascii_case(&text))
                });
                let refusal = || {
                    Invalid::at(
                        field,
                        unknown(&self.name, &text, choices.iter().map(String::as_str)),
                    )
                };
                choice.cloned().map(Value::Choice).ok_or_else(refusal)
            }
            (SettingKind::Switch, Json::Bool(on)) => Ok(Value::Switch(*on)),
            (SettingKind::Switch, _) => match written.as_str().map(str::to_lowercase).as_deref() {
                Some("on" | "closed" | "true") => Ok(Value::Switch(true)),
                Some("off" | "open" | "false") => Ok(Value::Switch(false)),
                _ => Err(Invalid::at(
                    field,
                    format!("{written} is neither on nor off. Write true or false"),
                )),
            },
        }
    }

    pub fn read_number(&self, field: &str, written: &Json) -> Result<f64, Invalid> {
        let number = self.read_difference(field, written)?;
        self.check_range(number)
            .map_err(|message| Invalid::at(field, message))?;
        Ok(number)
    }

    /// Reads a number in this setting's unit that need not lie in its range, such as a step.
    pub fn read_difference(&self, field: &str, written: &Json) -> Result<f64, Invalid> {
        let SettingKind::Number { unit, .. } = self.kind else {
            return Err(Invalid::at(
                field,
                format!(
                    "{} is not a number, so it has no range. List its values",
                    self.name
                ),
            ));
        };
        let text = written
            .as_str()
            .map_or_else(|| written.to_string(), str::to_owned);
        match unit {
            Some(unit) => parse_quantity(&text, unit).map_err(|error| Invalid::at(field, error)),
            None => text
                .trim()
                .parse()
                .ok()
                .filter(|number: &f64| number.is_finite())
                .ok_or_else(|| {
                    Invalid::at(
                        field,
                        format!(
                            "{written} is not a plain number. {} takes no unit",
                            self.name
                        ),
                    )
                }),
        }
    }

    pub fn check_range(&self, number: f64) -> Result<(), String> {
        let SettingKind::Number { min, max, .. } = self.kind else {
            return Ok(());
        };
        // A limit met by a sum, such as a command and its step, must not fail by rounding.
        let slack = number.abs() * 1e-12;
        let show = |number| self.show(&Value::Number(number));
        match number {
            _ if number > max + slack => Err(format!(
                "{} is past this bench's limit. Use at most {}",
                show(number),
                show(max)
            )),
            _ if number < min - slack => Err(format!(
                "{} is below this bench's limit. Use at least {}",
                show(number),
                show(min)
            )),
            _ => Ok(()),
        }
    }

    /// Narrows the range to what a limit allows.
    pub(super) fn narrow(&mut self, low: Option<f64>, high: Option<f64>) {
        if let SettingKind::Number { min, max, .. } = &mut self.kind {
            *min = low.map_or(*min, |low| low.max(*min));
            *max = high.map_or(*max, |high| high.min(*max));
        }
    }

    pub fn show(&self, value: &Value) -> String {
        show(value, self.unit())
    }
}

/// A value as a user would write it.
pub fn show(value: &Value, unit: Option<Unit>) -> String {
    match (value, unit) {
        (Value::Number(number), Some(unit)) => format_quantity(*number, unit),
        (Value::Number(number), None) => number.to_string(),
        (Value::Choice(choice), _) => choice.clone(),
        (Value::Switch(on), _) => on.to_string(),
    }
}
