//! Keeping a user's text as text in each format that is written.

use std::borrow::Cow;
use std::path::Path;

pub fn html(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// For one cell of a table.
pub fn markdown(text: &str) -> String {
    let escaped = |c: char| match c {
        '\\' | '`' | '*' | '_' | '[' | ']' | '<' | '>' | '|' | '&' | '~' | '$' => format!("\\{c}"),
        _ if c.is_control() => " ".to_owned(),
        _ => c.to_string(),
    };
    text.chars().map(escaped).collect()
}

pub fn latex(text: &str) -> String {
    let escaped = |c: char| match c {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{c}"),
        '\\' => "\\textbackslash{}".to_owned(),
        '~' => "\\textasciitilde{}".to_owned(),
        '^' => "\\textasciicircum{}".to_owned(),
        '<' => "\\textless{}".to_owned(),
        '>' => "\\textgreater{}".to_owned(),
        '|' => "\\textbar{}".to_owned(),
        // At the start of a row these would be read as part of the line break before it.
        '[' | '*' => format!("{{{c}}}"),
        _ if c.is_control() => " ".to_owned(),
        _ => c.to_string(),
    };
    text.chars().map(escaped).collect()
}

/// Puts an apostrophe before a label that a spreadsheet would run. Labels such as `-1` and `+` stay.
pub fn not_a_formula(label: &str) -> Cow<'_, str> {
    let runs =
        label.starts_with(['=', '@']) || (label.starts_with(['+', '-']) && label.contains(['(', '|', '!']));
    if runs { format!("'{label}").into() } else { label.into() }
}

/// One word of a shell command.
pub fn shell(word: &str) -> String {
    // Only a zero byte cannot be quoted, and neither a path nor an argument can hold one.
    shlex::try_quote(word).map_or_else(|_| "''".to_owned(), Cow::into_owned)
}

pub fn shell_path(path: &Path) -> String {
    shell(&path.to_string_lossy())
}
