//! The chains of several files as one set of quantities.

use std::path::PathBuf;

use indexmap::IndexMap;

use super::stan::{self, Chain};
use crate::failure::{Failure, Result};
use crate::report::is_same;

const WEIGHTS: [&str; 2] = ["log_weight__", ".log_weight"];

pub struct Chains {
    /// Each quantity's chains, all of one length.
    pub quantities: IndexMap<String, Vec<Vec<f64>>>,
    pub warnings: Vec<String>,
    /// Transitions that Stan marked as divergent.
    pub divergent: usize,
}

impl Chains {
    pub fn read(files: &[PathBuf]) -> Result<Self> {
        let mut chains: Vec<(&PathBuf, Chain)> = Vec::new();
        for (at, file) in files.iter().enumerate() {
            if files[..at].iter().any(|earlier| is_same(earlier, file)) {
                return Err(Failure::Input(format!("{} is named twice", file.display())));
            }
            chains.extend(stan::read(file)?.into_iter().map(|chain| (file, chain)));
        }
        let marks = chains.iter().filter_map(|(_, chain)| chain.get("divergent__")).flatten();
        let divergent = marks.filter(|&&mark| mark > 0.0).count();
        let is_weighted =
            chains.iter().any(|(_, chain)| WEIGHTS.iter().any(|name| chain.contains_key(*name)));
        let lengths = chains.iter().map(|(_, chain)| chain[0].len());
        let (shortest, longest) = (lengths.clone().min().unwrap_or(0), lengths.max().unwrap_or(0));
        let warnings = [
            (shortest < longest).then(|| format!("The chains have from {shortest} to {longest} draws; the first {shortest} of each are used.")),
            (chains.len() == 1).then(|| "There is one chain, so R-hat can only compare its halves.".to_owned()),
            (divergent > 0).then(|| format!("Divergent transitions: {divergent}. The draws may be biased whatever R-hat says.")),
            is_weighted.then(|| "The draws have weights, which these figures ignore.".to_owned()),
        ];

        let is_quantity = |name: &str| name == "lp__" || !(name.ends_with("__") || WEIGHTS.contains(&name));
        chains.iter_mut().for_each(|(_, chain)| chain.retain(|name, _| is_quantity(name)));
        for ((one, has), (other, lacks)) in
            chains.iter().flat_map(|own| [(own, &chains[0]), (&chains[0], own)])
        {
            if let Some(name) = has.keys().find(|name| !lacks.contains_key(*name)) {
                let (one, other) = (one.display(), other.display());
                return Err(Failure::Input(format!(
                    "{one} has the column `{name}` and {other} does not; are they chains of one model?"
                )));
            }
        }
        let mut quantities: IndexMap<String, Vec<_>> = IndexMap::new();
        for (name, mut draws) in chains.into_iter().flat_map(|(_, chain)| chain) {
            draws.truncate(shortest);
            quantities.entry(name).or_default().push(draws);
        }
        if quantities.is_empty() {
            return Err(Failure::Input(format!(
                "{} has only the sampler's own columns, which end in __",
                files[0].display()
            )));
        }
        Ok(Self { quantities, warnings: warnings.into_iter().flatten().collect(), divergent })
    }
}
