//! Remembered results of a costly function of a leaf, shared by all chains.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hasher};
use std::sync::{Mutex, PoisonError};

pub struct Memo<T> {
    capacity: usize,
    /// By a 64-bit hash, since a summary is a hundred times the size of a score.
    known: Mutex<HashMap<u64, T>>,
}

impl<T: Clone> Memo<T> {
    pub fn new(capacity: usize) -> Self {
        Self { capacity, known: Mutex::default() }
    }

    pub fn get(&self, summary: &[f64], compute: impl FnOnce() -> T) -> T {
        let mut hasher = DefaultHasher::new();
        summary.iter().for_each(|value| hasher.write_u64(value.to_bits()));
        self.get_by_hash(hasher.finish(), compute)
    }

    pub fn get_by_hash(&self, key: u64, compute: impl FnOnce() -> T) -> T {
        if self.capacity == 0 {
            return compute();
        }
        let lock = || self.known.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(value) = lock().get(&key) {
            return value.clone();
        }
        let value = compute();
        let mut known = lock();
        if known.len() >= self.capacity {
            known.clear();
        }
        known.insert(key, value.clone());
        value
    }
}
