//! How a column writes its numbers or dates. What could be read in two ways is refused, never guessed.

use std::collections::HashSet;

use super::table::{Cell, Origin, Table, TextColumn};
use super::{DateOrder, Decimal, dates};
use crate::failure::Result;

/// A column with more distinct numbers than this, and than it has distinct words, is meant as numbers.
const MANY_NUMBERS: usize = 10;

#[derive(Clone, Copy, PartialEq)]
pub enum Notation {
    Numbers(Decimal),
    Dates(DateOrder),
}

/// `None` for a column of labels. One that is mostly numbers or dates, but not all, is an error.
pub fn of(table: &Table, column: &TextColumn) -> Result<Option<Notation>> {
    let present = (0..table.rows()).filter(|&row| !column.is_missing(row)).count();
    let is_numeric = |text: &str| is_number(text) || is_decorated_number(text);
    let (dates, others): (Vec<_>, Vec<_>) = column
        .words()
        .filter(|(_, text)| !is_numeric(text))
        .partition(|(_, text)| is_date(text) || dates::lacks_century(text));
    if 2 * dates.len() >= present.max(1) {
        return date_order(table, column).map(|order| Some(Notation::Dates(order)));
    }
    let words: HashSet<&str> = dates.iter().chain(&others).map(|(_, text)| *text).collect();
    let has_many_numbers = || {
        let cells =
            (0..table.rows()).filter_map(|row| column.cell(row)).filter(|cell| !words.contains(&**cell));
        let mut distinct = HashSet::new();
        cells.into_iter().any(|cell| distinct.insert(cell) && distinct.len() > MANY_NUMBERS.max(words.len()))
    };
    if 2 * (dates.len() + others.len()) > present && !has_many_numbers() {
        return Ok(None);
    }
    if let Some((row, stray)) = column.words().find(|(_, text)| !is_number(text)) {
        let (name, remedy) = (&column.name, remedy(stray));
        return Err(table.failure(row, format!("`{stray}` is not a number, as most of `{name}` is; {remedy}, or list `{name}` under `categorical`")));
    }
    decimal_mark(table, column).map(|mark| Some(Notation::Numbers(mark)))
}

/// Each row's number, or NaN where it is missing. A column of dates may also hold them as numbers of days.
pub fn numbers(table: &Table, column: &TextColumn, rows: &[usize], are_dates: bool) -> Result<Vec<f64>> {
    let notation = match column.words().find(|(_, text)| !is_number(text)) {
        None => Notation::Numbers(decimal_mark(table, column)?),
        Some(_) if are_dates => Notation::Dates(date_order(table, column)?),
        Some((row, text)) => {
            return Err(table.failure(
                row,
                format!("`{}` must be a number, not `{text}`; {}", column.name, remedy(text)),
            ));
        }
    };
    let value = |row: usize| match (column.get(row), notation) {
        (Cell::Missing, _) => None,
        (Cell::Number(value), Notation::Numbers(Decimal::Point)) => Some(value),
        (_, Notation::Numbers(mark)) => number(&column.cell(row)?, mark),
        (_, Notation::Dates(order)) => dates::days(&column.cell(row)?, order),
    };
    Ok(rows.iter().map(|&row| value(row).unwrap_or(f64::NAN)).collect())
}

fn remedy(stray: &str) -> &'static str {
    if is_decorated_number(stray) {
        "write it as a plain number"
    } else {
        "correct it, name it in `missing_values`"
    }
}

/// A finite number, whose thousands may be grouped by the other mark, by spaces or by apostrophes.
pub fn number(text: &str, mark: Decimal) -> Option<f64> {
    let (mark, other) = if mark == Decimal::Point { ('.', ',') } else { (',', '.') };
    let finite = |text: &str| text.parse().ok().filter(|value: &f64| value.is_finite());
    if !text.starts_with(|c: char| c.is_ascii_digit() || "+-−.,".contains(c)) {
        return None;
    }
    if let Some(value) = finite(text).filter(|_| !text.contains(other)) {
        return Some(value);
    }
    let text = text.replace('−', "-");
    let (whole, fraction) =
        text.split_once(mark).map_or((&*text, None), |(whole, fraction)| (whole, Some(fraction)));
    let groups: Vec<&str> = whole.split([other, ' ', '\u{a0}', '\u{202f}', '\'', '’']).collect();
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let first = groups[0].trim_start_matches(['+', '-']);
    let is_grouped = (1..=3).contains(&first.len())
        && is_digits(first)
        && !first.starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3 && is_digits(group));
    let plain = groups.concat() + &fraction.map_or_else(String::new, |fraction| format!(".{fraction}"));
    finite(&plain).filter(|_| groups.len() == 1 || is_grouped)
}

fn is_number(text: &str) -> bool {
    number(text, Decimal::Point).or_else(|| number(text, Decimal::Comma)).is_some()
}

/// Such as `12%`, `$5`, `(3.1)` or `7-`.
fn is_decorated_number(text: &str) -> bool {
    let bare = text.trim_matches(|c: char| "%$€£¥₹()- \u{a0}".contains(c));
    bare.len() < text.len() && is_number(bare)
}

fn is_date(text: &str) -> bool {
    dates::days(text, DateOrder::DayFirst).or_else(|| dates::days(text, DateOrder::MonthFirst)).is_some()
}

/// How many of a column's cells are of one sort, and the row of the first.
#[derive(Clone, Copy, Default)]
struct Found {
    count: usize,
    row: usize,
}

impl Found {
    fn add(&mut self, row: usize) {
        *self = Self { count: self.count + 1, row: if self.count == 0 { row } else { self.row } };
    }
}

/// The cells that only one decimal mark fits, and those with one mark that may also group thousands.
#[derive(Default)]
struct Marks {
    point: Found,
    comma: Found,
    unsure_point: Found,
    unsure_comma: Found,
}

impl Marks {
    fn of(table: &Table, column: &TextColumn) -> Self {
        let mut marks = Self::default();
        for row in 0..table.rows() {
            let found = match column.get(row) {
                Cell::Missing => continue,
                Cell::Number(value) if value.fract() == 0.0 => continue,
                // A plain number has no trailing zero, so only one of exactly three decimals is in doubt.
                Cell::Number(value) => {
                    let thousandths = (value.abs() * 1000.0).round();
                    let is_unsure = thousandths / 1000.0 == value.abs()
                        && thousandths % 10.0 != 0.0
                        && (1e3..1e6).contains(&thousandths);
                    if is_unsure { &mut marks.unsure_point } else { &mut marks.point }
                }
                Cell::Word(text) => match (number(text, Decimal::Point), number(text, Decimal::Comma)) {
                    (Some(_), None) => &mut marks.point,
                    (None, Some(_)) => &mut marks.comma,
                    (point, comma) if point == comma => continue,
                    _ if text.contains('.') => &mut marks.unsure_point,
                    _ => &mut marks.unsure_comma,
                },
            };
            found.add(row);
        }
        marks
    }
}

fn decimal_mark(table: &Table, column: &TextColumn) -> Result<Decimal> {
    let Marks { point, comma, unsure_point, unsure_comma } = Marks::of(table, column);
    let (name, asked) = (&column.name, table.format.decimal);
    let refuse = |Found { row, .. }, why: &str| {
        Err(table.failure(row, format!("`{}` in `{name}` {why}", column.cell(row).unwrap_or_default())))
    };
    // A workbook's own numbers, and a file that commas divide, have points.
    let has_points = matches!(table.origin, Origin::Workbook | Origin::Delimited(b','));
    let points = point.count + if table.origin == Origin::Workbook { unsure_point.count } else { 0 };
    let choose = "say which with `decimal`, \"point\" or \"comma\"";
    match (points, comma.count, asked) {
        (1.., 1.., _) if comma.count <= points || point.count == 0 => {
            refuse(comma, "has a decimal comma, where other rows have a decimal point")
        }
        (1.., 1.., _) => refuse(point, "has a decimal point, where other rows have a decimal comma"),
        (1.., _, _) => Ok(Decimal::Point),
        (_, 1.., Some(Decimal::Comma)) => Ok(Decimal::Comma),
        (_, 1.., None) if !has_points && comma.count >= unsure_point.count => Ok(Decimal::Comma),
        (_, 1.., _) => refuse(
            comma,
            "seems to have a decimal comma; write a decimal point, set `decimal` to \"comma\", or list the column under `categorical`",
        ),
        (_, _, Some(asked)) => Ok(asked),
        _ if unsure_comma.count == 0 && (has_points || unsure_point.count == 0) => Ok(Decimal::Point),
        _ => {
            let others: Vec<_> = table.columns().iter().map(|column| Marks::of(table, column)).collect();
            let any = |found: fn(&Marks) -> Found| others.iter().any(|marks| found(marks).count > 0);
            match (any(|marks| marks.point), any(|marks| marks.comma)) {
                (true, false) => Ok(Decimal::Point),
                (false, true) if !has_points => Ok(Decimal::Comma),
                _ if unsure_comma.count > 0 => refuse(
                    unsure_comma,
                    &format!("may have a decimal comma or a comma between thousands; {choose}"),
                ),
                (false, false) if table.origin != Origin::Delimited(b';') && !table.format.follows_commas => {
                    Ok(Decimal::Point)
                }
                _ => refuse(
                    unsure_point,
                    &format!("may have a decimal point or a point between thousands; {choose}"),
                ),
            }
        }
    }
}

fn date_order(table: &Table, column: &TextColumn) -> Result<DateOrder> {
    let (name, cells) = (&column.name, || (0..table.rows()).filter_map(|row| Some((row, column.cell(row)?))));
    let misfit = |order| cells().find(|(_, cell)| dates::days(cell, order).is_none());
    let refuse = |(row, cell): (usize, std::borrow::Cow<str>), why: &str| {
        Err(table.failure(row, format!("`{cell}` in `{name}` {why}")))
    };
    match (misfit(DateOrder::DayFirst), misfit(DateOrder::MonthFirst)) {
        (None, Some(_)) => Ok(DateOrder::DayFirst),
        (Some(_), None) => Ok(DateOrder::MonthFirst),
        (Some(first), Some(second)) => {
            let stray = std::cmp::max_by_key(first, second, |(row, _)| *row);
            let why = if is_date(&stray.1) {
                "has its day and month in another order than an earlier row"
            } else if dates::lacks_century(&stray.1) {
                "seems to be a date without its century; write the year in four digits, or list the column under `categorical`"
            } else {
                "is not a date, as the rest are; correct it, or list the column under `categorical`"
            };
            refuse(stray, why)
        }
        (None, None) => {
            let unsure = cells().find(|(_, cell)| {
                dates::days(cell, DateOrder::DayFirst) != dates::days(cell, DateOrder::MonthFirst)
            });
            match (unsure, table.format.date_order) {
                (Some(unsure), None) => refuse(
                    unsure,
                    "may have its day or its month first; say which with `date_order`, \"day-first\" or \"month-first\"",
                ),
                (_, asked) => Ok(asked.unwrap_or(DateOrder::DayFirst)),
            }
        }
    }
}
