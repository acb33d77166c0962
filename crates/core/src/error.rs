//! A mistake in the data or the options, with enough context to point at it.

use std::fmt::Display;

/// The result of building something from a user's input.
pub type Result<T> = std::result::Result<T, Error>;

/// Why data or options were refused.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    message: String,
    key: Vec<String>,
    row: Option<usize>,
}

impl Error {
    /// An error that no single option or row is to blame for.
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), key: Vec::new(), row: None }
    }

    /// An error in the option `key`.
    pub fn option(key: &str, message: impl Into<String>) -> Self {
        Self::new(message).within(key)
    }

    /// An error in a row of the data set, counted from 0.
    pub fn in_row(row: usize, message: impl Into<String>) -> Self {
        Self { row: Some(row), ..Self::new(message) }
    }

    /// Refuses the option `key` unless `holds`; `requirement` completes "`key` must be ...".
    pub fn unless(holds: bool, key: &str, requirement: &str) -> Result<()> {
        if holds { Ok(()) } else { Err(Self::option(key, format!("`{key}` must be {requirement}"))) }
    }

    /// Passes `value` through if it is finite and above zero.
    pub fn positive(key: &str, value: f64) -> Result<f64> {
        Self::unless(value > 0.0 && value.is_finite(), key, "a positive number").map(|()| value)
    }

    /// Places the error inside the table or array entry `key`.
    #[must_use]
    pub fn within(mut self, key: impl Display) -> Self {
        self.key.insert(0, key.to_string());
        self
    }

    /// The path of the offending option, outermost key first.
    pub fn key(&self) -> &[String] {
        &self.key
    }

    /// The offending row of the data set.
    pub fn row(&self) -> Option<usize> {
        self.row
    }
}
