//! The predictors that divide the rows into subgroups, each coded as a few bins.

use treemc_core::{Column, Dataset, Error, Result, Values};

use super::tree::{Extent, Region, Space};

const MOST_LEVELS: usize = 64;

pub struct Modifier {
    pub column: usize,
    /// A number's bin is the count of these under it. Empty for levels.
    pub cuts: Vec<f64>,
    /// Of each training row.
    pub bins: Vec<u8>,
    /// Each bin's share of the training rows.
    pub shares: Vec<f64>,
}

pub struct Modifiers {
    pub all: Vec<Modifier>,
    /// With even weights.
    pub space: Space,
    /// The modifiers whose subgroups are reported; if empty, the most used.
    pub reported: Vec<usize>,
    rows: usize,
}

impl Modifier {
    fn bin(&self, value: f64) -> u8 {
        if self.cuts.is_empty() { value as u8 } else { self.cuts.partition_point(|&cut| cut < value) as u8 }
    }
}

/// Every value but the largest if there are few, and otherwise evenly spaced quantiles.
fn cuts(values: &[f64], most: usize) -> Vec<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let quantiles: Vec<f64> = (1..=most).map(|step| sorted[step * (sorted.len() - 1) / (most + 1)]).collect();
    sorted.dedup();
    let largest = sorted.pop();
    let mut cuts = if sorted.len() <= most { sorted } else { quantiles };
    cuts.dedup();
    cuts.retain(|&cut| Some(cut) != largest);
    cuts
}

impl Modifiers {
    /// Leaves out any of `columns` that has no rule.
    pub fn new(data: &Dataset, columns: &[usize], most_cuts: usize, like: &Space) -> Result<Self> {
        let (mut all, mut whole) = (Vec::new(), Region::new());
        for &column in columns {
            let predictor @ Column { name, values } = &data.predictors()[column];
            let (cuts, bins) = match values {
                Values::Numeric(values) => {
                    Some(cuts(values, most_cuts)).map(|cuts| (cuts.clone(), cuts.len() + 1))
                }
                Values::Categorical { levels, .. } => {
                    (levels.len() <= MOST_LEVELS).then(|| (vec![], levels.len()))
                }
            }
            .ok_or_else(|| {
                Error::option("modifiers", format!("the modifier `{name}` has over {MOST_LEVELS} levels"))
            })?;
            if bins < 2 {
                continue;
            }
            whole.push(if cuts.is_empty() {
                Extent::Levels(u64::MAX >> (64 - bins))
            } else {
                Extent::Steps(0, bins as u32)
            });
            let mut modifier = Modifier { column, cuts, bins: Vec::new(), shares: vec![0.0; bins] };
            modifier.bins =
                (0..data.rows()).map(|row| modifier.bin(predictor.value(row).unwrap_or(0.0))).collect();
            modifier
                .bins
                .iter()
                .for_each(|&bin| modifier.shares[usize::from(bin)] += 1.0 / data.rows() as f64);
            all.push(modifier);
        }
        let log_weights = vec![-(all.len() as f64).ln(); all.len()];
        let space = Space { whole, log_weights, weighs_rules: false, ..*like };
        Ok(Self { all, space, reported: Vec::new(), rows: data.rows() })
    }

    fn narrowed<'a>(&'a self, group: &'a Region) -> impl Iterator<Item = (&'a Modifier, Extent)> {
        let extents = self.all.iter().zip(group).zip(&self.space.whole);
        extents.filter(|((_, own), whole)| own != whole).map(|((modifier, own), _)| (modifier, *own))
    }

    /// 1 for each training row in `group`, and 0 for the others.
    pub fn members(&self, group: &Region) -> Vec<u8> {
        let mut members = vec![1; self.rows];
        for (modifier, extent) in self.narrowed(group) {
            let rows = members.iter_mut().zip(&modifier.bins);
            match extent {
                Extent::Steps(from, to) => {
                    let (from, width) = (from as u8, (to - from) as u8);
                    rows.for_each(|(member, bin)| *member &= u8::from(bin.wrapping_sub(from) < width));
                }
                levels => rows.for_each(|(member, &bin)| *member &= u8::from(levels.contains(bin.into()))),
            }
        }
        members
    }

    /// The same for any rows. A missing value goes every way, in the proportions of the training rows.
    pub fn membership(&self, group: &Region, data: &Dataset, rows: &[u32]) -> Vec<f64> {
        let mut weights = vec![1.0; rows.len()];
        for (modifier, extent) in self.narrowed(group) {
            for (weight, &row) in weights.iter_mut().zip(rows) {
                *weight *= match data.predictors()[modifier.column].value(row as usize) {
                    Some(value) => f64::from(extent.contains(modifier.bin(value).into())),
                    None => (0..)
                        .zip(&modifier.shares)
                        .map(|(bin, share)| share * f64::from(extent.contains(bin)))
                        .sum(),
                };
            }
        }
        weights
    }
}
