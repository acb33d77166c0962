//! Predictions from the kept partitions, and an account of the best.

use std::collections::HashMap;
use std::sync::Arc;

use rayon::prelude::*;
use treemc_core::method::Fit;
use treemc_core::output::{Chart, Content, Output, Panel, Table};
use treemc_core::{Dataset, Leaf, Mixed, Predictive, random};

use super::{Cells, Stored, Voronoi, edges};
use crate::columns::ends;

pub(super) struct Partitions<'a> {
    model: &'a Voronoi,
    /// Each draw with the place in `laws` of each of its regions.
    draws: Vec<(Stored, Vec<usize>)>,
    /// Draws share most of their regions.
    laws: Vec<Arc<dyn Predictive>>,
}

impl<'a> Partitions<'a> {
    pub fn new(model: &'a Voronoi, draws: Vec<Stored>) -> Self {
        let (mut places, mut summaries) = (HashMap::new(), Vec::new());
        let mut place = |rows: &Vec<u32>| {
            *places.entry(random::fingerprint(rows)).or_insert_with(|| {
                summaries.push(model.summary(rows));
                summaries.len() - 1
            })
        };
        let with_places = |draw: Stored| {
            let places = model.regions(&draw.cells).iter().map(&mut place).collect();
            (draw, places)
        };
        let draws = draws.into_iter().map(with_places).collect();
        let laws = summaries
            .par_iter()
            .flat_map_iter(|summary| model.leaves.predict(Leaf::collapsed(summary, &[]), &model.data, &[0]));
        Self { model, draws, laws: laws.collect() }
    }

    fn at(&self, point: &[f64]) -> Mixed {
        let mut places: Vec<usize> = self
            .draws
            .iter()
            .map(|(draw, places)| places[self.model.region_of(&draw.cells, point)])
            .collect();
        places.sort_unstable();
        places
            .chunk_by(|a, b| a == b)
            .map(|same| (same.len() as f64, Arc::clone(&self.laws[same[0]])))
            .collect()
    }

    fn best(&self) -> Option<&Cells> {
        let draws = self.draws.iter().map(|(draw, _)| draw);
        draws.max_by(|a, b| a.log_posterior.total_cmp(&b.log_posterior)).map(|draw| &draw.cells)
    }
}

impl Fit for Partitions<'_> {
    fn predict(&self, data: &Dataset, rows: &[u32]) -> Vec<Mixed> {
        rows.iter().map(|&row| self.at(&self.model.point(data, row as usize))).collect()
    }

    fn cuts(&self, axes: [(usize, [f64; 2]); 2]) -> Vec<[(f64, f64); 2]> {
        let (Some(best), [_, _], true) = (self.best(), &self.model.scales[..], axes[0].0 + axes[1].0 == 1)
        else {
            return Vec::new();
        };
        let place = |row: &u32| {
            axes.map(|(axis, _)| self.model.data.predictors()[axis].value(*row as usize).unwrap_or(0.0))
        };
        let weights = axes.map(|(axis, _)| best.weights[axis] / self.model.scales[axis].1.powi(2));
        edges::between(
            &best.centres.iter().map(place).collect::<Vec<_>>(),
            weights,
            axes.map(|(_, ends)| ends),
        )
    }

    fn output(&self) -> Output {
        let (mut output, model) = (Output::default(), self.model);
        let Some((best, response)) = self.best().zip(model.data.response().ok()) else { return output };
        let names: Vec<&str> = model.data.predictors().iter().map(|column| column.name.as_str()).collect();
        let mut centres = Table::new("centres", &[&["region", "rows"][..], &names].concat());
        let ends = ends(&response.values);
        let mut panels = Vec::new();
        for ((number, rows), &centre) in (1_u32..).zip(model.regions(best)).zip(&best.centres) {
            let place = model.data.predictors().iter().filter_map(|column| column.value(centre as usize));
            centres.rows.push(
                [f64::from(number), rows.len() as f64].into_iter().chain(place).map(Into::into).collect(),
            );
            let mean = |axis: usize| {
                rows.iter().map(|&row| model.training_point(row)[axis]).sum::<f64>() / rows.len() as f64
            };
            let (title, middle) = (
                format!("region {number}, n = {}", rows.len()),
                (0..names.len()).map(mean).collect::<Vec<_>>(),
            );
            panels.extend(Panel::of_density(&title, &response.name, &self.at(&middle), ends));
        }
        let mut regions = Table::new("regions", &["row", "region"]);
        let label = |row: u32| {
            vec![
                f64::from(row + 1).into(),
                ((model.region_of(best, model.training_point(row)) + 1) as f64).into(),
            ]
        };
        regions.rows = (0..model.data.rows() as u32).map(label).collect();
        output.details.push(("best_regions".to_owned(), best.centres.len() as f64));
        output.notes.push(format!(
            "The kept partition with the highest posterior has {} region(s).",
            best.centres.len()
        ));
        output.tables = vec![centres, regions];
        let caption =
            "The density at the middle of each region of the best partition, over all kept partitions.";
        output.charts.push(Chart {
            name: "densities",
            caption: caption.to_owned(),
            content: Content::Lines(panels),
        });
        output
    }
}
