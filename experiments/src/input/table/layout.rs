//! Finding the header among a file's first rows, and fitting the other rows under it.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashSet};

use super::{Origin, Table, TextColumn, tidy};
use crate::failure::{Failure, Result, warn};
use crate::input::{Format, limits};

/// The rows that are looked at to find the layout.
pub const SAMPLE: usize = 100;
const MISSING: [&str; 13] =
    ["NA", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NaN", "nan", "NaT", "NULL", "null", "?", "."];

type Record = (u64, Vec<String>);

pub struct Builder<'a> {
    table: Table,
    format: &'a Format,
    /// The first rows, until the header has been found among them.
    sample: Option<Vec<Record>>,
    /// The fields up to the last that has a name.
    named: usize,
}

impl<'a> Builder<'a> {
    pub fn new(name: &str, origin: Origin, format: &'a Format) -> Self {
        let table = Table { origin, format: format.clone(), ..Table::new(name, []) };
        Self { table, format, sample: Some(Vec::new()), named: 0 }
    }

    /// The number of fields in a row, as far as is known.
    pub fn width(&self) -> usize {
        let widest = |sample: &Vec<Record>| sample.iter().map(|(_, cells)| cells.len()).max().unwrap_or(0);
        self.sample.as_ref().map_or(self.table.columns.len(), widest)
    }

    pub fn push<'c>(&mut self, line: u64, cells: impl Iterator<Item = &'c str>) -> Result<()> {
        let is_stored = self.format.is_stored;
        let cells = cells
            .map(|cell| if is_stored { cell.strip_prefix('\'').unwrap_or(cell).into() } else { tidy(cell) });
        match &mut self.sample {
            _ if self.format.header_line.is_some_and(|header| line < header) => Ok(()),
            None => self.push_row(line, cells),
            Some(sample) => {
                let cells: Vec<_> = cells.map(Cow::into_owned).collect();
                limits::check_columns(&self.table.name, cells.len())?;
                if !sample.is_empty() || filled(&cells).next().is_some() {
                    sample.push((line, cells));
                }
                if sample.len() == SAMPLE { self.settle() } else { Ok(()) }
            }
        }
    }

    pub fn finish(mut self) -> Result<Table> {
        self.settle()?;
        let (table, mut seen) = (self.table, HashSet::new());
        let refuse = |message: String| Err(Failure::Input(format!("{}: {message}", table.name)));
        let is_used = |column: &TextColumn| (0..table.rows()).any(|row| !column.is_missing(row));
        // R and pandas leave the row names' column unnamed, and spreadsheets add empty ones.
        let first = table.columns.iter().position(|column| !column.name.is_empty() || is_used(column));
        for (index, column) in table.columns.iter().enumerate() {
            if column.name.is_empty() && Some(index) != first && is_used(column) {
                return refuse(format!(
                    "column {} has values but no name in the header; name it, or give `header_line`",
                    index + 1
                ));
            }
            if !column.name.is_empty() && !seen.insert(&column.name) {
                return refuse(format!(
                    "the header has `{}` twice; rename one, or give `header_line`",
                    column.name
                ));
            }
        }
        if table.rows() == 0 { refuse("there is a header but no data".to_owned()) } else { Ok(table) }
    }

    fn settle(&mut self) -> Result<()> {
        let Some(mut sample) = self.sample.take() else { return Ok(()) };
        let name = &self.table.name;
        if sample.is_empty() {
            return Err(Failure::Input(format!("{name} is empty; it needs a header row and then the data")));
        }
        let at = if self.format.header_line.is_some() { 0 } else { header(&sample) };
        let (rows, (line, mut names)) = (sample.split_off(at + 1), sample.swap_remove(at));
        if at > 0 {
            warn(format!(
                "{name}:{line}: this is taken as the header, and the lines above it are skipped; if it is not, give `header_line`"
            ));
        }
        if has_row_names(&names, &rows) {
            warn(format!(
                "{name}: the rows have one more field than the header, so the first is taken as R's row names"
            ));
            names.insert(0, String::new());
        } else if names[0] == "Unnamed: 0" && !self.format.is_stored {
            names[0].clear();
        }
        self.named = filled(&names).last().map_or(0, |last| last + 1);
        self.table.columns = names.into_iter().map(TextColumn::new).collect();
        rows.into_iter().try_for_each(|(line, cells)| self.push_row(line, cells.into_iter()))
    }

    fn push_row(&mut self, line: u64, cells: impl Iterator<Item = impl AsRef<str>>) -> Result<()> {
        let (table, given) = (&mut self.table, self.format.missing_values.as_deref());
        let is_missing = |cell: &str| {
            // A code such as -999 may have become -999.0.
            let is_code = |code: &String| code == cell || cell.strip_suffix(".0") == Some(code);
            cell.is_empty()
                || given.map_or_else(|| MISSING.contains(&cell), |given| given.iter().any(is_code))
        };
        let (mut found, mut last_filled) = (0, 0);
        for cell in cells {
            let cell = cell.as_ref();
            if let Some(column) = table.columns.get_mut(found) {
                column.push(Some(cell).filter(|cell| !is_missing(cell)));
            }
            found += 1;
            last_filled = if cell.is_empty() { last_filled } else { found };
        }
        let expected = table.columns.len();
        if last_filled > expected || (found < self.named && last_filled > 0) {
            let hint = match table.origin {
                _ if found < expected => "fill the row, or remove it if it is a note",
                Origin::Delimited(b',') => "a field with a comma needs quotation marks, or give `delimiter`",
                _ => "check the row, or give `delimiter` or `header_line`",
            };
            return Err(Failure::Input(format!(
                "{}:{line}: {found} fields, where the header has {expected}; {hint}",
                table.name
            )));
        }
        table.columns.iter_mut().skip(found).for_each(|column| column.push(None));
        table.blank.extend((last_filled == 0).then_some(table.lines.len()));
        table.lines.push(line);
        limits::check_rows(&table.name, table.lines.len(), expected)
    }
}

fn filled(cells: &[String]) -> impl Iterator<Item = usize> {
    (0..cells.len()).filter(|&index| !cells[index].is_empty())
}

/// The first row that names every column in use, if those above it have as few cells as titles and
/// notes do. Otherwise the first row.
fn header(sample: &[Record]) -> usize {
    for (at, (_, cells)) in sample.iter().enumerate().take(sample.len() - 1) {
        let used: BTreeSet<usize> = sample[at + 1..].iter().flat_map(|(_, cells)| filled(cells)).collect();
        let count = filled(cells).count();
        if count > 0
            && used.iter().skip(1).all(|&index| cells.get(index).is_some_and(|cell| !cell.is_empty()))
        {
            let numbers = filled(cells).filter(|&index| cells[index].parse::<f64>().is_ok()).count();
            return if numbers == count { 0 } else { at };
        }
        if count > 1 && 2 * count > used.len() + 1 {
            break;
        }
    }
    0
}

/// R's `write.table` has no field in the header for its row names, which are rising numbers or distinct words.
fn has_row_names(names: &[String], rows: &[Record]) -> bool {
    let firsts = || rows.iter().map(|(_, cells)| &cells[0]);
    let is_number = |name: &String| name.parse::<f64>().is_ok();
    let counts_up = || {
        firsts()
            .map(|name| name.parse::<u64>().ok())
            .collect::<Option<Vec<_>>>()
            .is_some_and(|numbers| numbers.is_sorted_by(|a, b| a < b))
    };
    let are_words = || !firsts().any(is_number) && firsts().collect::<HashSet<_>>().len() == rows.len();
    names.len() > 1
        && rows.iter().all(|(_, cells)| cells.len() == names.len() + 1)
        && rows.iter().any(|(_, cells)| !cells[names.len()].is_empty())
        && (counts_up() || are_words())
}
