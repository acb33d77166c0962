//! Reading which rows end in their event, and which are censored.

use serde_json::Value;
use treemc_core::{Dataset, Error};

use super::columns::{codes, levels, value as number};
use super::table::Table;
use crate::failure::{Failure, Result, suggestion};

/// How the training file's event column is spelt.
pub struct EventCoding {
    column: String,
    /// Under `event_value`, the column's values and the event's place among them.
    named: Option<(Vec<String>, usize)>,
}

impl EventCoding {
    pub fn new(table: &Table, column: usize, event_value: Option<&Value>) -> treemc_core::Result<Self> {
        let (column, refuse) = (table.column(column), |why: String| Error::option("event_value", why));
        let wanted = match event_value {
            None => return Ok(Self { column: column.name.clone(), named: None }),
            Some(Value::String(text)) => text.clone(),
            Some(Value::Number(value)) => value.to_string(),
            Some(_) => {
                return Err(refuse("`event_value` must be one number, or a text in quotes".to_owned()));
            }
        };
        let values = levels(column, &table.all_rows(), false, usize::MAX);
        let is_wanted =
            |value: &String| *value == wanted || number(value).is_some_and(|x| number(&wanted) == Some(x));
        let event = values.iter().position(is_wanted).ok_or_else(|| {
            let hint = suggestion(&wanted, values.iter().map(String::as_str));
            refuse(format!("`{}` is never `{wanted}`; {hint}", column.name))
        })?;
        Ok(Self { column: column.name.clone(), named: Some((values, event)) })
    }

    /// `data`, which holds `rows` of `table`, with their events.
    pub fn attach(&self, data: Dataset, table: &Table, rows: &[usize]) -> Result<Dataset> {
        let name = &self.column;
        let column = table.column(table.find(name).map_err(Failure::Input)?);
        let cell = |row: usize| column.cell(row).unwrap_or_default();
        let (events, fault): (Vec<_>, _) = match &self.named {
            None => (
                rows.iter().map(|&row| flag(&cell(row))).collect(),
                "not 0, 1, TRUE or FALSE; say which value marks the event with `event_value` in [data]",
            ),
            Some((values, event)) => {
                let is_event = |code: u32| (code != u32::MAX).then_some(code as usize == *event);
                (
                    codes(column, rows, values).into_iter().map(is_event).collect(),
                    "a value that the training file never has; code both files alike",
                )
            }
        };
        let events = events.into_iter().zip(rows).map(|(event, &row)| {
            event.ok_or_else(|| table.failure(row, format!("`{name}` is `{}`, {fault}", cell(row))))
        });
        data.with_events(events.collect::<Result<_>>()?).map_err(|error| Failure::Input(error.to_string()))
    }
}

fn flag(cell: &str) -> Option<bool> {
    number(cell).filter(|&value| value == 0.0 || value == 1.0).map(|value| value == 1.0)
}
