//! Numbers and columns as text.

/// Rows as lines of text in aligned columns.
pub fn aligned(rows: &[Vec<String>], is_numeric: impl Fn(usize) -> bool) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let line = |row: &Vec<String>| {
        let cells = row.iter().enumerate().map(|(column, cell)| {
            if is_numeric(column) {
                format!("{cell:>0$}", width(column))
            } else {
                format!("{cell:<0$}", width(column))
            }
        });
        format!("{}\n", cells.collect::<Vec<_>>().join("  ").trim_end())
    };
    rows.iter().map(line).collect()
}

/// `value` to at least `digits` significant digits, in scientific notation only if extreme.
pub fn significant(value: f64, digits: usize) -> String {
    if value == 0.0 || !value.is_finite() {
        return value.to_string();
    }
    match value.abs().log10().floor() as i64 {
        exponent @ -5..=11 => format!("{value:.*}", (digits as i64 - 1 - exponent).max(0) as usize),
        _ => format!("{value:.*e}", digits - 1),
    }
}

/// The error to two digits, and the value to as many decimals.
pub fn with_error(value: f64, se: f64) -> String {
    let place = (se.log10().floor() - 1.0).clamp(-17.0, 300.0);
    let (unit, decimals) = (10f64.powf(place), (-place).max(0.0) as usize);
    let [value, se] =
        [value, se].map(|number| if place > 0.0 { (number / unit).round() * unit } else { number });
    format!("{value:.decimals$} ± {se:.decimals$}")
}
