//! Why a command stopped.

use std::fmt::Display;
use std::path::Path;

pub type Result<T> = std::result::Result<T, Failure>;

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// A mistake that the user can mend.
    #[error("{0}")]
    Input(String),
    /// Anything else, such as a full disk.
    #[error("{0}")]
    Runtime(String),
}

impl Failure {
    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Input(_) => 2,
            Self::Runtime(_) => 1,
        }
    }

    pub fn reading<E: Display>(path: &Path) -> impl FnOnce(E) -> Self {
        move |error| Self::Input(format!("cannot read {}: {error}", path.display()))
    }

    pub fn writing<E: Display>(path: &Path) -> impl FnOnce(E) -> Self {
        move |error| Self::Runtime(format!("cannot write {}: {error}", path.display()))
    }
}

/// The end of a message about a name that is not among `valid`: the nearest, or else the choices.
pub fn suggestion<'a>(name: &str, valid: impl IntoIterator<Item = &'a str>) -> String {
    const MOST_LISTED: usize = 25;
    let valid: Vec<&str> = valid.into_iter().collect();
    let lower = name.to_lowercase();
    let likeness = |other: &str| {
        let other = other.to_lowercase();
        let shortened =
            lower.len().min(other.len()) >= 3 && (other.contains(&lower) || lower.contains(&other));
        strsim::normalized_damerau_levenshtein(&lower, &other).max(if shortened { 0.6 } else { 0.0 })
    };
    match valid.iter().rev().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        None => "there are none here".to_owned(),
        Some(nearest) if likeness(nearest) >= 0.5 => format!("did you mean `{nearest}`?"),
        Some(_) => {
            let listed: Vec<_> = valid.iter().take(MOST_LISTED).map(|name| format!("`{name}`")).collect();
            format!(
                "the choices are {}{}",
                listed.join(", "),
                if valid.len() > MOST_LISTED { ", ..." } else { "" }
            )
        }
    }
}

pub fn warn(message: impl Display) {
    eprintln!("warning: {message}");
}
