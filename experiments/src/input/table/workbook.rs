//! The rows of one sheet of a workbook.

use std::io::Cursor;

use calamine::{Data, Range, Reader, SheetType, SheetVisible, open_workbook_auto_from_rs};

use super::layout::Builder;
use super::{Origin, Table};
use crate::failure::{Failure, Result, suggestion, warn};
use crate::input::Format;

/// Whether a file starts as a zip archive (xlsx, ods) or an old Office file (xls) does.
pub fn is_workbook(start: &[u8]) -> bool {
    start.starts_with(b"PK\x03\x04") || start.starts_with(b"\xd0\xcf\x11\xe0")
}

pub fn read(name: &str, bytes: &[u8], format: &Format) -> Result<Table> {
    if format.delimiter.is_some() {
        return Err(Failure::Input(format!("{name} is a workbook, so it has no `delimiter`")));
    }
    let (mut builder, range) = (Builder::new(name, Origin::Workbook, format), sheet(name, bytes, format)?);
    let first = u64::from(range.start().map_or(0, |(row, _)| row)) + 1;
    let filled =
        range.rows().rposition(|row| row.iter().any(|cell| *cell != Data::Empty)).map_or(0, |last| last + 1);
    for (line, row) in (first..).zip(range.rows().take(filled)) {
        let cells: Vec<String> = row.iter().map(text).collect();
        builder.push(line, cells.iter().map(String::as_str))?;
    }
    builder.finish()
}

/// The sheet that is asked for, or else the first that shows anything.
fn sheet(name: &str, bytes: &[u8], format: &Format) -> Result<Range<Data>> {
    let damaged = |error| {
        Failure::Input(format!(
            "{name} cannot be read as a workbook; it may be damaged, locked, or another kind of file ({error})"
        ))
    };
    let mut book = open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(damaged)?;
    let mut sheets = book.sheets_metadata().to_vec();
    sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    if let Some(wanted) = &format.sheet {
        if !sheets.iter().any(|sheet| sheet.name == *wanted) {
            let hint = suggestion(wanted, sheets.iter().map(|sheet| sheet.name.as_str()));
            return Err(Failure::Input(format!("{name} has no sheet `{wanted}`; {hint}")));
        }
        return book.worksheet_range(wanted).map_err(damaged);
    }
    let mut first: Option<(&str, _)> = None;
    for sheet in sheets.iter().filter(|sheet| sheet.visible == SheetVisible::Visible) {
        let range = book.worksheet_range(&sheet.name).map_err(damaged)?;
        match &first {
            _ if range.is_empty() => {}
            None => first = Some((&sheet.name, range)),
            Some((chosen, _)) => {
                warn(format!(
                    "{name}: reading the sheet `{chosen}`; choose another, such as `{}`, with `sheet`",
                    sheet.name
                ));
                break;
            }
        }
    }
    Ok(first.map_or_else(Range::empty, |(_, range)| range))
}

/// A cell as a text file would have it.
fn text(cell: &Data) -> String {
    match cell {
        Data::Bool(flag) => flag.to_string().to_uppercase(),
        // A duration or a time of day is a number of days.
        Data::DateTime(time) if time.is_duration() || time.as_f64() < 1.0 => time.as_f64().to_string(),
        Data::DateTime(time) => {
            time.as_datetime().map_or_else(|| time.as_f64().to_string(), |time| time.to_string())
        }
        other => other.to_string().replace('\0', ""),
    }
}
