//! The training predictors as small integer codes: all that routing a row ever reads.

mod partition;
mod sets;
#[cfg(test)]
mod tests;

use pulp::Arch;

pub(crate) use sets::{Block, RowSets};

use crate::rule::Test;
use crate::{Column, Dataset, Error, LevelSet, Result, Rule, UnitScale, Values};
use partition::partition;

#[derive(Debug)]
enum Codes {
    Narrow(Vec<u8>),
    Wide(Vec<u32>),
}

/// Runs `$body` with `$codes` bound to the codes at either width.
macro_rules! with_codes {
    ($variable:expr, $codes:ident => $body:expr) => {
        match &$variable.codes {
            Codes::Narrow($codes) => $body,
            Codes::Wide($codes) => $body,
        }
    };
}

trait Code: Copy + Ord {
    fn bin(self) -> u32;
}

impl Code for u8 {
    #[inline]
    fn bin(self) -> u32 {
        u32::from(self)
    }
}

impl Code for u32 {
    #[inline]
    fn bin(self) -> u32 {
        self
    }
}

#[derive(Debug)]
struct Variable {
    codes: Codes,
    count: u32,
    /// Each bin's upper end, so the last is the largest value; empty for a categorical variable.
    edges: Vec<f64>,
}

/// Where a numeric variable's cuts lie.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Grid {
    /// At most this many midpoints, evenly spaced in rank.
    Ranked(usize),
    /// This many, evenly spaced in value.
    Even(usize),
}

/// Every training row's bin on every predictor.
///
/// A bin is the stretch between two grid cuts, one distinct value when thresholds are
/// continuous, or a level.
#[derive(Debug)]
pub struct Bins {
    rows: usize,
    variables: Vec<Variable>,
    scale: UnitScale,
    /// The scaled predictors, row after row; kept only for oblique rules.
    scaled: Vec<f64>,
    /// The processor's vector instructions. No result depends on them.
    arch: Arch,
}

impl Bins {
    /// Codes `data` on a grid, or by distinct value without one.
    pub(crate) fn new(data: &Dataset, grid: Option<Grid>) -> Result<Self> {
        if data.rows() == 0 {
            return Err(Error::new("the data have no rows"));
        }
        let variables = data.predictors().iter().map(|column| code(column, data.rows(), grid));
        let variables = variables.collect::<Result<_>>()?;
        Ok(Self {
            rows: data.rows(),
            variables,
            scale: UnitScale::of(data),
            scaled: Vec::new(),
            arch: Arch::new(),
        })
    }

    /// Keeps what routing by an oblique rule needs.
    pub(crate) fn keep_scaled(&mut self, data: &Dataset) {
        for row in 0..self.rows {
            let values = data.predictors().iter().filter_map(|column| column.value(row)).enumerate();
            self.scaled.extend(values.map(|(variable, value)| self.scale.apply(variable, value)));
        }
    }

    /// The scale on which oblique rules weigh the predictors.
    pub fn scale(&self) -> &UnitScale {
        &self.scale
    }

    /// Whether `rule` sends a training row left.
    pub(crate) fn sends_left(&self, rule: &Rule, row: u32) -> bool {
        rule.oblique().map_or_else(
            || rule.sends_bin_left(self.bin(rule.variable(), row)),
            |oblique| oblique.holds(self.scaled_row(row)),
        )
    }

    fn scaled_row(&self, row: u32) -> &[f64] {
        &self.scaled[row as usize * self.variables()..][..self.variables()]
    }

    /// The number of training rows.
    #[inline]
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of predictors.
    #[inline]
    pub fn variables(&self) -> usize {
        self.variables.len()
    }

    /// The number of bins of a variable.
    #[inline]
    pub fn count(&self, variable: usize) -> u32 {
        self.variables[variable].count
    }

    /// Whether a variable's bins are unordered levels.
    #[inline]
    pub fn is_categorical(&self, variable: usize) -> bool {
        self.variables[variable].edges.is_empty()
    }

    /// The largest value that a bin of a numeric variable can hold.
    #[inline]
    pub fn edge(&self, variable: usize, bin: u32) -> f64 {
        self.variables[variable].edges[bin as usize]
    }

    /// The rule that sends the first `cut` bins of a numeric variable left, `cut` being at least 1.
    #[inline]
    pub fn rule_at_cut(&self, variable: usize, cut: u32) -> Rule {
        let test = Test::AtMost { threshold: self.edge(variable, cut - 1), bins: cut };
        Rule { variable: variable as u32, test }
    }

    /// The rule `x <= threshold` on a numeric variable.
    pub fn rule_at_threshold(&self, variable: usize, threshold: f64) -> Rule {
        let bins = self.variables[variable].edges.partition_point(|&edge| edge <= threshold) as u32;
        Rule { variable: variable as u32, test: Test::AtMost { threshold, bins } }
    }

    /// One row's bin. For many rows, [`gather`](Self::gather) is faster.
    #[inline]
    pub fn bin(&self, variable: usize, row: u32) -> u32 {
        with_codes!(self.variables[variable], codes => codes[row as usize].bin())
    }

    /// Replaces the contents of `bins` by the bins of `rows`.
    pub fn gather(&self, variable: usize, rows: &[u32], bins: &mut Vec<u32>) {
        bins.clear();
        with_codes!(self.variables[variable], codes => bins.extend(rows.iter().map(|&row| codes[row as usize].bin())));
    }

    /// The lowest and highest bin among `rows`.
    #[doc(hidden)]
    pub fn extent(&self, variable: usize, rows: &[u32]) -> Option<(u32, u32)> {
        let widen = |(low, high): (u32, u32), bin: u32| (low.min(bin), high.max(bin));
        let extent = with_codes!(self.variables[variable], codes => {
            rows.iter().map(|&row| codes[row as usize].bin()).fold((u32::MAX, 0), widen)
        });
        (!rows.is_empty()).then_some(extent)
    }

    /// The bins that `rows` occupy.
    #[doc(hidden)]
    pub fn occupied(&self, variable: usize, rows: &[u32]) -> LevelSet {
        with_codes!(self.variables[variable], codes => rows.iter().map(|&row| codes[row as usize].bin()).collect())
    }

    /// Whether `rows` occupy more than one bin.
    #[doc(hidden)]
    pub fn varies(&self, variable: usize, rows: &[u32]) -> bool {
        with_codes!(self.variables[variable], codes => {
            rows.iter().any(|&row| codes[row as usize] != codes[rows[0] as usize])
        })
    }

    /// Moves the rows that `rule` sends left to the front, keeping the order on each side, and
    /// returns how many they are. `spare` is working space.
    #[inline]
    pub fn partition(&self, rule: &Rule, rows: &mut [u32], spare: &mut Vec<u32>) -> usize {
        if spare.len() < rows.len() {
            spare.resize(rows.len(), 0);
        }
        match (&self.variables[rule.variable()].codes, &rule.test) {
            (Codes::Narrow(codes), &Test::AtMost { bins: bins @ 1.., .. }) => {
                let codes = codes.as_slice();
                partition(self.arch, rows, spare, move |row| codes[row as usize], (bins - 1) as u8)
            }
            _ => self.partition_by_test(rule, rows, spare),
        }
    }

    #[inline(never)]
    fn partition_by_test(&self, rule: &Rule, rows: &mut [u32], spare: &mut [u32]) -> usize {
        let arch = self.arch;
        with_codes!(self.variables[rule.variable()], codes => match (&rule.test, codes.as_slice()) {
            (&Test::AtMost { bins, .. }, codes) => {
                partition(arch, rows, spare, move |row| u8::from(codes[row as usize].bin() >= bins), 0)
            }
            (Test::Among(levels), codes) => {
                partition(arch, rows, spare, move |row| u8::from(!levels.contains(codes[row as usize].bin())), 0)
            }
            (Test::Oblique(oblique), _) => {
                partition(arch, rows, spare, |row| u8::from(!oblique.holds(self.scaled_row(row))), 0)
            }
        })
    }
}

fn code(column: &Column, rows: usize, grid: Option<Grid>) -> Result<Variable> {
    if let Some(row) = (0..rows).find(|&row| column.value(row).is_none()) {
        return Err(Error::in_row(row, format!("the predictor `{}` has no valid value", column.name)));
    }
    let (bins, count, edges) = match &column.values {
        Values::Categorical { levels, codes } => (codes.clone(), levels.len(), Vec::new()),
        Values::Numeric(values) => {
            let mut distinct = values.clone();
            distinct.sort_unstable_by(f64::total_cmp);
            distinct.dedup();
            let edges = match grid {
                Some(Grid::Ranked(most)) => ranked_grid(&distinct, most),
                Some(Grid::Even(cuts)) => even_grid(distinct[0], distinct[distinct.len() - 1], cuts),
                None => distinct,
            };
            let bins = values.iter().map(|&x| edges.partition_point(|&edge| edge < x) as u32).collect();
            (bins, edges.len(), edges)
        }
    };
    let narrow = || Codes::Narrow(bins.iter().map(|&bin| bin as u8).collect());
    let codes = if count <= 256 { narrow() } else { Codes::Wide(bins) };
    Ok(Variable { codes, count: count as u32, edges })
}

/// At most `most` evenly ranked midpoints between `distinct` values, then the largest value.
fn ranked_grid(distinct: &[f64], most: usize) -> Vec<f64> {
    let cuts = most.min(distinct.len() - 1);
    let midpoint = |above: usize| {
        let (low, high) = (distinct[above - 1], distinct[above]);
        // Between neighbouring floats the midpoint can round up, and would then separate nothing.
        low.midpoint(high).min(high.next_down())
    };
    (1..=cuts)
        .map(|cut| midpoint(cut * distinct.len() / (cuts + 1)))
        .chain(distinct.last().copied())
        .collect()
}

/// `cuts` evenly spaced values between `low` and `high`, as far as floats tell them apart, then `high`.
fn even_grid(low: f64, high: f64, cuts: usize) -> Vec<f64> {
    let shares = (1..=cuts).map(|cut| cut as f64 / (cuts + 1) as f64);
    let mut edges: Vec<f64> =
        shares.map(|share| (low * (1.0 - share) + high * share).clamp(low, high)).chain([high]).collect();
    edges.sort_unstable_by(f64::total_cmp);
    edges.dedup();
    edges
}
