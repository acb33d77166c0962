//! One quantity's posterior summary, as JSON can hold it.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use treemc_diagnostics::{Estimate, Undefined};

/// A figure that is `None` has its reason in `undefined`.
#[derive(Default, Serialize, Deserialize)]
pub struct Statistic {
    pub mean: Option<f64>,
    pub sd: Option<f64>,
    pub mcse: Option<f64>,
    pub ess_bulk: Option<f64>,
    /// Defined wherever `ess_bulk` is.
    pub ess_bulk_se: Option<f64>,
    pub ess_tail: Option<f64>,
    pub rhat: Option<f64>,
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub undefined: IndexMap<String, String>,
}

impl Statistic {
    pub fn of(found: treemc_diagnostics::Summary) -> Self {
        let mut undefined = IndexMap::new();
        let mut figure = |name: &str, estimate: Estimate| {
            // JSON has no infinity, which R-hat reaches when no chain's spread changes.
            let finite =
                estimate.and_then(|value| if value.is_finite() { Ok(value) } else { Err(Undefined::Stuck) });
            finite.map_err(|reason| undefined.insert(name.to_owned(), reason.to_string())).ok()
        };
        Self {
            mean: figure("mean", found.mean),
            sd: figure("sd", found.sd),
            mcse: figure("mcse", found.mcse),
            ess_bulk: figure("ess_bulk", found.ess_bulk),
            ess_bulk_se: found.ess_bulk_se.ok(),
            ess_tail: figure("ess_tail", found.ess_tail),
            rhat: figure("rhat", found.rhat),
            undefined,
        }
    }

    pub fn is_constant(&self) -> bool {
        self.sd == Some(0.0)
    }

    /// Why a figure is undefined.
    pub fn reason(&self, figure: &str) -> &str {
        self.undefined.get(figure).map_or("", String::as_str)
    }
}
