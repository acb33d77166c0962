//! A data file as named columns of cells, which are not yet numbers or levels.

mod cells;
mod delimited;
mod layout;
#[cfg(test)]
mod tests;
mod workbook;

use std::borrow::Cow;
use std::fmt::Display;
use std::path::Path;

use unicode_normalization::UnicodeNormalization;

use super::Format;
use super::text::{self, Bytes};
use crate::failure::{Failure, Result, suggestion};
pub use cells::{Cell, TextColumn};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Origin {
    Delimited(u8),
    Workbook,
}

#[derive(Debug)]
pub struct Table {
    name: String,
    pub(super) origin: Origin,
    pub(super) format: Format,
    columns: Vec<TextColumn>,
    lines: Vec<u64>,
    /// The rows with nothing in any field, in order.
    blank: Vec<usize>,
}

impl Table {
    /// A table without rows. `name` is what messages call it.
    pub fn new(name: &str, header: impl IntoIterator<Item = String>) -> Self {
        let (columns, origin) = (header.into_iter().map(TextColumn::new).collect(), Origin::Delimited(b','));
        Self {
            name: name.to_owned(),
            origin,
            format: Format::default(),
            columns,
            lines: Vec::new(),
            blank: Vec::new(),
        }
    }

    pub fn read(path: &Path, format: &Format) -> Result<Self> {
        Self::parse(&path.display().to_string(), &mut *text::open(path)?, format)
    }

    /// The contents say what kind of file it is, since names often do not.
    fn parse(name: &str, bytes: &mut dyn Bytes, format: &Format) -> Result<Self> {
        let (unreadable, mut whole) = (|error| text::failure(name, &error), Vec::new());
        if !workbook::is_workbook(bytes.fill_buf().map_err(unreadable)?) {
            return delimited::read(name, bytes, format);
        }
        bytes.read_to_end(&mut whole).map_err(unreadable)?;
        workbook::read(name, &whole, format)
    }

    pub fn push<Cell: AsRef<str>>(&mut self, line: u64, cells: impl Iterator<Item = Cell>) {
        self.lines.push(line);
        self.columns.iter_mut().zip(cells).for_each(|(column, cell)| column.push(Some(cell.as_ref())));
    }

    /// `column` must have a cell for each row.
    pub fn push_column(&mut self, column: TextColumn) {
        self.columns.push(column);
    }

    /// NaN is a missing value.
    pub fn push_numbers(&mut self, values: &[f64]) {
        self.lines.push(self.rows() as u64 + 1);
        for (column, value) in self.columns.iter_mut().zip(values) {
            column.push((!value.is_nan()).then(|| value.to_string()).as_deref());
        }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn rows(&self) -> usize {
        self.lines.len()
    }

    pub fn all_rows(&self) -> Vec<usize> {
        (0..self.rows()).collect()
    }

    /// The rows other than those of bare separators, which spreadsheets leave.
    pub fn filled_rows(&self) -> Vec<usize> {
        (0..self.rows()).filter(|row| self.blank.binary_search(row).is_err()).collect()
    }

    pub fn line(&self, row: usize) -> u64 {
        self.lines[row]
    }

    pub fn columns(&self) -> &[TextColumn] {
        &self.columns
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|column| column.name.as_str())
    }

    pub fn column(&self, index: usize) -> &TextColumn {
        &self.columns[index]
    }

    /// The index of the column with this name or, failing that, of the only one that differs from it
    /// just in case. Otherwise a message that suggests another.
    pub fn find(&self, name: &str) -> std::result::Result<usize, String> {
        let wanted = tidy(name);
        let alike = || {
            let lower = wanted.to_lowercase();
            let mut alike = self.names().enumerate().filter(|(_, other)| other.to_lowercase() == lower);
            alike.next().filter(|_| alike.next().is_none()).map(|(index, _)| index)
        };
        self.names()
            .position(|other| other == wanted)
            .or_else(alike)
            .filter(|_| !wanted.is_empty())
            .ok_or_else(|| {
                let hint = suggestion(name, self.names().filter(|name| !name.is_empty()));
                format!("{} has no column `{name}`; {hint}", self.name)
            })
    }

    /// A mistake in one row.
    pub fn failure(&self, row: usize, message: impl Display) -> Failure {
        Failure::Input(format!("{}:{}: {message}", self.name, self.line(row)))
    }
}

/// Without spaces and invisible marks around it, and with accents in one form, as they look alike.
fn tidy(text: &str) -> Cow<'_, str> {
    let text = text.trim_matches(|c: char| c.is_whitespace() || ['\u{feff}', '\u{200b}'].contains(&c));
    if text.is_ascii() { text.into() } else { text.nfc().collect::<String>().into() }
}
