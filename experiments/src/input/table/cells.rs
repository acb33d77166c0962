//! One column's cells, at eight bytes for a plain number.

use std::borrow::Cow;

/// The bits of a quiet NaN. A word's cell is these plus its place in `words`.
const WORD: u64 = 0x7ff8 << 48;
const MISSING: u64 = u64::MAX;

#[derive(Clone, Copy)]
pub enum Cell<'a> {
    Missing,
    /// A number whose spelling says nothing more.
    Number(f64),
    Word(&'a str),
}

#[derive(Debug, Default)]
pub struct TextColumn {
    pub name: String,
    cells: Vec<u64>,
    /// Each ended by a zero byte.
    words: String,
}

impl TextColumn {
    pub fn new(name: String) -> Self {
        Self { name, ..Self::default() }
    }

    pub fn push(&mut self, cell: Option<&str>) {
        self.cells.push(cell.map_or(MISSING, |text| {
            plain_number(text).map_or_else(
                || {
                    let place = self.words.len() as u64;
                    self.words.extend([text, "\0"]);
                    WORD + place
                },
                f64::to_bits,
            )
        }));
    }

    /// The same cells so many rows later.
    pub fn lagged(&self, name: String, lag: usize) -> Self {
        let cells =
            std::iter::repeat_n(MISSING, lag).chain(self.cells.iter().copied()).take(self.cells.len());
        Self { name, cells: cells.collect(), words: self.words.clone() }
    }

    pub fn get(&self, row: usize) -> Cell<'_> {
        match self.cells[row] {
            MISSING => Cell::Missing,
            bits if f64::from_bits(bits).is_nan() => {
                Cell::Word(self.words[(bits - WORD) as usize..].split('\0').next().unwrap_or_default())
            }
            bits => Cell::Number(f64::from_bits(bits)),
        }
    }

    pub fn is_missing(&self, row: usize) -> bool {
        self.cells[row] == MISSING
    }

    /// The cell as text, unless it is missing.
    pub fn cell(&self, row: usize) -> Option<Cow<'_, str>> {
        match self.get(row) {
            Cell::Missing => None,
            Cell::Number(value) => Some(value.to_string().into()),
            Cell::Word(text) => Some(text.into()),
        }
    }

    /// The cells that are not plain numbers, with their rows.
    pub fn words(&self) -> impl Iterator<Item = (usize, &str)> + Clone {
        let rows = 0..if self.words.is_empty() { 0 } else { self.cells.len() };
        rows.filter_map(|row| if let Cell::Word(text) = self.get(row) { Some((row, text)) } else { None })
    }
}

/// The value, unless the text may be a label that printing it would change, such as `007` or `1.10`.
fn plain_number(text: &str) -> Option<f64> {
    const LONGEST_LABEL: usize = 12;
    let digits = text.strip_prefix('-').unwrap_or(text);
    let is_whole = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let is_unpadded = |part: &str| is_whole(part) && (part == "0" || !part.starts_with('0'));
    let is_plain = match digits.split_once('.') {
        Some(_) if digits.len() > LONGEST_LABEL => true,
        Some((whole, fraction)) => is_unpadded(whole) && is_whole(fraction) && !fraction.ends_with('0'),
        None => is_unpadded(digits) && digits.len() <= 15,
    };
    is_plain.then(|| text.parse().ok().filter(|value: &f64| value.is_finite()))?
}
