//! The records of a text file, whatever separates their fields.

use std::collections::BTreeMap;
use std::io::Read;

use csv::{ReaderBuilder, StringRecord, Terminator};

use super::layout::{Builder, SAMPLE};
use super::{Origin, Table};
use crate::failure::{Failure, Result};
use crate::input::Format;
use crate::input::text::{self, Bytes, Decoded};

/// From least to most telling: a file with a tab in every line has its commas inside its fields.
const DELIMITERS: [u8; 4] = [b'|', b',', b';', b'\t'];
const SAMPLE_BYTES: u64 = 1 << 22;

pub fn read(name: &str, bytes: &mut dyn Bytes, format: &Format) -> Result<Table> {
    let refuse = |message: &str| Err(Failure::Input(format!("{name} {message}")));
    if format.sheet.is_some() {
        return refuse("is not a workbook, so it has no `sheet`");
    }
    if format.delimiter.is_some_and(|delimiter| !delimiter.is_ascii() || "\"\r\n".contains(delimiter)) {
        return refuse("cannot be read with that `delimiter`, which must be one plain character");
    }
    let encoding = text::detect(name, bytes, format.encoding.as_deref(), "name that with `encoding`")?;
    let (unreadable, mut start) = (|error| text::failure(name, &error), Vec::new());
    Decoded::new(bytes, encoding)
        .and_then(|text| text.take(SAMPLE_BYTES).read_to_end(&mut start))
        .map_err(unreadable)?;
    // A first line for Excel's benefit.
    let declared = match start[..] {
        [b's', b'e', b'p', b'=', delimiter, b'\n', ..]
        | [b'"', b's', b'e', b'p', b'=', delimiter, b'"', b'\n', ..] => Some(delimiter),
        _ => None,
    };
    let delimiter =
        format.delimiter.map(|given| given as u8).or(declared).unwrap_or_else(|| likeliest(&start));

    let mut reader = reader(delimiter, Decoded::new(bytes, encoding).map_err(unreadable)?);
    let (mut builder, mut record) =
        (Builder::new(name, Origin::Delimited(delimiter), format), StringRecord::new());
    while reader.read_record(&mut record).map_err(|error| match error.kind() {
        csv::ErrorKind::Io(error) => text::failure(name, error),
        _ => Failure::Input(format!("{name}: {error}")),
    })? {
        // The reader's own note of where a record began counts the blank lines before it.
        let inner = record.as_slice().bytes().filter(|&byte| byte == b'\n').count() as u64;
        let line = reader.position().line().saturating_sub(1 + inner).max(1);
        if inner > 0 && !format.is_stored && swallows_rows(&record, delimiter, builder.width()) {
            let line = record.position().map_or(line, csv::Position::line);
            return Err(Failure::Input(format!(
                "{name}:{line}: a quotation mark is never closed, so the next lines would become one field"
            )));
        }
        let is_spaces = record.len() == 1 && !record[0].is_empty() && record[0].trim().is_empty();
        if !(is_spaces || (line == 1 && declared.is_some())) {
            builder.push(line, record.iter().map(unquoted))?;
        }
    }
    builder.finish()
}

fn reader<R: Read>(delimiter: u8, text: R) -> csv::Reader<R> {
    let mut builder = ReaderBuilder::new();
    builder
        .delimiter(delimiter)
        .terminator(Terminator::Any(b'\n'))
        .has_headers(false)
        .flexible(true)
        .from_reader(text)
}

/// The delimiter under which most of the first lines have one number of fields.
fn likeliest(start: &[u8]) -> u8 {
    let agreement = |&delimiter: &u8| {
        let mut counts: BTreeMap<usize, usize> = BTreeMap::new();
        for record in reader(delimiter, start).into_byte_records().take(SAMPLE).flatten() {
            *counts.entry(record.len()).or_default() += 1;
        }
        let alone = counts.remove(&1).unwrap_or(0);
        // One line with a comma does not divide a file of one column.
        counts.into_values().max().filter(|&most| most >= 2.min(alone)).unwrap_or(0)
    };
    DELIMITERS.into_iter().max_by_key(agreement).unwrap_or(b',')
}

/// Whether a field runs on to the end of the file, or holds what looks like a whole row.
fn swallows_rows(record: &StringRecord, delimiter: u8, width: usize) -> bool {
    let is_row = |line: &str| line.bytes().filter(|&byte| byte == delimiter).count() + 1 == width;
    // With few columns, any prose looks like a row.
    let is_suspect = |field: &&str| field.ends_with('\n') || width > 3;
    record.iter().filter(is_suspect).any(|field| field.lines().skip(1).any(is_row))
}

/// After a space, as in `a, "b"`, the reader takes quotation marks as text.
fn unquoted(field: &str) -> &str {
    let inner = field.strip_prefix(' ').and_then(|rest| rest.trim().strip_prefix('"')?.strip_suffix('"'));
    inner.unwrap_or(field)
}
