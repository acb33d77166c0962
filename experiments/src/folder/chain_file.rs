//! One chain's files, written a draw at a time.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::PathBuf;

use treemc_core::{LogPosterior, NodeKind, State, Target};

use super::{RunFolder, StoredTree};
use crate::failure::{Failure, Result};

/// The place of a column among [`column_names`]. The model's own follow the last `splits.j`.
#[derive(Clone, Copy)]
pub enum Column {
    LogPosterior,
    Leaves,
    Splits(usize),
}

impl Column {
    pub fn index(self) -> usize {
        match self {
            Self::LogPosterior => 0,
            Self::Leaves => 2,
            Self::Splits(variable) => 4 + variable,
        }
    }
}

pub fn column_names(target: &Target) -> Vec<String> {
    let fixed = ["lp__", "log_likelihood", "leaves", "depth"].map(str::to_owned);
    let splits = (1..=target.prior().bins().variables()).map(|number| format!("splits.{number}"));
    let shared = target.model().shared_parameters().map(|shared| shared.names());
    fixed.into_iter().chain(splits).chain(shared.into_iter().flatten()).collect()
}

struct Output {
    path: PathBuf,
    file: BufWriter<File>,
}

impl Output {
    fn create(path: PathBuf) -> Result<Self> {
        let file = path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| File::create(&path));
        Ok(Self { file: BufWriter::new(file.map_err(Failure::writing(&path))?), path })
    }

    fn line(&mut self, write: impl FnOnce(&mut BufWriter<File>) -> std::io::Result<()>) -> Result<()> {
        write(&mut self.file).and_then(|()| self.file.write_all(b"\n")).map_err(Failure::writing(&self.path))
    }

    fn finish(mut self) -> Result<()> {
        self.file.flush().map_err(Failure::writing(&self.path))
    }
}

/// Streams draws to a Stan-style CSV file and their trees to a file of JSON lines.
pub struct ChainWriter {
    chain: Output,
    trees: Output,
    variables: usize,
    /// Each column's draws so far.
    traces: Vec<Vec<f64>>,
    best: Option<(f64, StoredTree)>,
}

/// What a finished chain keeps in memory.
pub type Written = (Vec<Vec<f64>>, Option<(f64, StoredTree)>);

impl ChainWriter {
    pub fn create(folder: &RunFolder, sampler: &str, index: usize, target: &Target) -> Result<Self> {
        let names = column_names(target);
        let mut chain = Output::create(folder.chain_path(sampler, "chain", index, "csv"))?;
        chain.line(|file| file.write_all(names.join(",").as_bytes()))?;
        let (trees, variables) =
            (Output::create(folder.trees_path(sampler, index))?, target.prior().bins().variables());
        Ok(Self { chain, trees, variables, traces: vec![Vec::new(); names.len()], best: None })
    }

    pub fn write(&mut self, state: &State) -> Result<()> {
        let (tree, log_posterior) = (state.tree(), state.log_prior() + state.log_likelihood());
        let (leaves, depth) = (state.census().count(NodeKind::Leaf), tree.height(tree.root()));
        let mut row = vec![log_posterior, state.log_likelihood(), f64::from(leaves), f64::from(depth)];
        row.resize(Column::Splits(self.variables).index(), 0.0);
        for rule in tree.nodes(tree.root()).filter_map(|node| tree.rule(node)) {
            row[Column::Splits(rule.variable()).index()] += 1.0;
        }
        row.extend(state.shared());
        self.traces.iter_mut().zip(&row).for_each(|(trace, &value)| trace.push(value));
        self.chain.line(|file| {
            write!(file, "{}", row[0])?;
            row[1..].iter().try_for_each(|value| write!(file, ",{value}"))
        })?;

        let stored = StoredTree::of(state);
        self.trees.line(|file| Ok(serde_json::to_writer(file, &stored)?))?;
        if self.best.as_ref().is_none_or(|(best, _)| log_posterior > *best) {
            self.best = Some((log_posterior, stored));
        }
        Ok(())
    }

    /// Each column's draws, and the tree with the highest log posterior.
    pub fn finish(self) -> Result<Written> {
        self.chain.finish()?;
        self.trees.finish()?;
        Ok((self.traces, self.best))
    }
}
