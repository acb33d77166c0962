//! Samplers for integer leaf parameters (Geels, Pratola and Herbei 2022).

mod birth_death;
mod leaves;
mod window;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::plugin::{Context, KernelPlugin, Need};
use treemc_core::{Error, Kernel, LogPosterior, Result, papers};

use crate::moves::Perturb;
use crate::schedule::{Part, Schedule};
use birth_death::BirthDeath;
use leaves::LeafUpdates;

/// For integer leaf parameters: a birth or death, a cut perturbation and an update of every leaf, in turn; a step is one of these (Geels, Pratola and Herbei 2022).
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct TaxicabOptions {
    /// How the parameters are moved.
    pub variant: TaxicabVariant,
    /// For each parameter, the radius of its window or its longest step (default: 4 for the first, 2 for the others).
    pub radii: Option<Vec<u32>>,
    /// The births or deaths in each round.
    pub grow_prune: u32,
    /// The perturbations in each round (default 1, or 0 if the prior computes thresholds).
    pub perturb: Option<u32>,
    /// The updates of every leaf in each round.
    pub leaves: u32,
    /// The width of a perturbation's window, as a share of the threshold's room (default: tuned in warm-up).
    pub scale: Option<f64>,
}

/// How integer parameters are moved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum TaxicabVariant {
    /// Gibbs updates, births and deaths within small random windows.
    Window,
    /// The paper's baseline: random-walk updates, and births and deaths that sum over all values.
    Naive,
}

impl Default for TaxicabOptions {
    fn default() -> Self {
        Self {
            variant: TaxicabVariant::Window,
            radii: None,
            grow_prune: 1,
            perturb: None,
            leaves: 1,
            scale: None,
        }
    }
}

impl TaxicabOptions {
    /// A sum over more values than this would take a large part of a second.
    const MOST_TERMS: f64 = 1e5;
    /// Over more values than this, the default windows seldom meet, and then leaves cannot merge.
    const WIDEST_RANGE: f64 = 1000.0;

    /// The radii, if they suit parameters with these numbers of values.
    fn radii(&mut self, sizes: &[f64]) -> Result<Vec<u32>> {
        let (widest, all) = (sizes.iter().copied().fold(0.0, f64::max), sizes.iter().product::<f64>());
        if self.variant == TaxicabVariant::Naive && all > Self::MOST_TERMS {
            let message = format!("\"naive\" would sum over {all} values in each leaf; use kind = \"auto\"");
            return Err(Error::option("variant", message));
        }
        if self.radii.is_none() && self.variant == TaxicabVariant::Window && widest > Self::WIDEST_RANGE {
            let remedy = "use kind = \"auto\", or give `radii`";
            let message =
                format!("a leaf parameter has {widest} values, too many for small windows; {remedy}");
            return Err(Error::option("kind", message));
        }
        let default = || (0..sizes.len()).map(|index| if index == 0 { 4 } else { 2 }).collect();
        let radii = self.radii.get_or_insert_with(default);
        let wanted = format!("a list of {} numbers from 1 up, one for each leaf parameter", sizes.len());
        Error::unless(radii.len() == sizes.len() && !radii.contains(&0), "radii", &wanted)?;
        let terms: f64 = radii.iter().map(|&radius| 2.0 * f64::from(radius) + 1.0).product();
        let wanted = format!("smaller: a window may hold {} values, not {terms}", Self::MOST_TERMS);
        Error::unless(terms <= Self::MOST_TERMS, "radii", &wanted).map(|()| radii.clone())
    }
}

impl KernelPlugin for TaxicabOptions {
    const KIND: &'static str = "taxicab";
    const PAPERS: &'static [&'static str] = &[papers::GEELS_2022];
    const NEEDS: &'static [Need] = &[Need::IntegerParameters, Need::FactoredLikelihood, Need::AxisRules];

    fn build(&mut self, context: &Context) -> Result<Box<dyn Kernel>> {
        let target = context.target();
        let integers =
            window::integers(target).ok_or_else(|| Error::new("the leaves have no integer parameters"))?;
        let sizes: Vec<_> = integers.ranges(0).iter().map(|range| window::size(range) as f64).collect();
        let (variant, radii) = (self.variant, self.radii(&sizes)?);
        let perturb = *self.perturb.get_or_insert(u32::from(!target.prior().computes_thresholds()));
        let perturbation = Perturb::configured(target.prior(), perturb > 0, self.scale)?;
        Schedule::cycle(vec![
            Part::new("birth/death", self.grow_prune, BirthDeath { variant, radii: radii.clone() }),
            Part::new("perturb", perturb, perturbation),
            Part::new("leaves", self.leaves, LeafUpdates { variant, radii }),
        ])
    }
}
