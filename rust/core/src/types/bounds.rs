//! Checks a value against its range, with an error that names both.

use std::fmt::Display;
use std::ops::RangeInclusive;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{name} must be from {low} to {high}, not {value}")]
pub struct OutOfRange {
    name: &'static str,
    low: String,
    high: String,
    value: String,
}

pub(crate) fn within<T: PartialOrd + Display>(
    name: &'static str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<(), OutOfRange> {
    if range.contains(&value) {
        return Ok(());
    }
    Err(OutOfRange { name, low: range.start().to_string(), high: range.end().to_string(), value: value.to_string() })
}
