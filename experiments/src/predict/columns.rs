//! The columns of `treemc predict`.

use serde::Serialize;
use treemc_core::{Dataset, Response};

use super::{Forecaster, LEVEL, Mixture, most_probable};
use crate::markup::not_a_formula;

/// Which 95% of a predictive distribution to give.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Interval {
    /// From the 2.5% to the 97.5% quantile.
    Central,
    /// The smallest region, which may be several intervals; adds the columns length and region.
    HighestDensity,
}

#[derive(clap::Args)]
pub struct Columns {
    /// The 95% region for a numeric response [default: central].
    #[arg(long, value_name = "KIND")]
    interval: Option<Interval>,
    /// For a numeric response, add these quantiles.
    #[arg(long, value_name = "P,...", value_delimiter = ',', allow_negative_numbers = true)]
    quantiles: Vec<f64>,
    /// For a numeric response, add the density at each of these, or for counts the probability.
    #[arg(long, value_name = "Y,...", value_delimiter = ',', allow_hyphen_values = true)]
    density_at: Vec<f64>,
    /// For a model of times, add the probability of surviving past each of these.
    #[arg(long, value_name = "T,...", value_delimiter = ',', allow_negative_numbers = true)]
    survival_at: Vec<f64>,
}

/// Columns that suit a run.
pub struct Checked<'a> {
    asked: Columns,
    responses: &'a [Response],
    is_times: bool,
    has_spread: bool,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Cell {
    Number(Option<f64>),
    Text(String),
}

impl Columns {
    pub fn for_run(
        self,
        responses: &[Response],
        is_times: bool,
        has_spread: bool,
    ) -> Result<Checked<'_>, String> {
        if !is_times && !self.survival_at.is_empty() {
            return Err("--survival-at is for a model of times, which this run's is not".to_owned());
        }
        let refuse = |values: &[f64], takes: &str, fits: fn(&f64) -> bool| {
            values
                .iter()
                .find(|value| !fits(value))
                .map_or(Ok(()), |value| Err(format!("{takes}, not {value}")))
        };
        refuse(&self.survival_at, "--survival-at takes times from 0 up", |time| {
            (0.0..f64::INFINITY).contains(time)
        })?;
        refuse(&self.quantiles, "--quantiles takes numbers between 0 and 1", |&level| {
            level > 0.0 && level < 1.0
        })?;
        refuse(&self.density_at, "--density-at takes finite numbers", |y| y.is_finite())?;
        let flags = [
            ("--interval", self.interval.is_some()),
            ("--quantiles", !self.quantiles.is_empty()),
            ("--density-at", !self.density_at.is_empty()),
        ];
        match flags.into_iter().find(|&(_, is_given)| is_given) {
            Some((flag, _)) if !responses[0].labels.is_empty() => {
                Err(format!("{flag} is for a numeric response; this run predicts classes"))
            }
            Some((flag, _)) if !has_spread => {
                Err(format!("this model is a point estimator and gives no intervals, so leave {flag} out"))
            }
            _ => Ok(Checked { asked: self, responses, is_times, has_spread }),
        }
    }
}

impl Checked<'_> {
    /// With several responses, each has its own columns, whose names end in its name.
    pub fn to_csv(&self, forecaster: &Forecaster, data: &Dataset) -> csv::Result<String> {
        let mut text = Vec::new();
        let mut writer = csv::Writer::from_writer(&mut text);
        for Response { name, .. } in self.responses {
            let ending = if self.responses.len() > 1 { format!("_{name}") } else { String::new() };
            self.names().into_iter().try_for_each(|column| writer.write_field(column + &ending))?;
        }
        writer.write_record(None::<&[u8]>)?;
        let row = |_, law: &Mixture| {
            (0..self.responses.len()).flat_map(|at| self.cells(&law.response(at))).collect::<Vec<_>>()
        };
        forecaster.map(data, row).into_iter().try_for_each(|cells| writer.serialize(cells))?;
        writer.flush()?;
        drop(writer);
        Ok(String::from_utf8_lossy(&text).into_owned())
    }

    fn names(&self) -> Vec<String> {
        let (asked, labels) = (&self.asked, &self.responses[0].labels);
        if !labels.is_empty() {
            return ["class".to_owned()]
                .into_iter()
                .chain(labels.iter().map(|label| format!("p_{label}")))
                .collect();
        }
        let region =
            ["length", "region"].into_iter().filter(|_| asked.interval == Some(Interval::HighestDensity));
        let fixed = ["mean", "sd", "lower", "upper"]
            .into_iter()
            .chain(region)
            .chain(self.is_times.then_some("median"));
        let lists = [
            ("survival", &asked.survival_at),
            ("quantile", &asked.quantiles),
            ("density", &asked.density_at),
        ];
        let listed = lists
            .into_iter()
            .flat_map(|(name, values)| values.iter().map(move |value| format!("{name}_{value}")));
        fixed.map(str::to_owned).chain(listed).collect()
    }

    fn cells(&self, law: &Mixture) -> Vec<Cell> {
        let (asked, labels, number) =
            (&self.asked, &self.responses[0].labels, |value| Cell::Number(Some(value)));
        if !labels.is_empty() {
            let chances = law.probabilities(labels.len());
            let class = Cell::Text(not_a_formula(&labels[most_probable(&chances)]).into_owned());
            return [class].into_iter().chain(chances.into_iter().map(number)).collect();
        }
        if !self.has_spread {
            return [Some(law.mean()), None, None, None].map(Cell::Number).into();
        }
        let mut cells = vec![number(law.mean()), number(law.sd())];
        if asked.interval == Some(Interval::HighestDensity) {
            let region = law.highest_density(LEVEL);
            let pieces: Vec<_> = region.iter().map(|(from, to)| format!("[{from} {to}]")).collect();
            cells.extend(
                [region.first().map(|piece| piece.0), region.last().map(|piece| piece.1)].map(Cell::Number),
            );
            cells.extend([
                number(region.iter().map(|(from, to)| to - from).sum()),
                Cell::Text(pieces.join(" ")),
            ]);
        } else {
            let tail = (1.0 - LEVEL) / 2.0;
            cells.extend([tail, 1.0 - tail].map(|level| number(law.quantile(level))));
        }
        cells.extend(self.is_times.then(|| number(law.quantile(0.5))));
        cells.extend(asked.survival_at.iter().map(|&time| number(law.log_survival(time).exp())));
        cells.extend(asked.quantiles.iter().map(|&level| number(law.quantile(level))));
        cells.extend(asked.density_at.iter().map(|&y| number(law.log_density(y).exp())));
        cells
    }
}
