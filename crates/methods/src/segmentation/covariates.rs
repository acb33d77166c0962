//! The covariates as classes, and the classification tree for each.

use std::sync::Arc;

use treemc_core::plugin::ModelPlugin;
use treemc_core::{
    Column, Dataset, Error, Leaf, LeafModel, Predictive, Response, Result, Target, TreePrior, Values,
};
use treemc_models::CategoricalOptions;

use super::candidates::turn;
use crate::spatial::sites::Space;

const MOST_CLASSES: usize = 1000;

pub struct Covariate {
    pub name: String,
    /// Each row's class, where it is known.
    pub codes: Vec<Option<u32>>,
    pub classes: usize,
    /// Whether it is a further response, which is then predicted too.
    pub is_response: bool,
}

/// What a segment must hold.
#[derive(Clone)]
pub struct Limits {
    pub has_response: Vec<bool>,
    pub min_leaf: usize,
    pub min_side: f64,
}

/// The further responses, and the predictors that are not coordinates. Numeric ones are cut at their quartiles.
pub fn of(data: &Dataset, space: &Space) -> Result<Vec<Covariate>> {
    let new = |name: &String, codes: Vec<Option<u32>>, is_response| {
        let classes = codes.iter().flatten().max().map_or(1, |&last| last as usize + 1);
        Covariate { name: name.clone(), codes, classes, is_response }
    };
    let mut covariates = Vec::new();
    for Response { name, values, .. } in &data.responses()[1..] {
        let is_code = |value: f64| {
            value.is_nan() || value.fract() == 0.0 && (0.0..MOST_CLASSES as f64).contains(&value)
        };
        if let Some(row) = values.iter().position(|&value| !is_code(value)) {
            let wanted = format!("class numbers from 0 to {}", MOST_CLASSES - 1);
            return Err(Error::in_row(
                row,
                format!("a further response is a covariate here, so `{name}` must hold {wanted}"),
            ));
        }
        covariates.push(new(
            name,
            values.iter().map(|&value| (!value.is_nan()).then_some(value as u32)).collect(),
            true,
        ));
    }
    for (_, column) in data.predictors().iter().enumerate().filter(|(at, _)| !space.axes.contains(at)) {
        let values = || (0..data.rows()).map(|row| column.value(row));
        let mut sorted: Vec<f64> = values().flatten().collect();
        sorted.sort_unstable_by(f64::total_cmp);
        let mut edges: Vec<f64> = (1..4)
            .filter_map(|quarter| sorted.get(quarter * sorted.len().saturating_sub(1) / 4))
            .copied()
            .collect();
        edges.dedup();
        let code = |value: f64| match column.values {
            Values::Categorical { .. } => value as u32,
            Values::Numeric(_) => edges.partition_point(|&edge| edge < value) as u32,
        };
        covariates.push(new(&column.name, values().map(|value| value.map(code)).collect(), false));
    }
    Ok(covariates)
}

/// The coordinates on turned axes.
pub fn turned(space: &Space, degrees: f64) -> Result<Dataset> {
    let column = |(axis, name)| {
        Column::numeric(name, space.sites.iter().map(|site| turn(site, degrees)[axis]).collect())
    };
    Dataset::new(space.names.iter().enumerate().map(column).collect())
}

impl Covariate {
    /// The posterior of its tree on the `turned` coordinates.
    pub fn target(&self, turned: &Dataset, prior: &TreePrior, limits: &Limits) -> Result<Target> {
        // The model only scores counts, so the class that it is given for an unknown one is never read.
        let codes: Vec<u32> = self.codes.iter().map(|code| code.unwrap_or(0)).collect();
        let labels = (0..self.classes).map(|class| class.to_string()).collect();
        let counts = CategoricalOptions::default()
            .build(&turned.clone().with_response(Response::classes(&self.name, labels, &codes))?)?;
        let leaves = Segments {
            counts,
            codes: self.codes.clone(),
            classes: self.classes,
            turned: turned.clone(),
            limits: limits.clone(),
        };
        Ok(Target::new(prior.clone(), Arc::new(leaves)))
    }
}

/// Categorical leaves within the limits. A summary is the count of each class, and is empty for a leaf outside them.
struct Segments {
    counts: Arc<dyn LeafModel>,
    codes: Vec<Option<u32>>,
    classes: usize,
    turned: Dataset,
    limits: Limits,
}

impl LeafModel for Segments {
    fn summarise(&self, rows: &[u32], _parameters: &[f64], summary: &mut Vec<f64>) {
        let Limits { has_response, min_leaf, min_side } = &self.limits;
        let is_wide = |column: &Column| {
            let values = || rows.iter().filter_map(|&row| column.value(row as usize));
            values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min) >= *min_side
        };
        // The whole region is a segment however narrow it is.
        let is_exempt = *min_side == 0.0 || rows.len() == has_response.len();
        if rows.iter().filter(|&&row| has_response[row as usize]).count() >= *min_leaf
            && (is_exempt || self.turned.predictors().iter().all(is_wide))
        {
            summary.resize(self.classes, 0.0);
            rows.iter()
                .filter_map(|&row| self.codes[row as usize])
                .for_each(|class| summary[class as usize] += 1.0);
        }
    }

    fn score(&self, leaf: Leaf) -> f64 {
        if leaf.summary.is_empty() { f64::NEG_INFINITY } else { self.counts.score(leaf) }
    }

    fn predict(&self, leaf: Leaf, data: &Dataset, rows: &[u32]) -> Vec<Arc<dyn Predictive>> {
        self.counts.predict(leaf, data, rows)
    }
}
