//! The tempering papers' experiments, whose targets are not trees.
//!
//! Each argument is a file from `configs/papers/`. The exit code is 1 if a figure is missed, and 2
//! if a file cannot be used.

mod gaussian;
mod gramacy;
mod mixture;
mod rigat;
mod table;

use std::process::ExitCode;

use table::Expected;

type Fallible<T> = Result<T, Box<dyn std::error::Error>>;

/// Our value of each figure, by name.
type Figures = Vec<(String, f64)>;

#[derive(serde::Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    experiment: Experiment,
    figure: Vec<Expected>,
}

#[derive(serde::Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
enum Experiment {
    HierarchicalMixture(rigat::Settings),
    EvenOddGaussian(gaussian::Settings),
    OneTemperature(gramacy::OneTemperature),
    ImportanceTempering(gramacy::WholeLadder),
}

fn reproduce(path: &str) -> Fallible<bool> {
    let file: File = toml::from_str(&std::fs::read_to_string(path)?)?;
    let ours = match file.experiment {
        Experiment::HierarchicalMixture(settings) => settings.run(),
        Experiment::EvenOddGaussian(settings) => settings.run(),
        Experiment::OneTemperature(settings) => settings.run(),
        Experiment::ImportanceTempering(settings) => settings.run(),
    }?;
    println!("{path}\n");
    table::print(&file.figure, &ours)
}

fn main() -> ExitCode {
    let paths: Vec<String> = std::env::args().skip(1).collect();
    if paths.is_empty() {
        eprintln!("give one or more experiment files, such as configs/papers/rigat2007-mixture.toml");
        return ExitCode::from(2);
    }
    let code = |path: &String| match reproduce(path) {
        Ok(all_met) => u8::from(!all_met),
        Err(error) => {
            eprintln!("{path}: {error}");
            2
        }
    };
    ExitCode::from(paths.iter().map(code).max().unwrap_or(0))
}

fn detail(report: &treemc_core::ChainReport, name: &str) -> f64 {
    report.details.iter().find(|(key, _)| key == name).map_or(f64::NAN, |&(_, value)| value)
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}
