//! Treed distributed lag models (Mork 2021).
//!
//! The response is a sum of terms, linear covariates and noise. A term's trees define some columns of a
//! linear model, so it is scored whole, with its own and the covariates' coefficients integrated out.

mod chain;
mod covariates;
mod fit;
mod histories;
mod modifiers;
mod moves;
mod options;
mod polya_gamma;
mod results;
mod state;
mod sums;
mod term;
#[cfg(test)]
mod tests;
mod tree;

use treemc_core::method::{Fit, Method, MethodChain, StoredDraws};
use treemc_core::{Dataset, Error, Kernel, Response, Result, Rng};

use crate::columns::ends;
use covariates::Covariates;
use histories::Histories;
use modifiers::Modifiers;
pub use options::{Form, HdlmOptions, Interactions, TdlmOptions, TdlmmOptions, TdlnmOptions};
use tree::{Extent, Space};

/// What a term is made of.
#[derive(Clone, Copy, PartialEq)]
enum Structure {
    /// One tree.
    Single,
    /// Two trees, each on an exposure whose chances have a Dirichlet prior of this `kappa`.
    Pair { interactions: Interactions, kappa: f64 },
    /// A tree on the modifiers, with lag effects in each leaf.
    Modified(Form),
}

struct LagModel {
    data: Dataset,
    structure: Structure,
    terms: usize,
    histories: Histories,
    covariates: Covariates,
    modifiers: Modifiers,
    /// Axis 0 is the lag, and any axis 1 the exposure's level.
    lag_space: Space,
    /// `(y - centre) / scale`, or for two classes 0 and 1.
    response: Vec<f64>,
    centre: f64,
    scale: f64,
    is_logistic: bool,
    shared: sums::Shared,
}

impl LagModel {
    /// A model without modifiers, whose covariates are all predictors outside the histories.
    fn new(
        data: &Dataset,
        structure: Structure,
        histories: Histories,
        terms: usize,
        [alpha, beta]: [f64; 2],
    ) -> Result<Self> {
        Error::unless((1..=1000).contains(&terms), "trees", "from 1 to 1000")?;
        Error::unless(alpha > 0.0 && alpha < 1.0, "alpha", "between 0 and 1")?;
        Error::unless((0.5..=100.0).contains(&beta), "beta", "from 0.5 to 100")?;
        if let Some(name) =
            data.predictors().iter().find_map(|column| column.name.strip_suffix(" (missing high)"))
        {
            return Err(Error::new(format!(
                "`{name}` has missing values, which a lag model cannot route; set missing = \"drop\" in [data]"
            )));
        }
        let Response { name, values, labels } = data.response()?;
        if ![0, 2].contains(&labels.len()) {
            return Err(Error::option(
                "kind",
                format!(
                    "a lag model takes numbers or two classes, and the response has {} labels",
                    labels.len()
                ),
            ));
        }
        let [low, high] = ends(values);
        let is_logistic = labels.len() == 2;
        let (centre, scale) =
            if is_logistic { (0.0, 1.0) } else { (histories::moments(values.iter().copied()).0, high - low) };
        if !(scale > 0.0 && (centre + scale).is_finite()) {
            return Err(Error::new(format!("the response `{name}` is constant, or too large")));
        }
        // The lags and the exposure's values have half the chance each at the root.
        let steps = [histories.lags, histories.depth()].into_iter().filter(|&steps| steps > 1);
        let (whole, log_weights) =
            steps.map(|steps| (Extent::Steps(0, steps as u32), -(steps as f64 - 1.0).ln())).unzip();
        let lag_space = Space { whole, log_weights, weighs_rules: true, alpha, beta };
        let others: Vec<_> = (0..data.predictors().len())
            .filter(|at| !histories.columns.iter().any(|own| own.contains(at)))
            .collect();
        let model = Self {
            data: data.clone(),
            structure,
            terms,
            histories,
            covariates: Covariates::new(data, &others)?,
            modifiers: Modifiers::new(data, &[], 0, &lag_space)?,
            lag_space,
            response: values.iter().map(|y| (y - centre) / scale).collect(),
            centre,
            scale,
            is_logistic,
            shared: sums::Shared::default(),
        };
        sums::check_size(&model).map(|()| model)
    }

    fn is_gp(&self) -> bool {
        self.structure == Structure::Modified(Form::Gp)
    }
}

impl Method for LagModel {
    fn columns(&self) -> Vec<String> {
        let Histories { names, first_lag, lags, .. } = &self.histories;
        let sigma = (!self.is_logistic).then_some("sigma");
        let fixed = ["lp__", "log_likelihood", "leaves"].into_iter().chain(sigma).map(str::to_owned);
        let cumulative = (1..=names.len()).map(|number| format!("cumulative.{number}"));
        let effects = (*first_lag..first_lag + lags).map(|lag| format!("effect.{lag}"));
        fixed.chain(cumulative).chain(effects.filter(|_| names.len() == 1)).collect()
    }

    fn start(&self, _: Option<Box<dyn Kernel>>, rng: &mut Rng) -> Result<Box<dyn MethodChain + '_>> {
        Ok(Box::new(chain::Chain::at(self, state::State::start(self, rng))))
    }

    fn fit(&self, draws: &StoredDraws) -> Result<Box<dyn Fit + '_>> {
        let draws = draws.parse(|draw: &fit::Stored| draw.is_sound(self))?;
        Ok(Box::new(fit::Posterior::new(self, draws)))
    }
}
