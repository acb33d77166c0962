//! Saving and restoring what a chain remembers, by one function for both directions.

use serde::Serialize;
use serde::de::DeserializeOwned;

/// A checkpoint that is being written or read.
///
/// A `persist` method hands it each field that changes as the chain runs. Restoring calls the same
/// method on a chain that has just been started, so the two directions cannot drift apart.
pub struct Archive<'a>(Mode<'a>);

enum Mode<'a> {
    Saving(Vec<u8>),
    Restoring(&'a [u8]),
    Failed,
}

impl<'a> Archive<'a> {
    /// The bytes of all that `persist` keeps, unless it refuses.
    #[doc(hidden)]
    pub fn save(persist: impl FnOnce(&mut Self)) -> Option<Vec<u8>> {
        let mut archive = Self(Mode::Saving(Vec::new()));
        persist(&mut archive);
        if let Mode::Saving(bytes) = archive.0 { Some(bytes) } else { None }
    }

    /// Overwrites all that `persist` keeps. If this returns false, those values are left half restored.
    #[must_use]
    #[doc(hidden)]
    pub fn restore(bytes: &'a [u8], persist: impl FnOnce(&mut Self)) -> bool {
        let mut archive = Self(Mode::Restoring(bytes));
        persist(&mut archive);
        matches!(archive.0, Mode::Restoring([]))
    }

    /// Saves `value` or overwrites it, bit for bit. The format does not describe itself, so serde's
    /// tagged and flattened forms cannot be kept.
    pub fn keep<T: Serialize + DeserializeOwned>(&mut self, value: &mut T) -> &mut Self {
        self.0 = match std::mem::replace(&mut self.0, Mode::Failed) {
            Mode::Saving(bytes) => postcard::to_extend(value, bytes).map_or(Mode::Failed, Mode::Saving),
            Mode::Restoring(bytes) => {
                postcard::take_from_bytes(bytes).map_or(Mode::Failed, |(saved, rest)| {
                    *value = saved;
                    Mode::Restoring(rest)
                })
            }
            Mode::Failed => Mode::Failed,
        };
        self
    }

    /// Says that this chain cannot be saved.
    pub fn refuse(&mut self) {
        self.0 = Mode::Failed;
    }
}
