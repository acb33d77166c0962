//! `treemc submit`: a job's shards as a Slurm array, and a last job that gathers them.

use std::collections::BTreeSet;
use std::num::NonZeroUsize;
use std::process::Command;

use super::{Job, Shard};
use crate::Registry;
use crate::failure::{Failure, Result};
use crate::folder::SLURM;
use crate::markup::{shell, shell_path};
use crate::run::Run;

/// Slurm's default `MaxArraySize` allows indices up to this.
const MOST_JOBS: usize = 1000;
/// In `SLURM`: the ids of the latest array and of the job that gathers it.
const LATEST: &str = "latest";

#[derive(clap::Args)]
pub struct Submission {
    /// How many array jobs share the work [default: one for each chain, up to 1000].
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// An option for sbatch, as in --sbatch=--time=2:00:00; repeat it for more.
    #[arg(long, value_name = "OPTION", allow_hyphen_values = true)]
    sbatch: Vec<String>,
    /// How many times unfinished jobs are submitted again, to go on from their checkpoints.
    #[arg(long, value_name = "N", default_value_t = 2)]
    retries: u32,
    /// Write the scripts and print the commands, but submit nothing.
    #[arg(long)]
    dry_run: bool,
    /// Act as the last job: write the results, or else use up a retry.
    #[arg(long, hide = true)]
    gather: bool,
}

impl Submission {
    pub fn submit(mut self, registry: &Registry, job: Job) -> Result<String> {
        let count = self.jobs.map_or(MOST_JOBS, NonZeroUsize::get).min(job.tasks().count());
        let undone = job.tasks().enumerate().filter(|(_, (run, task))| !job.runs[*run].is_done(*task));
        let missing: BTreeSet<usize> = undone.map(|(number, _)| Shard::of_task(number, count)).collect();
        if missing.is_empty() && (self.gather || job.runs.iter().all(Run::is_finished)) {
            return job.work(registry, Shard::WHOLE);
        }
        let root = job.folder.root();
        let root = root.canonicalize().map_err(Failure::reading(root))?;
        let _turn = job.folder.wait_for_turn()?;
        if self.gather {
            self.retries = self.retries.checked_sub(1).ok_or_else(|| {
                Failure::Runtime(format!(
                    "{} of {count} jobs did not finish, and no retry is left; their logs are in {}, and `treemc submit {}` tries again",
                    missing.len(),
                    root.join(SLURM).display(),
                    shell_path(&root)
                ))
            })?;
        } else {
            refuse_if_queued(&job)?;
        }
        self.write_scripts(&job, count)?;

        let mut text = String::new();
        let mut sbatch = |own: &[String], script: &str| {
            // Slurm reads a % in a log's path as a pattern, so the scripts open their own logs.
            let fixed =
                ["--parsable".to_owned(), "--job-name=treemc".to_owned(), "--output=/dev/null".to_owned()];
            let places =
                [format!("--chdir={}", root.display()), root.join(SLURM).join(script).display().to_string()];
            let arguments = [&fixed[..], &self.sbatch, own, &places].concat();
            if !self.dry_run {
                return call("sbatch", &arguments)
                    .map(|id| id.split(';').next().unwrap_or_default().to_owned());
            }
            text += &format!(
                "sbatch {}\n",
                arguments.iter().map(|word| shell(word)).collect::<Vec<_>>().join(" ")
            );
            Ok("ARRAY_ID".to_owned())
        };
        let mut ids = Vec::new();
        if !missing.is_empty() {
            ids.push(sbatch(&[format!("--array={}", ranges(&missing))], "shard.sh")?);
        }
        let after: Vec<_> = ids.iter().map(|id| format!("--dependency=afterany:{id}")).collect();
        ids.push(sbatch(&after, "gather.sh")?);
        if self.dry_run {
            return Ok(text);
        }
        job.folder.write(&format!("{SLURM}/{LATEST}"), &ids.join(","))?;
        Ok(format!(
            "Submitted {} of {count} jobs, and one that gathers them.\nResults  {}\nLogs     {}\nCancel   scancel {}\n",
            missing.len(),
            root.display(),
            root.join(SLURM).display(),
            ids.iter().rev().cloned().collect::<Vec<_>>().join(" ")
        ))
    }

    /// Both run in the job's folder. Its data were checked when they were submitted.
    fn write_scripts(&self, job: &Job, count: usize) -> Result<()> {
        let program = std::env::current_exe()
            .map_err(|error| Failure::Runtime(format!("cannot find this program's path: {error}")))?;
        let script = |name: &str, log: &str, arguments: String| {
            let text = format!(
                "#!/bin/sh\nexec {} {arguments} --threads \"${{SLURM_CPUS_PER_TASK:-1}}\" >>\"{SLURM}/{log}.log\" 2>&1\n",
                shell_path(&program)
            );
            job.folder.write(&format!("{SLURM}/{name}"), &text)
        };
        let shard = format!("resume . --stored-data --shard \"$SLURM_ARRAY_TASK_ID/{count}\"");
        script("shard.sh", "shard-$SLURM_ARRAY_TASK_ID", shard)?;
        let options: String =
            self.sbatch.iter().map(|option| format!(" --sbatch={}", shell(option))).collect();
        let gather =
            format!("submit . --stored-data --gather --jobs {count} --retries {}{options}", self.retries);
        script("gather.sh", "gather", gather)
    }
}

fn refuse_if_queued(job: &Job) -> Result<()> {
    let Ok(ids) = std::fs::read_to_string(job.folder.path(SLURM).join(LATEST)) else { return Ok(()) };
    let arguments =
        ["--noheader", "--format=%F", "--states=PENDING,RUNNING,SUSPENDED", &format!("--jobs={ids}")];
    // Slurm forgets old jobs, and then calls their ids invalid.
    if call("squeue", &arguments.map(str::to_owned)).is_ok_and(|queued| !queued.is_empty()) {
        return Err(Failure::Input(format!(
            "jobs {ids} of {} are still in Slurm's queue; let them end, or cancel them",
            job.folder.root().display()
        )));
    }
    Ok(())
}

/// The standard output of a command that must succeed.
fn call(program: &str, arguments: &[String]) -> Result<String> {
    let output = Command::new(program).args(arguments).output().map_err(|error| {
        Failure::Runtime(format!(
            "cannot run {program}: {error}; without Slurm, give each job `treemc resume DIR --shard I/N`"
        ))
    })?;
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim().to_owned();
    if output.status.success() {
        Ok(text(&output.stdout))
    } else {
        Err(Failure::Runtime(format!("{program} failed: {}", text(&output.stderr))))
    }
}

/// Such as `1-3,7`.
fn ranges(numbers: &BTreeSet<usize>) -> String {
    let numbers: Vec<_> = numbers.iter().collect();
    let runs = numbers.chunk_by(|a, b| **a + 1 == **b).map(|run| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    });
    runs.collect::<Vec<_>>().join(",")
}
