//! Why a command stopped.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::fmt::Display;
use std::path::Path;
use std::sync::Mutex;

use rayon::iter::{IntoParallelIterator, ParallelIterator};

pub type Result<T> = std::result::Result<T, Failure>;

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// A mistake that the user can mend.
    #[error("{0}")]
    Input(String),
    /// Anything else, such as a full disk.
    #[error("{0}")]
    Runtime(String),
    /// A signal asked for it.
    #[error("stopped")]
    Stopped,
}

impl Failure {
    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Input(_) => 2,
            Self::Runtime(_) | Self::Stopped => 1,
        }
    }

    /// Says which of several things failed.
    pub fn about(self, subject: impl Display) -> Self {
        match self {
            Self::Input(message) => Self::Input(format!("{subject}: {message}")),
            Self::Runtime(message) => Self::Runtime(format!("{subject}: {message}")),
            Self::Stopped => Self::Stopped,
        }
    }

    /// Lets every one of `results` come to its end, and only then reports the failures.
    pub fn all<T: Send>(results: impl IntoParallelIterator<Item = Result<T>>) -> Result<Vec<T>> {
        const MOST_LINES: usize = 8;
        let (mut values, mut failures) = (Vec::new(), Vec::new());
        for result in results.into_par_iter().collect::<Vec<_>>() {
            match result {
                Ok(value) => values.push(value),
                Err(failure) => failures.push(failure),
            }
        }
        if failures.is_empty() {
            return Ok(values);
        }
        failures.retain(|failure| !matches!(failure, Self::Stopped));
        let text = failures.iter().map(Self::to_string).collect::<Vec<_>>().join("\n");
        let more = text.lines().nth(MOST_LINES).map(|_| "and more");
        let text = text.lines().take(MOST_LINES).chain(more).collect::<Vec<_>>().join("\n");
        Err(match failures.first() {
            None => Self::Stopped,
            Some(Self::Input(_)) => Self::Input(text),
            Some(_) => Self::Runtime(text),
        })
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

thread_local! {
    static IS_QUIET: Cell<bool> = const { Cell::new(false) };
}

/// Says each warning once, however many runs give cause for it.
pub fn warn(message: impl Display) {
    static SAID: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    if !IS_QUIET.get() && SAID.lock().is_ok_and(|mut said| said.insert(message.to_string())) {
        eprintln!("warning: {message}");
    }
}

/// For work whose warnings the user has already seen.
pub fn quietly<T>(work: impl FnOnce() -> T) -> T {
    let before = IS_QUIET.replace(true);
    let result = work();
    IS_QUIET.set(before);
    result
}
