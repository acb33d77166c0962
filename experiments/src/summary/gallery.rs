//! Figures waiting to be drawn, and saving them all.

use rayon::prelude::*;
use treemc_diagnostics::plots::{self, Figure, PlotError, Style, Traces};

use crate::failure::{Failure, Result};
use crate::folder::{self, RunFolder};

/// A saved figure.
pub struct Drawn {
    pub caption: String,
    pub svg: String,
}

type Drawing = std::result::Result<Figure, PlotError>;
type ChainPlot = fn(&[Traces], &Style) -> Drawing;
type Recipe<'a> = Box<dyn Fn(&Style) -> Drawing + Send + Sync + 'a>;
/// A sampler's label, and the label and chains of each quantity.
pub type Labelled<'a> = (String, Vec<(String, &'a [Vec<f64>])>);

#[derive(Default)]
pub struct Gallery<'a> {
    recipes: Vec<(String, String, Recipe<'a>)>,
    /// The target that the next figures are about, where there are several.
    pub target: Option<usize>,
}

impl<'a> Gallery<'a> {
    pub fn add(&mut self, stem: &str, caption: &str, draw: impl Fn(&Style) -> Drawing + Send + Sync + 'a) {
        let (stem, caption) = match self.target {
            Some(target) => (format!("{stem}-target-{target}"), format!("Target {target}. {caption}")),
            None => (stem.to_owned(), caption.to_owned()),
        };
        self.recipes.push((stem, caption, Box::new(draw)));
    }

    pub fn add_chains(&mut self, samplers: &[Labelled<'a>]) {
        let kinds: [(&str, &str, ChainPlot); 3] = [
            ("traces", "Each chain's kept draws. Chains that have mixed overlap.", plots::traces),
            (
                "ranks",
                "The ranks of each chain's draws among all. They are flat for chains that agree.",
                plots::ranks,
            ),
            ("autocorrelation", "Autocorrelation of the kept draws.", plots::autocorrelations),
        ];
        for (stem, caption, plot) in kinds {
            let samplers = samplers.to_vec();
            self.add(stem, caption, move |style| {
                let traces = samplers.iter().map(|(sampler, quantities)| Traces {
                    sampler,
                    quantities: quantities.iter().map(|(label, chains)| (label.as_str(), *chains)).collect(),
                });
                plot(&traces.collect::<Vec<_>>(), style)
            });
        }
    }

    /// Saves every figure under `plots/`, as SVG, PDF and PNG.
    pub fn save(self, folder: &RunFolder, style: &Style) -> Result<Vec<Drawn>> {
        let directory = folder.path(folder::PLOTS);
        let save = |(stem, caption, recipe): (String, String, Recipe)| {
            let figure = recipe(style).and_then(|figure| figure.save(&directory, &stem).map(|()| figure));
            Ok(Drawn {
                caption,
                svg: figure.map_err(Failure::writing(&directory.join(stem)))?.svg().to_owned(),
            })
        };
        self.recipes.into_par_iter().with_max_len(1).map(save).collect()
    }
}
