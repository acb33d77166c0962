//! Converged or not, and why.

use super::{HEADLINE, SamplerSummary, Statistic};
use crate::run::Draws;

pub const MOST_RHAT: f64 = 1.01;
pub const LEAST_ESS: f64 = 400.0;
/// For the split counts and a method's own columns, since two modes can have the same size and score.
const MOST_SPLITS_RHAT: f64 = 1.05;

/// Whether the chains converged, and that in words.
pub fn judge(sampler: &SamplerSummary, draws: &Draws) -> (bool, String) {
    if sampler.learner {
        return (true, "learner: samples no posterior".to_owned());
    }
    let weightless = draws.records.iter().any(|record| record.weightless);
    let (converged, verdict) = match first_doubt(sampler) {
        _ if sampler.solved => (true, "converged: solved, with independent draws".to_owned()),
        _ if weightless => (false, "not converged: a chain has no draw of positive weight".to_owned()),
        None => (true, "converged".to_owned()),
        Some(doubt) => (false, format!("not converged: {doubt}")),
    };
    (converged, if sampler.exact { verdict } else { format!("{verdict} (approximate)") })
}

fn first_doubt(sampler: &SamplerSummary) -> Option<String> {
    let headline = || sampler.stats.iter().filter(|(name, _)| HEADLINE.contains(&name.as_str()));
    let is_watched = |name: &str| {
        name.starts_with("splits.") || sampler.method && !["log_likelihood", "depth"].contains(&name)
    };
    // A count that is the same in every draw of every chain is agreement.
    let splits =
        sampler.stats.iter().filter(|(name, statistic)| is_watched(name) && !statistic.is_constant());
    let too_few = |(name, statistic): (&String, &Statistic)| match statistic.ess_bulk {
        Some(ess) => {
            (ess < LEAST_ESS).then(|| format!("ESS of {name} is {:.0}, under {LEAST_ESS}", ess.floor()))
        }
        None => Some(undefined("ESS", "ess_bulk", name, statistic)),
    };
    (headline().map(|entry| (entry, MOST_RHAT)).chain(splits.map(|entry| (entry, MOST_SPLITS_RHAT))))
        .find_map(|((name, statistic), most)| match statistic.rhat {
            Some(rhat) => (rhat > most).then(|| format!("R-hat of {name} is {rhat:.3}, over {most}")),
            None => Some(undefined("R-hat", "rhat", name, statistic)),
        })
        .or_else(|| headline().find_map(too_few))
}

pub fn undefined(figure: &str, key: &str, name: &str, statistic: &Statistic) -> String {
    format!("{figure} of {name} is undefined ({})", statistic.reason(key))
}
