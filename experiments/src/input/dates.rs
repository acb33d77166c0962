//! Dates as numbers of days.

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta};

use super::DateOrder;

/// Day 0 of spreadsheets, so that a date saved as its serial number keeps its value.
const EPOCH: NaiveDateTime = NaiveDate::from_ymd_opt(1899, 12, 30).unwrap().and_time(NaiveTime::MIN);
const DAY_MILLISECONDS: f64 = 86_400_000.0;

const PLAIN: [&str; 8] =
    ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d %B %Y", "%d-%B-%Y", "%B %d, %Y", "%d%b%Y"];
const DAY_FIRST: [&str; 2] = ["%d/%m/%Y", "%d-%m-%Y"];
const MONTH_FIRST: [&str; 2] = ["%m/%d/%Y", "%m-%d-%Y"];
const TIMES: [&str; 4] = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S %p", "%I:%M %p"];

/// The days of a date with a four-digit year and perhaps a time. One with an offset is taken to UTC.
pub fn days(text: &str, order: DateOrder) -> Option<f64> {
    let with_offset = || DateTime::parse_from_rfc3339(text).ok().map(|moment| moment.naive_utc());
    let moment = moments(text, order).find(|moment| moment.year() >= 1000).or_else(with_offset)?;
    Some((moment - EPOCH).num_milliseconds() as f64 / DAY_MILLISECONDS)
}

/// Whether the text would be a date if its century were known.
pub fn lacks_century(text: &str) -> bool {
    let ends_in_two_digits =
        text.split(' ').any(|part| part.rsplit(['/', '-', '.']).next().is_some_and(|year| year.len() == 2));
    ends_in_two_digits
        && [DateOrder::DayFirst, DateOrder::MonthFirst]
            .iter()
            .any(|&order| moments(text, order).next().is_some())
}

fn moments(text: &str, order: DateOrder) -> impl Iterator<Item = NaiveDateTime> {
    let may_be_date = text.len() >= 6 && text.ends_with(|c: char| c.is_ascii_digit() || c == 'M');
    let ordered = if order == DateOrder::DayFirst { DAY_FIRST } else { MONTH_FIRST };
    PLAIN.into_iter().chain(ordered).filter(move |_| may_be_date).filter_map(move |format| {
        let (date, rest) = NaiveDate::parse_and_remainder(text, format).ok()?;
        let Some(time) = rest.strip_prefix([' ', 'T']) else { return rest.is_empty().then(|| date.into()) };
        TIMES
            .iter()
            .find_map(|format| NaiveTime::parse_from_str(time, format).ok())
            .map(|time| date.and_time(time))
    })
}

/// A number of days as a date, with its time unless that is midnight.
pub fn written(days: f64) -> Option<String> {
    let moment = EPOCH.checked_add_signed(TimeDelta::try_seconds((days * 86_400.0).round() as i64)?)?;
    Some(if moment.time() == NaiveTime::MIN { moment.date().to_string() } else { moment.to_string() })
}
