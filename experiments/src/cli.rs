//! The command line.

use std::io::{ErrorKind, Write};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use clap_complete::Shell;

use crate::config::Source;
use crate::failure::{Failure, Result};
use crate::input::Format;
use crate::job::slurm::Submission;
use crate::job::{Job, Output, Shard};
use crate::run::Run;
use crate::{Registry, diagnose, init, interrupt, predict, report, verify};

/// Compare MCMC samplers on one Bayesian tree posterior.
#[derive(Parser)]
#[command(name = "treemc", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// How many threads to use; it never changes the draws [default: all cores].
    #[arg(long, value_name = "N", global = true)]
    threads: Option<NonZeroUsize>,
}

#[derive(clap::Args)]
struct Experiment {
    /// The experiment file.
    config: PathBuf,
    /// Override a key, as in run.seed=2 or sampler.chipman.swap=0.
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
}

impl Experiment {
    fn read(&self) -> Result<Source> {
        Source::read(&self.config, &self.set)
    }
}

#[derive(clap::Args)]
struct Stored {
    /// Go on with the rows stored in the folder, even if the data file has changed since.
    #[arg(long)]
    stored_data: bool,
}

impl Stored {
    fn open(&self, dir: &Path) -> Result<Job> {
        let job = Job::open(dir)?;
        if !self.stored_data {
            job.check_sources()?;
        }
        Ok(job)
    }
}

#[derive(Subcommand)]
enum Command {
    /// Run an experiment, print the comparison table and write the run folder.
    Run {
        #[command(flatten)]
        experiment: Experiment,
        #[command(flatten)]
        output: Output,
        /// Do only share I of N of the work. Each share may run anywhere that sees the folder.
        #[arg(long, value_name = "I/N", requires = "out", conflicts_with = "overwrite")]
        shard: Option<Shard>,
    },
    /// Finish an interrupted run or study, or extend one.
    Resume {
        /// The run or study folder.
        dir: PathBuf,
        /// Go on until every chain has kept this many draws in all.
        #[arg(long, value_name = "N", conflicts_with = "shard")]
        draws: Option<u64>,
        /// Do only share I of N of the work.
        #[arg(long, value_name = "I/N")]
        shard: Option<Shard>,
        #[command(flatten)]
        stored: Stored,
    },
    /// Run an experiment as a Slurm job array. Given its folder instead, submit what is still missing.
    Submit {
        #[command(flatten)]
        experiment: Experiment,
        #[command(flatten)]
        output: Output,
        #[command(flatten)]
        submission: Submission,
        #[command(flatten)]
        stored: Stored,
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
        #[command(flatten)]
        format: Format,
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
        #[command(flatten)]
        columns: predict::Columns,
        #[command(flatten)]
        format: Format,
    },
    /// Feed more rows to a stored online learner. If that fails, the run stays as it was.
    Update {
        /// The run folder.
        dir: PathBuf,
        /// The further rows, with their responses; columns are matched by name.
        more: PathBuf,
        #[command(flatten)]
        format: Format,
    },
    /// Rank candidate rows by how much measuring each would tell, and print them as CSV, best first.
    Suggest(predict::suggest::Request),
    /// Rebuild the table, figures and page of a stored run or study, or set several runs side by side.
    Report(report::Request),
    /// Judge the convergence of any program's Stan-style chain files, with a table and figures.
    Diagnose(diagnose::Request),
    /// List the models, priors and samplers, their options, and which pairs work.
    List {
        /// Show only this kind.
        kind: Option<String>,
    },
    /// Print a JSON Schema of the experiment file, with which an editor checks and completes its keys.
    Schema,
    /// Print the script with which a shell completes treemc's commands and flags.
    Completions {
        /// The shell.
        shell: Shell,
    },
}

/// Runs the `treemc` command line with the plugins of `registry`.
///
/// The exit code is 2 for a mistake in the input and 1 for any other failure. A signal that stops a run
/// ends the process.
pub fn main(registry: &Registry) -> ExitCode {
    let Arguments { command, threads } = Arguments::parse();
    // This fails only in a program that has set up a pool of its own, which then serves.
    rayon::ThreadPoolBuilder::new().num_threads(threads.map_or(0, NonZeroUsize::get)).build_global().ok();
    match execute(command, registry).and_then(|output| print(&output)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(Failure::Stopped) => interrupt::leave(),
        Err(failure) => {
            eprintln!("error: {failure}");
            ExitCode::from(failure.exit_code())
        }
    }
}

/// Returns what belongs on standard output.
fn execute(command: Command, registry: &Registry) -> Result<String> {
    match command {
        Command::Run { experiment, output, shard } => {
            Job::create(registry, &experiment.read()?, output, shard.is_some())?
                .work(registry, shard.unwrap_or(Shard::WHOLE))
        }
        Command::Resume { dir, draws, shard, stored } => {
            let mut job = stored.open(&dir)?;
            draws.map_or(Ok(()), |draws| job.extend(draws))?;
            job.work(registry, shard.unwrap_or(Shard::WHOLE))
        }
        Command::Submit { experiment, output, submission, stored } => {
            let job = match experiment.config.is_dir() {
                true if experiment.set.is_empty() && output.is_default() => stored.open(&experiment.config),
                false if !stored.stored_data => Job::create(registry, &experiment.read()?, output, true),
                true => Err(Failure::Input(
                    "--set, --out and --no-plots are for an experiment file, not a folder".to_owned(),
                )),
                false => {
                    Err(Failure::Input("--stored-data is for a folder, not an experiment file".to_owned()))
                }
            };
            submission.submit(registry, job?)
        }
        Command::Verify { experiment, effort } => {
            let (text, wrong) = verify::verify(registry, &experiment.read()?, &effort)?;
            if wrong.is_empty() {
                return Ok(text);
            }
            print(&text)?;
            Err(Failure::Runtime(format!("not the stated posterior: {}", wrong.join(", "))))
        }
        Command::Init { data, response, format } => init::experiment_file(registry, &data, &response, format),
        Command::Predict { dir, new, sampler, columns, format } => {
            predict::command(registry, &dir, &new, format, sampler.as_deref(), columns)
        }
        Command::Update { dir, more, format } => Run::update(registry, &dir, &more, format),
        Command::Suggest(request) => predict::suggest::command(registry, request),
        Command::Report(request) => report::command(registry, request),
        Command::Diagnose(request) => diagnose::command(request),
        Command::List { kind } => registry.list(kind.as_deref()),
        Command::Schema => Ok(registry.json_schema()),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "treemc", &mut script);
            Ok(String::from_utf8_lossy(&script).into_owned())
        }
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
