//! A node's rows and summaries by bin of one variable, from which all its splits are scored in one pass.

use treemc_core::{Additive, Bins};

#[derive(Clone, Debug, Default)]
pub struct Histogram {
    pub width: usize,
    codes: Vec<u32>,
    counts: Vec<usize>,
    summaries: Vec<f64>,
    /// The bins that have rows, in rising order.
    pub occupied: Vec<u32>,
}

impl Histogram {
    pub fn fill(&mut self, bins: &Bins, model: &dyn Additive, variable: usize, rows: &[u32]) {
        let count = bins.count(variable);
        self.width = model.width();
        bins.gather(variable, rows, &mut self.codes);
        zero(&mut self.summaries, count as usize * self.width);
        model.accumulate(rows, &self.codes, &mut self.summaries);
        zero(&mut self.counts, count as usize);
        self.codes.iter().for_each(|&bin| self.counts[bin as usize] += 1);
        self.occupied.clear();
        self.occupied.extend((0..count).filter(|&bin| self.counts[bin as usize] > 0));
    }

    /// Adds a bin to `summary`, and returns its number of rows.
    #[inline]
    pub fn add(&self, bin: u32, summary: &mut [f64]) -> usize {
        let terms = &self.summaries[bin as usize * self.width..][..self.width];
        summary.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        self.counts[bin as usize]
    }
}

/// Makes `values` that many zeros.
pub fn zero<T: Clone + Default>(values: &mut Vec<T>, length: usize) {
    values.clear();
    values.resize(length, T::default());
}
