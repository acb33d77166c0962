//! The Dirichlet prior on the chances of the split variables (Linero 2018).

use serde::{Deserialize, Serialize};
use treemc_core::{Rng, TreePrior};

use super::Concentration;
use crate::draws::{log_dirichlet, next_concentration};

/// Weights `s ~ Dirichlet(a/p, ..., a/p)` on the `p` variables that can be split on.
#[derive(Clone, Serialize, Deserialize)]
pub struct Weights {
    variables: Vec<usize>,
    pub logs: Vec<f64>,
    pub concentration: f64,
}

impl Weights {
    pub fn even(prior: &TreePrior, concentration: Concentration) -> Self {
        let variables: Vec<_> =
            (0..prior.bins().variables()).filter(|&variable| prior.may_split_on(variable)).collect();
        let count = variables.len() as f64;
        let concentration = if let Concentration::Known(known) = concentration { known } else { count };
        Self { logs: vec![-count.ln(); variables.len()], variables, concentration }
    }

    pub fn apply(&self, prior: &mut TreePrior) {
        let mut logs = vec![f64::NEG_INFINITY; prior.bins().variables()];
        self.variables.iter().zip(&self.logs).for_each(|(&variable, &log)| logs[variable] = log);
        prior.weigh_variables(&logs);
    }

    /// A draw of `s` given the number of `splits` on each variable, as if every node had a rule on all of
    /// them. Also returns `Σ splits · (ln s' - ln s)`, which is what that draw accounts for.
    pub fn propose(&self, splits: &[f64], rng: &mut Rng) -> (Self, f64) {
        let (share, splits) = (
            self.concentration / self.logs.len() as f64,
            self.variables.iter().map(|&variable| splits[variable]),
        );
        let logs = log_dirichlet(splits.clone().map(|splits| share + splits), rng);
        let accounted =
            splits.zip(logs.iter().zip(&self.logs)).map(|(splits, (new, old))| splits * (new - old)).sum();
        (Self { logs, ..self.clone() }, accounted)
    }

    pub fn update_concentration(&mut self, rng: &mut Rng) {
        self.concentration = next_concentration(self.concentration, &self.logs, rng);
    }
}
