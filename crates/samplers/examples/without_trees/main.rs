//! The papers' experiments whose targets are not trees, for `scripts/reproduce.py`.
//!
//! The argument is a file of `configs/papers/` with an `[experiment]`. Each line of the output has a
//! figure's name, its value and its standard error, between tabs.

mod gaussian;
mod gramacy;
mod mixture;
mod parity;
mod rigat;

type Fallible<T> = Result<T, Box<dyn std::error::Error>>;

struct Figure {
    name: String,
    value: f64,
    standard_error: f64,
}

impl Figure {
    fn single(name: impl Into<String>, value: f64) -> Self {
        Self { name: name.into(), value, standard_error: f64::NAN }
    }

    /// Over independent runs.
    fn mean(name: impl Into<String>, values: impl IntoIterator<Item = f64>) -> Self {
        let values = Vec::from_iter(values);
        let count = values.len() as f64;
        let value = values.iter().sum::<f64>() / count;
        let squares: f64 = values.iter().map(|own| (own - value).powi(2)).sum();
        Self { name: name.into(), value, standard_error: (squares / (count - 1.0) / count).sqrt() }
    }
}

#[derive(serde::Deserialize)]
struct File {
    experiment: Experiment,
}

#[derive(serde::Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
enum Experiment {
    HierarchicalMixture(rigat::Settings),
    EvenOddGaussian(gaussian::Settings),
    OneTemperature(gramacy::OneTemperature),
    ImportanceTempering(gramacy::WholeLadder),
    TaxicabParity(parity::Settings),
}

fn main() -> Fallible<()> {
    let path = std::env::args().nth(1).ok_or("give a file, such as configs/papers/rigat2007-mixture.toml")?;
    let file: File = toml::from_str(&std::fs::read_to_string(path)?)?;
    let figures = match file.experiment {
        Experiment::HierarchicalMixture(settings) => settings.run(),
        Experiment::EvenOddGaussian(settings) => settings.run(),
        Experiment::OneTemperature(settings) => settings.run(),
        Experiment::ImportanceTempering(settings) => settings.run(),
        Experiment::TaxicabParity(settings) => settings.run(),
    }?;
    for Figure { name, value, standard_error } in figures {
        println!("{name}\t{value}\t{standard_error}");
    }
    Ok(())
}

fn detail(report: &treemc_core::ChainReport, name: &str) -> f64 {
    report.details.iter().find(|(key, _)| key == name).map_or(f64::NAN, |&(_, value)| value)
}
