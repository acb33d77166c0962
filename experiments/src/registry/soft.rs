//! The prior that a soft tree gets unless the experiment says otherwise.

use serde_json::{Value, json};
use treemc_core::plugin::PriorPlugin;
use treemc_core::prior::{CgmOptions, PinballOptions};

use crate::config::Spec;

/// A soft leaf has no rows of its own, so neither rows nor boxes limit the rules, and only depth bounds the tree.
pub fn fill_prior(prior: &mut Spec) {
    let defaults = match prior.get("kind").and_then(Value::as_str) {
        Some(CgmOptions::KIND) => {
            json!({"rules": "continuous", "available": "anywhere", "min_leaf": 0, "max_depth": 10})
        }
        Some(PinballOptions::KIND) => json!({"min_leaf": 0, "max_depth": 10}),
        _ => return,
    };
    for (key, value) in defaults.as_object().into_iter().flatten() {
        prior.entry(key).or_insert_with(|| value.clone());
    }
}
