//! The `[model]` tables of the four lag models.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::method::{Method, MethodContext, MethodPlugin};
use treemc_core::plugin::ResponseKind;
use treemc_core::{Dataset, Error, Result};

use super::histories::{Histories, Levels, pooled, series_of};
use super::modifiers::Modifiers;
use super::{LagModel, Structure};

const MORK_2021: &str =
    "Mork, D. S. (2021). Bayesian treed distributed lag models. PhD dissertation, Colorado State University.";
const GRID_POINTS: usize = 41;

/// Which pairs of trees have the products of their columns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Interactions {
    /// No pair has them, so the exposures' effects add.
    None,
    /// Pairs on two different exposures have them.
    Between,
    /// Every pair has them, so that one exposure may have a quadratic effect.
    All,
}

/// The lag effects in a subgroup.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Form {
    /// Each subgroup has a tree of its own.
    Nested,
    /// A term's subgroups share one tree, and each has its own coefficients.
    Shared,
    /// Each subgroup's effects are a Gaussian process over the lags.
    Gp,
}

/// A struct of options with the keys that all four have, which is a plugin by its `model` method.
macro_rules! plugin {
    ($(#[$doc:meta])* $name:ident = $kind:literal { $($(#[$own:meta])* $key:ident: $type:ty = $default:expr,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
        #[serde(default)]
        #[non_exhaustive]
        pub struct $name {
            $($(#[$own])* pub $key: $type,)*
            /// The number of terms in the sum.
            pub trees: usize,
            /// A node splits with probability alpha (1 + depth)^-beta.
            pub alpha: f64,
            /// How fast a node's probability of splitting falls with its depth.
            pub beta: f64,
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($key: $default,)* trees: 20, alpha: 0.95, beta: 2.0 }
            }
        }

        impl $name {
            fn assemble(&self, data: &Dataset, structure: Structure, histories: Histories) -> Result<LagModel> {
                LagModel::new(data, structure, histories, self.trees, [self.alpha, self.beta])
            }
        }

        impl MethodPlugin for $name {
            const KIND: &'static str = $kind;
            const PAPERS: &'static [&'static str] = &[MORK_2021];

            fn response(&self, is_labels: bool) -> ResponseKind {
                if is_labels { ResponseKind::Classes } else { ResponseKind::Numbers }
            }

            fn build(&mut self, data: &Dataset, _: &mut dyn MethodContext) -> Result<Box<dyn Method>> {
                Ok(Box::new(self.model(data)?))
            }
        }
    };
}

plugin! {
    /// A treed distributed lag model: a linear effect of one exposure at each lag, on a number or the log odds of two classes. Other predictors enter linearly.
    TdlmOptions = "tdlm" {
        /// The exposure, such as "pm" for the columns pm_1, pm_2, ... (default: the one with columns like pm_lag1).
        exposure: Option<String> = None,
    }
}

plugin! {
    /// A treed distributed lag mixture model: several exposures, with interactions and selection. A term is a pair of trees.
    TdlmmOptions = "tdlmm" {
        /// The exposures, such as "pm" for the columns pm_1, pm_2, ... (default: all with columns like pm_lag1).
        exposures: Option<Vec<String>> = None,
        /// Which exposures interact.
        interactions: Interactions = Interactions::Between,
        /// The Dirichlet prior on the exposures' chances; a smaller value favours fewer of them.
        kappa: f64 = 1.089,
    }
}

plugin! {
    /// A treed distributed lag nonlinear model: its trees split both the lags and the exposure's values.
    TdlnmOptions = "tdlnm" {
        /// The exposure, such as "pm" for the columns pm_1, pm_2, ... (default: the one with columns like pm_lag1).
        exposure: Option<String> = None,
        /// The number of evenly spaced cuts between the exposure's 0.1 and 99.9 percentiles.
        cutpoints: usize = 30,
        /// The width of a split on the exposure, in its standard deviations; 0 makes splits sharp.
        smoothing: f64 = 0.5,
        /// The exposure that effects are measured from (default: its median).
        reference: Option<f64> = None,
        /// The exposure whose effect is traced and given by lag (default: its 90th percentile).
        contrast: Option<f64> = None,
    }
}

plugin! {
    /// A heterogeneous distributed lag model: trees on modifiers find subgroups with their own lag effects.
    HdlmOptions = "hdlm" {
        /// The exposure, such as "pm" for the columns pm_1, pm_2, ... (default: the one with columns like pm_lag1).
        exposure: Option<String> = None,
        /// The lag effects in a subgroup.
        form: Form = Form::Nested,
        /// The predictors that may define subgroups (default: all that are not part of a history).
        modifiers: Option<Vec<String>> = None,
        /// The most cuts of a numeric modifier, at its quantiles.
        cutpoints: usize = 20,
        /// One or two modifiers whose crossed subgroups are reported (default: the two most split on).
        subgroups: Option<Vec<String>> = None,
    }
}

fn all_series(data: &Dataset) -> Vec<String> {
    let mut names = Vec::new();
    for name in data.predictors().iter().filter_map(|column| series_of(&column.name)) {
        names.extend((!names.iter().any(|known| known == name)).then(|| name.to_owned()));
    }
    names
}

fn one_history(data: &Dataset, exposure: &mut Option<String>) -> Result<Histories> {
    let names = exposure.clone().map_or_else(|| all_series(data), |name| vec![name]);
    Error::unless(
        names.len() < 2,
        "exposure",
        &format!("one of {}; `tdlmm` takes several", names.join(", ")),
    )?;
    *exposure = names.first().cloned();
    Histories::find(data, "exposure", &names)
}

impl TdlmOptions {
    pub(super) fn model(&mut self, data: &Dataset) -> Result<LagModel> {
        let histories = one_history(data, &mut self.exposure)?;
        self.assemble(data, Structure::Single, histories)
    }
}

impl TdlmmOptions {
    pub(super) fn model(&mut self, data: &Dataset) -> Result<LagModel> {
        Error::unless((1e-6..=1e6).contains(&self.kappa), "kappa", "from 1e-6 to 1e6")?;
        let histories =
            Histories::find(data, "exposures", self.exposures.get_or_insert_with(|| all_series(data)))?;
        self.assemble(data, Structure::Pair { interactions: self.interactions, kappa: self.kappa }, histories)
    }
}

impl TdlnmOptions {
    pub(super) fn model(&mut self, data: &Dataset) -> Result<LagModel> {
        Error::unless((1..=1000).contains(&self.cutpoints), "cutpoints", "from 1 to 1000")?;
        Error::unless((0.0..=100.0).contains(&self.smoothing), "smoothing", "from 0 to 100")?;
        let mut histories = one_history(data, &mut self.exposure)?;
        let mut sorted: Vec<f64> = pooled(data, &histories.columns[0]).collect();
        sorted.sort_unstable_by(f64::total_cmp);
        let quantile = |level: f64| sorted[(level * (sorted.len() - 1) as f64).round() as usize];
        let spaced = |tail: f64, count: usize| -> Vec<f64> {
            let share = |step: usize| if count > 1 { step as f64 / (count - 1) as f64 } else { 0.5 };
            (0..count)
                .map(|step| quantile(tail) + share(step) * (quantile(1.0 - tail) - quantile(tail)))
                .collect()
        };
        Error::unless(
            quantile(0.005) < quantile(0.995),
            "exposure",
            "one that differs in over 1% of its values",
        )?;
        let reference = *self.reference.get_or_insert(quantile(0.5));
        let default = [0.9, 0.995, 0.005].map(quantile).into_iter().find(|&value| value != reference);
        let contrast = *self.contrast.get_or_insert(default.unwrap_or(reference));
        Error::unless(reference.is_finite(), "reference", "a finite number")?;
        Error::unless(
            contrast.is_finite() && contrast != reference,
            "contrast",
            "a number other than `reference`",
        )?;
        let cuts = spaced(0.001, self.cutpoints);
        let share = |cut: &f64| sorted.partition_point(|value| value <= cut) as f64 / sorted.len() as f64;
        let (shares, width) = (cuts.iter().map(share).collect(), self.smoothing * histories.sds[0]);
        histories.levels =
            Some(Levels { cuts, shares, width, reference, contrast, grid: spaced(0.005, GRID_POINTS) });
        self.assemble(data, Structure::Single, histories)
    }
}

impl HdlmOptions {
    pub(super) fn model(&mut self, data: &Dataset) -> Result<LagModel> {
        Error::unless((1..=254).contains(&self.cutpoints), "cutpoints", "from 1 to 254")?;
        let histories = one_history(data, &mut self.exposure)?;
        let mut model = self.assemble(data, Structure::Modified(self.form), histories)?;
        Error::unless(
            !(model.is_gp() && model.is_logistic),
            "form",
            "\"nested\" or \"shared\" for two classes",
        )?;
        let history = &model.histories.columns[0];
        let others = data.predictors().iter().enumerate();
        let others = others.filter(|(at, column)| !history.contains(at) && series_of(&column.name).is_none());
        let names =
            self.modifiers.get_or_insert_with(|| others.map(|(_, column)| column.name.clone()).collect());
        let columns = data.find_predictors("modifiers", names)?;
        Error::unless(
            !columns.iter().any(|at| history.contains(at)),
            "modifiers",
            "a list without the exposure",
        )?;
        model.modifiers = Modifiers::new(data, &columns, self.cutpoints, &model.lag_space)?;
        let all = &model.modifiers.all;
        Error::unless(
            !all.is_empty(),
            "modifiers",
            "a list with a predictor that varies; `tdlm` needs none",
        )?;
        if let Some(names) = &self.subgroups {
            let axis = |column| all.iter().position(|modifier| modifier.column == column);
            let axes: Vec<_> =
                data.find_predictors("subgroups", names)?.into_iter().filter_map(axis).collect();
            let fits = axes.len() == names.len() && (1..=2).contains(&axes.len());
            Error::unless(fits, "subgroups", "one or two of the modifiers that vary")?;
            model.modifiers.reported = axes;
        }
        Ok(model)
    }
}
