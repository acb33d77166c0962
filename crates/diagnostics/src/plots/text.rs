//! Measuring, cleaning and wrapping labels.

use std::sync::LazyLock;

use plotters::style::{FontDesc, FontStyle, register_font};

/// Distance between the lines of a label.
pub const LINE: f64 = 1.25;

const UNITS_PER_EM: f64 = 2048.0;
/// DejaVu Sans's ascent plus descent. plotters sizes text by that, so at this size it measures font units.
const UNITS_PER_LINE: f64 = 2384.0;
/// From here on come the East Asian scripts and emoji, which a browser takes from a wider font.
const FIRST_WIDE_CHARACTER: char = '\u{2E80}';
/// No label shows nearly this many characters, and the limit bounds the cost of measuring.
const MAX_CHARACTERS: usize = 600;

static FONT: LazyLock<FontDesc<'static>> = LazyLock::new(|| {
    // plotters' font table is global, so a name of our own leaves the caller's fonts alone.
    const NAME: &str = "treemc DejaVu Sans";
    let registered = register_font(NAME, FontStyle::Normal, dejavu::sans::regular());
    assert!(registered.is_ok(), "the embedded font is valid");
    FontDesc::new(NAME.into(), UNITS_PER_LINE, FontStyle::Normal)
});

pub fn width(line: &str) -> f64 {
    let (units, _) = FONT.box_size(line).expect("the font is registered");
    let wide = line.chars().filter(|&character| character >= FIRST_WIDE_CHARACTER).count();
    f64::from(units) / UNITS_PER_EM + 0.5 * wide as f64
}

pub fn widest<'a>(lines: impl IntoIterator<Item = &'a String>) -> f64 {
    lines.into_iter().map(|line| width(line)).fold(0.0, f64::max)
}

pub fn height(lines: &[String]) -> f64 {
    lines.len() as f64 * LINE
}

/// Collapses white space and replaces the characters that XML forbids or that reorder text.
fn clean(text: &str) -> Vec<char> {
    let visible = |character: char| match character {
        '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}' | '\u{FFFE}' | '\u{FFFF}' => '\u{FFFD}',
        _ if character.is_control() => '\u{FFFD}',
        _ => character,
    };
    let mut characters: Vec<_> =
        text.split_whitespace().collect::<Vec<_>>().join(" ").chars().map(visible).collect();
    if characters.len() > MAX_CHARACTERS {
        characters.splice(MAX_CHARACTERS / 2..characters.len() - MAX_CHARACTERS / 2, ['…']);
    }
    characters
}

/// Breaks `text` into at most `max_lines` lines. What still does not fit is cut from the middle of the last
/// line, because long names and rules tend to differ at their ends.
pub fn wrap(text: &str, max_width: f64, max_lines: usize) -> Vec<String> {
    let characters = clean(text);
    let fits = |line: &str| width(line) <= max_width + 1e-9;
    let mut rest = characters.as_slice();
    let mut lines = Vec::new();
    while !rest.is_empty() {
        let start = |count: usize| String::from_iter(&rest[..count]);
        let whole = start(rest.len());
        if fits(&whole) {
            lines.push(whole);
            break;
        }
        if lines.len() + 1 >= max_lines {
            let elided = |kept: usize| {
                format!("{}…{}", start(kept / 2), String::from_iter(&rest[rest.len() - kept.div_ceil(2)..]))
            };
            lines.push(elided(largest_count(rest.len() - 1, |kept| fits(&elided(kept)))));
            break;
        }
        let room = largest_count(rest.len() - 1, |count| fits(&start(count))).max(1);
        // An early break wastes the line, which is worth it only if the next word then stays whole.
        let keeps_word_whole = |at: usize| {
            fits(&rest[at..].iter().skip_while(|&&c| c == ' ').take_while(|&&c| c != ' ').collect::<String>())
        };
        let is_good = |&at: &usize| can_break(rest, at) && (3 * at >= room || keeps_word_whole(at));
        let end = (1..=room).rev().find(is_good).unwrap_or(room);
        lines.push(start(end).trim_end().to_owned());
        rest = rest[end..].strip_prefix(&[' ']).unwrap_or(&rest[end..]);
    }
    lines
}

fn can_break(characters: &[char], at: usize) -> bool {
    let Some(&next) = characters.get(at) else { return true };
    // A break before a digit would part a number from its sign or its decimals.
    next == ' ' || (next.is_alphabetic() && "-_./,".contains(characters[at - 1]))
}

/// The largest count up to `max` that is acceptable, given that all smaller ones are; failing that, 0.
fn largest_count(max: usize, acceptable: impl Fn(usize) -> bool) -> usize {
    (1..=max).collect::<Vec<_>>().partition_point(|&count| acceptable(count))
}
