//! One chain's files, written a draw at a time.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use treemc_core::{AveragedNode, State, Target, trace};
use treemc_diagnostics::weighted;

use super::{RunFolder, StoredTree};
use crate::failure::{Failure, Result};
use crate::input::Table;

const LOG_WEIGHT: &str = "log_weight__";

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

    fn row<T: std::fmt::Display>(&mut self, cells: impl IntoIterator<Item = T>) -> Result<()> {
        let mut cells = cells.into_iter().enumerate();
        self.line(|file| {
            cells.try_for_each(|(at, cell)| write!(file, "{}{cell}", if at == 0 { "" } else { "," }))
        })
    }

    fn finish(mut self) -> Result<()> {
        self.file.flush().map_err(Failure::writing(&self.path))
    }
}

/// Streams draws to a Stan-style CSV file and their trees to a file of JSON lines.
pub struct ChainWriter {
    draws: Output,
    trees: Output,
    /// Where the equally weighted draws go, and where the weighted ones do.
    paths: [PathBuf; 2],
    names: Vec<String>,
    target: Target,
    written: Written,
}

/// What a finished chain keeps in memory.
pub struct Written {
    /// Each column's draws, as the sampler gave them.
    pub traces: Vec<Vec<f64>>,
    /// The tree with the highest log posterior, and that value.
    pub best: Option<(f64, StoredTree)>,
    /// For a weighted sampler: the weights, with mean 1, and which draws the chain file holds.
    pub weights: Option<(Vec<f64>, Vec<usize>)>,
}

impl ChainWriter {
    /// Weights are known only at the end. Until then weighted draws stay out of the chain file,
    /// whose readers would take them as equal.
    pub fn create(
        folder: &RunFolder,
        sampler: &str,
        index: usize,
        target: &Target,
        weighted: bool,
    ) -> Result<Self> {
        let names = trace::names(target);
        let paths = [folder.chain_path(sampler, "chain", index, "csv"), folder.weighted_path(sampler, index)];
        let mut draws = Output::create(paths[usize::from(weighted)].clone())?;
        draws.row(&names)?;
        let trees = Output::create(folder.trees_path(sampler, index))?;
        let written = Written { traces: vec![Vec::new(); names.len()], best: None, weights: None };
        Ok(Self { draws, trees, paths, names, target: target.clone(), written })
    }

    /// Writes a draw's row, and returns its tree for [`write_tree`](Self::write_tree).
    pub fn write_draw(&mut self, state: &State) -> Result<StoredTree> {
        let row = trace::values(&self.target, state);
        let log_posterior = row[0];
        self.written.traces.iter_mut().zip(&row).for_each(|(trace, &value)| trace.push(value));
        self.draws.row(row)?;
        let stored = StoredTree::of(state);
        if self.written.best.as_ref().is_none_or(|(best, _)| log_posterior > *best) {
            self.written.best = Some((log_posterior, stored.clone()));
        }
        Ok(stored)
    }

    pub fn write_tree(&mut self, tree: StoredTree, averaged: Vec<AveragedNode>) -> Result<()> {
        self.trees.line(|file| Ok(serde_json::to_writer(file, &tree.with_averaged(averaged))?))
    }

    /// Closes the files. With `weights` (mean 1) and a uniform offset, it writes the weighted draws
    /// and a chain file resampled from them.
    pub fn finish(self, weights: Option<(Vec<f64>, f64)>) -> Result<Written> {
        let Self { draws, trees, paths: [chain_path, weighted_path], names, mut written, .. } = self;
        draws.finish()?;
        trees.finish()?;
        let Some((weights, offset)) = weights else { return Ok(written) };
        let row = |draw: usize| written.traces.iter().map(move |trace| trace[draw]);
        let (mut chain, mut weighted) = (Output::create(chain_path)?, Output::create(weighted_path)?);
        weighted.row(names.iter().map(String::as_str).chain([LOG_WEIGHT]))?;
        weights
            .iter()
            .enumerate()
            .try_for_each(|(draw, weight)| weighted.row(row(draw).chain([weight.ln()])))?;
        weighted.finish()?;
        let picks = weighted::resample(&weights, offset);
        chain.row(&names)?;
        picks.iter().try_for_each(|&draw| chain.row(row(draw)))?;
        chain.finish()?;
        written.weights = Some((weights, picks));
        Ok(written)
    }
}

/// The weights in a file of weighted draws.
pub fn read_weights(path: &Path) -> Result<Vec<f64>> {
    let table = Table::read(path)?;
    let column = table.column(table.find(LOG_WEIGHT).map_err(Failure::Input)?);
    let weight = |row| {
        column.cell(row).and_then(|cell| cell.parse().ok()).map(f64::exp).filter(|weight| weight.is_finite())
    };
    (0..table.rows())
        .map(|row| weight(row).ok_or_else(|| table.failure(row, "the weight is damaged")))
        .collect()
}
