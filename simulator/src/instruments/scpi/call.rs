//! What a handler is given: the command's arguments, read strictly.

use std::ops::RangeInclusive;

use super::header::{spells, split_number};
use super::status::Status;
use super::{Error, Result};

pub(crate) struct Call<'a> {
    /// The number in the header, as in `CH2`.
    pub suffix: Option<usize>,
    pub arguments: &'a [String],
    pub status: &'a mut Status,
    pub(super) partial_keywords: bool,
}

impl Call<'_> {
    /// Moves on to the next argument.
    pub fn skip(&mut self) {
        self.arguments = self.arguments.get(1..).unwrap_or_default();
    }

    pub fn text(&self) -> Result<&str> {
        let first = self.arguments.first().ok_or(Error::MissingParameter)?;
        Ok(first)
    }

    pub fn is(&self, keyword: &str) -> bool {
        let matches = |text| spells(keyword, text, self.partial_keywords);
        self.text().is_ok_and(matches)
    }

    pub fn number(&self) -> Result<f64> {
        let number = self.text()?.parse::<f64>().ok();
        number.filter(|n| n.is_finite()).ok_or(Error::DataType)
    }

    /// A whole number, held within `limits`.
    pub fn count(&self, limits: RangeInclusive<usize>) -> Result<usize> {
        Ok((self.number()?.round() as usize).clamp(*limits.start(), *limits.end()))
    }

    /// The limit that `MINimum` or `MAXimum` names, if the argument is one of them.
    fn limit(&self, limits: &RangeInclusive<f64>) -> Option<f64> {
        let minimum = self.is("MINimum").then_some(*limits.start());
        minimum.or(self.is("MAXimum").then_some(*limits.end()))
    }

    /// What a query answers: the limit that it names, or with no argument `value`.
    pub fn limit_or(&self, limits: &RangeInclusive<f64>, value: f64) -> Result<f64> {
        match self.arguments {
            [] => Ok(value),
            _ => self.limit(limits).ok_or(Error::IllegalValue),
        }
    }

    /// A number or a named limit. A value outside `limits` is refused.
    pub fn within(&self, limits: RangeInclusive<f64>) -> Result<f64> {
        let value = self.limit(&limits).map_or_else(|| self.number(), Ok)?;
        let inside = limits.contains(&value);
        inside.then_some(value).ok_or(Error::OutOfRange)
    }

    /// A number or a named limit. A value outside `limits` silently becomes the nearest.
    pub fn clamped(&self, limits: RangeInclusive<f64>) -> Result<f64> {
        let value = self.limit(&limits).map_or_else(|| self.number(), Ok)?;
        Ok(value.clamp(*limits.start(), *limits.end()))
    }

    pub fn switch(&self) -> Result<bool> {
        self.choice(&[("ON", true), ("1", true), ("OFF", false), ("0", false)])
    }

    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        self.text()?;
        let chosen = choices.iter().find(|(keyword, _)| self.is(keyword));
        chosen.map(|&(_, value)| value).ok_or(Error::IllegalValue)
    }

    /// The zero-based index in an argument such as `CHANnel2`.
    pub fn indexed(&self, keyword: &str, count: usize) -> Result<usize> {
        match split_number(self.text()?) {
            (stem, Some(number))
                if spells(keyword, stem, false) && (1..=count).contains(&number) =>
            {
                Ok(number - 1)
            }
            _ => Err(Error::IllegalValue),
        }
    }

    /// The zero-based index in the header.
    pub fn index(&self, count: usize) -> Result<usize> {
        let number = self.suffix.filter(|number| (1..=count).contains(number));
        number.map(|number| number - 1).ok_or(Error::Suffix)
    }
}
