//! A delimited file as columns of text.

use std::fmt::Display;
use std::path::Path;

use crate::failure::{Failure, Result, suggestion};

const MISSING: [&str; 7] = ["", "NA", "N/A", "#N/A", "NaN", "nan", "?"];

/// A UTF-8 file without its byte-order mark.
pub fn read_text(path: &Path) -> Result<String> {
    let bytes = std::fs::read(path).map_err(Failure::reading(path))?;
    let not_utf8 = |valid: &[u8]| {
        let line = valid.iter().filter(|&&byte| byte == b'\n').count() + 1;
        Failure::Input(format!("{}:{line}: this is not UTF-8 text; save the file as UTF-8", path.display()))
    };
    let mut text = String::from_utf8(bytes)
        .map_err(|error| not_utf8(&error.as_bytes()[..error.utf8_error().valid_up_to()]))?;
    if let Some(zero) = text.find('\0') {
        return Err(not_utf8(&text.as_bytes()[..zero]));
    }
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    Ok(text)
}

/// One column's cells, end to end in one string.
#[derive(Debug, Default)]
pub struct TextColumn {
    pub name: String,
    text: String,
    ends: Vec<usize>,
}

impl TextColumn {
    /// The cell, unless it spells a missing value.
    pub fn cell(&self, row: usize) -> Option<&str> {
        let start = row.checked_sub(1).map_or(0, |previous| self.ends[previous]);
        Some(&self.text[start..self.ends[row]]).filter(|cell| !MISSING.contains(cell))
    }
}

#[derive(Debug)]
pub struct Table {
    name: String,
    columns: Vec<TextColumn>,
    lines: Vec<u64>,
}

impl Table {
    /// A table without rows. `name` is what messages call it.
    pub fn new(name: &str, header: impl IntoIterator<Item = String>) -> Self {
        let columns = header.into_iter().map(|name| TextColumn { name, ..TextColumn::default() });
        Self { name: name.to_owned(), columns: columns.collect(), lines: Vec::new() }
    }

    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&path.display().to_string(), &read_text(path)?)
    }

    fn parse(name: &str, text: &str) -> Result<Self> {
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(delimiter(text))
            .has_headers(false)
            .flexible(true)
            .from_reader(text.as_bytes());
        let mut record = csv::StringRecord::new();
        let mut next = |record: &mut csv::StringRecord| {
            reader.read_record(record).map_err(|error| Failure::Input(format!("{name}: {error}")))
        };
        if !next(&mut record)? {
            return Err(Failure::Input(format!("{name} is empty; it needs a header row and then the data")));
        }
        let mut table = Self::new(name, record.iter().map(|name| name.trim().to_owned()));
        let mut lines = LineCounter { text, byte: 0, line: 1 };
        while next(&mut record)? {
            let line = lines.of_record_at(record.position().map_or(0, |position| position.byte() as usize));
            if record.len() == 1 && table.columns.len() > 1 && record[0].trim().is_empty() {
                continue;
            }
            if record.len() != table.columns.len() {
                let (found, expected) = (record.len(), table.columns.len());
                return Err(Failure::Input(format!(
                    "{name}:{line}: {found} fields, where the header has {expected}"
                )));
            }
            table.push(line, record.iter().map(str::trim));
        }
        table.check_header()?;
        Ok(table)
    }

    pub fn push<Cell: AsRef<str>>(&mut self, line: u64, cells: impl Iterator<Item = Cell>) {
        self.lines.push(line);
        for (column, cell) in self.columns.iter_mut().zip(cells) {
            column.text.push_str(cell.as_ref());
            column.ends.push(column.text.len());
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

    pub fn line(&self, row: usize) -> u64 {
        self.lines[row]
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|column| column.name.as_str())
    }

    pub fn column(&self, index: usize) -> &TextColumn {
        &self.columns[index]
    }

    /// The index of a column, or a message that suggests another.
    pub fn find(&self, name: &str) -> std::result::Result<usize, String> {
        self.names().position(|other| other == name && !name.is_empty()).ok_or_else(|| {
            format!(
                "{} has no column `{name}`; {}",
                self.name,
                suggestion(name, self.names().filter(|name| !name.is_empty()))
            )
        })
    }

    /// A mistake in one row.
    pub fn failure(&self, row: usize, message: impl Display) -> Failure {
        Failure::Input(format!("{}:{}: {message}", self.name, self.line(row)))
    }

    fn check_header(&self) -> Result<()> {
        let refuse = |message: String| Err(Failure::Input(format!("{}: {message}", self.name)));
        let mut seen = std::collections::HashSet::new();
        for (index, column) in self.columns.iter().enumerate() {
            // R and pandas leave the row names' column unnamed, and spreadsheets add empty ones.
            if column.name.is_empty() && index > 0 && !column.text.is_empty() {
                return refuse(format!("column {} has values but no name in the header", index + 1));
            }
            if !column.name.is_empty() && !seen.insert(&column.name) {
                return refuse(format!("the header has `{}` twice; rename one", column.name));
            }
        }
        if self.rows() == 0 { refuse("there is a header but no data".to_owned()) } else { Ok(()) }
    }
}

/// Whichever of comma, tab and semicolon the header has most of, outside quotes.
fn delimiter(text: &str) -> u8 {
    let header = text.trim_start_matches(['\r', '\n']).split(['\r', '\n']).next().unwrap_or_default();
    let count = |delimiter: u8| {
        header.split('"').step_by(2).map(|part| part.matches(char::from(delimiter)).count()).sum::<usize>()
    };
    [b';', b'\t', b','].into_iter().max_by_key(|&delimiter| count(delimiter)).unwrap_or(b',')
}

/// Line numbers for rising byte offsets. The reader's own count lags after blank lines and CRLF.
struct LineCounter<'a> {
    text: &'a str,
    byte: usize,
    line: u64,
}

impl LineCounter<'_> {
    fn of_record_at(&mut self, byte: usize) -> u64 {
        let bytes = self.text.as_bytes();
        let start = byte + bytes[byte..].iter().take_while(|byte| b"\r\n".contains(byte)).count();
        let ends_line =
            |&at: &usize| bytes[at] == b'\n' || (bytes[at] == b'\r' && bytes.get(at + 1) != Some(&b'\n'));
        self.line += (self.byte..start).filter(ends_line).count() as u64;
        self.byte = start;
        self.line
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn written_cells_come_back_with_their_lines(
            rows in prop::collection::vec(["x[a-zé,;\t\" ]{0,5}x", "[0-9]{1,3}"], 1..8),
            delimiter in prop::sample::select(vec![",", ";", "\t"]),
            newline in prop::sample::select(vec!["\n", "\r\n", "\r"]),
            blank_lines in 0..3usize,
        ) {
            let lines = rows.iter().map(|[text, number]| format!("\"{}\"{delimiter} {number}", text.replace('"', "\"\"")));
            let text: Vec<_> = [format!("\"a,b\"{delimiter}n")].into_iter().chain(lines).collect();
            let table = Table::parse("t", &text.join(&newline.repeat(1 + blank_lines))).unwrap();
            prop_assert_eq!(table.names().collect::<Vec<_>>(), ["a,b", "n"]);
            prop_assert_eq!(table.rows(), rows.len());
            for (row, cells) in rows.iter().enumerate() {
                prop_assert_eq!([0, 1].map(|index| table.column(index).cell(row).unwrap()), cells.each_ref().map(String::as_str));
                prop_assert_eq!(table.line(row) as usize, 1 + (row + 1) * (1 + blank_lines));
            }
        }

        #[test]
        fn any_text_is_a_rectangle_or_a_mistake_in_the_input(text in "[a1,;\"\r\n é]{0,24}") {
            match Table::parse("t", &text) {
                Ok(table) => prop_assert!(table.columns.iter().all(|column| column.ends.len() == table.rows())),
                Err(failure) => prop_assert_eq!(failure.exit_code(), 2),
            }
        }
    }
}
