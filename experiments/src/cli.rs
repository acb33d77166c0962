//! The command line.

use std::io::{ErrorKind, Write};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::config::Source;
use crate::failure::{Failure, Result};
use crate::{Registry, init, predict, run};

/// Compare MCMC samplers on one Bayesian tree posterior.
#[derive(Parser)]
#[command(name = "treemc", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run an experiment, print the comparison table and write the run folder.
    Run {
        /// The experiment file.
        config: PathBuf,
        #[command(flatten)]
        output: run::Output,
        /// How many chains run at once; it never changes the draws [default: all cores].
        #[arg(long, value_name = "N")]
        threads: Option<NonZeroUsize>,
        /// Override a key, as in run.seed=2 or sampler.chipman.swap=0.
        #[arg(long, value_name = "KEY=VALUE")]
        set: Vec<String>,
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
        Command::Run { config, output, threads, set } => {
            let source = Source::read(&config, &set)?;
            with_threads(threads, || run::run(registry, &source, output))
        }
        Command::Init { data, response } => init::experiment_file(registry, &data, &response),
        Command::Predict { dir, new, sampler } => predict::command(registry, &dir, &new, sampler.as_deref()),
        Command::List { kind } => registry.list(kind.as_deref()),
    }
}

fn with_threads<T: Send>(
    threads: Option<NonZeroUsize>,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.map_or(0, NonZeroUsize::get)).build();
    pool.map_err(|error| Failure::Runtime(format!("cannot start threads: {error}")))?.install(work)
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
