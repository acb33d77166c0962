//! The command line.

use std::io::{ErrorKind, Write};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::config::Source;
use crate::failure::{Failure, Result};
use crate::{Registry, init, predict, run, verify};

/// Compare MCMC samplers on one Bayesian tree posterior.
#[derive(Parser)]
#[command(name = "treemc", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Args)]
struct Experiment {
    /// The experiment file.
    config: PathBuf,
    /// How many threads to use; it never changes the draws [default: all cores].
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Override a key, as in run.seed=2 or sampler.chipman.swap=0.
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl Experiment {
    /// Reads the file and hands it to `work`, on the threads asked for.
    fn open<T: Send>(&self, work: impl FnOnce(&Source) -> Result<T> + Send) -> Result<T> {
        let source = Source::read(&self.config, &self.set)?;
        let pool =
            rayon::ThreadPoolBuilder::new().num_threads(self.threads.map_or(0, NonZeroUsize::get)).build();
        pool.map_err(|error| Failure::Runtime(format!("cannot start threads: {error}")))?
            .install(|| work(&source))
    }
}

#[derive(Subcommand)]
enum Command {
    /// Run an experiment, print the comparison table and write the run folder.
    Run {
        #[command(flatten)]
        experiment: Experiment,
        #[command(flatten)]
        output: run::Output,
    },
    /// Test the experiment's samplers against the truth; exits with 1 if one is wrong.
    Verify {
        #[command(flatten)]
        experiment: Experiment,
        #[command(flatten)]
        effort: verify::Effort,
    },
    /// Print a commented experiment file for a data file.
    Init {
        /// The data file.
        data: PathBuf,
        /// The column to predict.
        #[arg(long, value_name = "COLUMN")]
        response: String,
    },
    /// Print predictions from a run as CSV, a row for each row of new data.
    Predict {
        /// The run folder.
        dir: PathBuf,
        /// The new data; columns are matched by name.
        new: PathBuf,
        /// Whose draws to use [default: the best-mixed sampler, converged if any is].
        #[arg(long, value_name = "NAME")]
        sampler: Option<String>,
        /// The 95% region for a numeric response [default: central].
        #[arg(long, value_name = "KIND")]
        interval: Option<predict::Interval>,
        /// For a model of times, add the probability of surviving past each of these.
        #[arg(long, value_name = "T,...", value_delimiter = ',', allow_negative_numbers = true)]
        survival_at: Vec<f64>,
    },
    /// List the models, priors and samplers, their options, and which pairs work.
    List {
        /// Show only this kind.
        kind: Option<String>,
    },
}

/// Runs the `treemc` command line with the plugins of `registry`.
///
/// The exit code is 2 for a mistake in the input and 1 for any other failure.
pub fn main(registry: &Registry) -> ExitCode {
    match execute(Arguments::parse().command, registry).and_then(|output| print(&output)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            eprintln!("error: {failure}");
            ExitCode::from(failure.exit_code())
        }
    }
}

/// Returns what belongs on standard output.
fn execute(command: Command, registry: &Registry) -> Result<String> {
    match command {
        Command::Run { experiment, output } => experiment.open(|source| run::run(registry, source, output)),
        Command::Verify { experiment, effort } => {
            let (text, wrong) = experiment.open(|source| verify::verify(registry, source, &effort))?;
            if wrong.is_empty() {
                return Ok(text);
            }
            print(&text)?;
            Err(Failure::Runtime(format!("not the stated posterior: {}", wrong.join(", "))))
        }
        Command::Init { data, response } => init::experiment_file(registry, &data, &response),
        Command::Predict { dir, new, sampler, interval, survival_at } => {
            predict::command(registry, &dir, &new, sampler.as_deref(), interval, &survival_at)
        }
        Command::List { kind } => registry.list(kind.as_deref()),
    }
}

fn print(output: &str) -> Result<()> {
    match std::io::stdout().write_all(output.as_bytes()) {
        // A reader such as `head` may stop early.
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::Runtime(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}
