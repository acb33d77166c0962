//! Our figures beside the published ones.

use crate::{Fallible, Figures};

#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Expected {
    name: String,
    published: Option<f64>,
    /// What ours is held to, where that is not the published figure.
    expected: Option<f64>,
    /// Without one, the figure is only shown.
    tolerance: Option<Tolerance>,
}

#[derive(Clone, Copy, serde::Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Tolerance {
    Absolute(f64),
    Percent(f64),
    Factor(f64),
}

impl Tolerance {
    /// Its description, and whether `ours` is within it.
    fn judge(self, ours: f64, goal: f64) -> (String, bool) {
        match self {
            Self::Absolute(limit) => (format!("±{limit}"), (ours - goal).abs() <= limit),
            Self::Percent(limit) => (format!("±{limit}%"), 100.0 * (ours / goal - 1.0).abs() <= limit),
            Self::Factor(limit) => (format!("factor {limit}"), (ours / goal).ln().abs() <= limit.ln()),
        }
    }
}

/// Prints a Markdown table, and returns whether every figure with a tolerance met it.
pub fn print(expected: &[Expected], ours: &Figures) -> Fallible<bool> {
    let row = |[name, published, expected, ours, tolerance, verdict]: [&str; 6]| {
        println!(
            "| {name:<52} | {published:>9} | {expected:>9} | {ours:>9} | {tolerance:<9} | {verdict:<7} |"
        );
    };
    row(["Figure", "Published", "Expected", "Ours", "Tolerance", "Verdict"]);
    row(["---"; 6]);
    let mut all_met = true;
    for Expected { name, published, expected, tolerance } in expected {
        let &(_, value) = ours.iter().find(|(key, _)| key == name).ok_or(format!("no figure `{name}`"))?;
        let (limit, verdict) = match tolerance {
            Some(tolerance) => {
                let goal =
                    expected.or(*published).ok_or(format!("`{name}` has nothing to be compared with"))?;
                let (limit, met) = tolerance.judge(value, goal);
                all_met &= met;
                (limit, if met { "pass" } else { "MISS" })
            }
            None => (String::new(), "shown"),
        };
        let given = |value: &Option<f64>| value.map(|value| value.to_string()).unwrap_or_default();
        row([name, &given(published), &given(expected), &rounded(value), &limit, verdict]);
    }
    println!();
    Ok(all_met)
}

fn rounded(value: f64) -> String {
    let decimals =
        if value.fract() == 0.0 { 0.0 } else { (3.0 - value.abs().log10().floor()).clamp(0.0, 7.0) };
    format!("{value:.*}", decimals as usize)
}
