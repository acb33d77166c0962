//! Simulated data sets. A new one is a `Recipe` or a `Field`, and a variant of [`Generator`].

mod baptista;
mod branin;
mod cochrane;
mod fields;
mod friedman;
mod geels;
mod gramacy;
mod hannah;
mod konomi;
mod liang;
mod mork;
mod payne;
mod recipe;
mod taddy;
#[cfg(test)]
mod tests;
mod wu;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use treemc_core::{Error, Result};

use super::Table;
use crate::config::DataOptions;
use recipe::Recipe;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum Generator {
    #[serde(rename = "baptista-1")]
    Baptista1,
    #[serde(rename = "baptista-2")]
    Baptista2,
    #[serde(rename = "baptista-3")]
    Baptista3,
    #[serde(rename = "baptista-4")]
    Baptista4,
    Branin,
    Cochrane,
    Friedman,
    GeelsFourCells,
    GeelsZeroInflated,
    GramacyExponential,
    GramacyExponentialGrid,
    GramacySine,
    MorkBinary,
    MorkBump,
    MorkLinear,
    MorkMixture,
    MorkRare,
    MorkScaled,
    MorkSigmoid,
    MorkSmooth,
    MorkStep,
    MorkWindows,
    #[serde(rename = "hannah-1")]
    Hannah1,
    #[serde(rename = "hannah-2")]
    Hannah2,
    KonomiBumps,
    KonomiWaves,
    PayneBetas,
    PayneDiagonal,
    PayneExponential,
    PayneLogistic,
    PayneNonProportional,
    PayneSmooth,
    TaddyParabola,
    TaddySineCauchy,
    LiangRamp,
    LiangRidge,
    LiangWaves,
    PeruzziGrid,
    RisserSegments,
    Wu,
}

/// Whether rows are drawn one by one or all together.
enum Simulator {
    Rows(Recipe),
    Field(fields::Field),
}

impl Simulator {
    fn keys(&self) -> Vec<&'static str> {
        if let Self::Rows(recipe) = self { recipe.keys() } else { vec!["rows", "test_rows"] }
    }
}

impl Generator {
    fn simulator(self) -> Simulator {
        Simulator::Rows(match self {
            Self::Baptista1 => baptista::FIRST,
            Self::Baptista2 => baptista::SECOND,
            Self::Baptista3 => baptista::THIRD,
            Self::Baptista4 => baptista::FOURTH,
            Self::Branin => branin::NEGATED,
            Self::Cochrane => cochrane::FIVE_LEAVES,
            Self::Friedman => friedman::FIRST,
            Self::GeelsFourCells => geels::FOUR_CELLS,
            Self::GeelsZeroInflated => geels::ZERO_INFLATED,
            Self::GramacyExponential => gramacy::EXPONENTIAL,
            Self::GramacyExponentialGrid => gramacy::EXPONENTIAL_GRID,
            Self::GramacySine => gramacy::SINE,
            Self::MorkBinary => mork::BINARY,
            Self::MorkBump => mork::BUMP,
            Self::MorkLinear => mork::LINEAR,
            Self::MorkMixture => mork::MIXTURE,
            Self::MorkRare => mork::RARE,
            Self::MorkScaled => mork::SCALED,
            Self::MorkSigmoid => mork::SIGMOID,
            Self::MorkSmooth => mork::SMOOTH,
            Self::MorkStep => mork::STEP,
            Self::MorkWindows => mork::WINDOWS,
            Self::Hannah1 => hannah::FIRST,
            Self::Hannah2 => hannah::SECOND,
            Self::KonomiBumps => konomi::BUMPS,
            Self::KonomiWaves => konomi::WAVES,
            Self::PayneBetas => payne::BETAS,
            Self::PayneDiagonal => payne::DIAGONAL,
            Self::PayneSmooth => payne::SMOOTH,
            Self::PayneExponential => payne::EXPONENTIAL,
            Self::PayneLogistic => payne::LOGISTIC,
            Self::PayneNonProportional => payne::NON_PROPORTIONAL,
            Self::TaddyParabola => taddy::PARABOLA,
            Self::TaddySineCauchy => taddy::SINE_CAUCHY,
            Self::LiangRamp => liang::RAMP,
            Self::LiangRidge => liang::RIDGE,
            Self::LiangWaves => liang::WAVES,
            Self::PeruzziGrid => return Simulator::Field(fields::PERUZZI),
            Self::RisserSegments => return Simulator::Field(fields::RISSER),
            Self::Wu => wu::TWO_MODES,
        })
    }
}

/// The keys that only generators take, where `options` has them.
fn given_keys(options: &DataOptions) -> impl Iterator<Item = &'static str> {
    let keys = [
        ("rows", options.rows.is_some()),
        ("test_rows", options.test_rows.is_some()),
        ("test_at_training", options.test_at_training.is_some()),
        ("noise", options.noise.is_some()),
        ("test_noise", options.test_noise.is_some()),
        ("dimension", options.dimension.is_some()),
        ("censored", options.censored.is_some()),
    ];
    keys.into_iter().filter_map(|(key, is_given)| is_given.then_some(key))
}

/// Refuses a generator's options where the data come from a file.
pub fn refuse_options(options: &DataOptions) -> Result<()> {
    given_keys(options)
        .try_for_each(|key| Error::unless(false, key, "left out unless there is a `generator`"))
}

/// The training table and any test table. The defaults are written into `options`.
pub fn generate(generator: Generator, options: &mut DataOptions) -> Result<(Table, Option<Table>)> {
    let simulator = generator.simulator();
    let keys = simulator.keys();
    let remedy = format!("left out for this generator, which takes {}", keys.join(", "));
    given_keys(options).try_for_each(|key| Error::unless(keys.contains(&key), key, &remedy))?;
    match simulator {
        Simulator::Rows(recipe) => recipe.simulate(options),
        Simulator::Field(field) => field.simulate(options),
    }
}
