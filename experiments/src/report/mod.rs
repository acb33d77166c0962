//! `treemc report`: tables, figures and pages from stored runs, without sampling.

mod side_by_side;

use std::path::{Path, PathBuf};

use crate::Registry;
use crate::failure::{Failure, Result};
use crate::folder::{self, RunFolder, StoredTree};
use crate::run::Run;
use crate::study::Study;
use crate::summary::{Findings, Look, Shown};

#[derive(clap::Args)]
pub struct Request {
    /// A run or study folder, or several run folders to set side by side.
    #[arg(required = true)]
    dir: Vec<PathBuf>,
    /// Where to write [default: the folder itself; for several, a new one under runs/].
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Also draw and export this kept tree; chains and draws count from 1. Repeat it for more.
    #[arg(long, value_name = "[SAMPLER:]CHAIN:DRAW")]
    tree: Vec<String>,
    #[command(flatten)]
    look: Look,
}

/// Returns the text for the terminal.
pub fn command(registry: &Registry, Request { dir, out, tree, look }: Request) -> Result<String> {
    let folders: Vec<_> = dir.iter().map(RunFolder::at).collect();
    if let Some(folder) = folders.iter().find(|folder| !folder.is_prepared()) {
        let (shown, run, study) = (folder.root().display(), folder::MANIFEST, folder::STUDY_MANIFEST);
        return Err(Failure::Input(format!("{shown} has no {run} or {study}, so it holds no run or study")));
    }
    let is_study = |folder: &&RunFolder| folder.path(folder::STUDY_MANIFEST).is_file();
    if !tree.is_empty() && (folders.len() > 1 || is_study(&&folders[0])) {
        return Err(Failure::Input("--tree is for one run folder".to_owned()));
    }
    let [folder] = &folders[..] else {
        if let Some(study) = folders.iter().find(is_study) {
            return Err(Failure::Input(format!(
                "{} is a study, which is reported alone; to set runs side by side, name folders in {}",
                study.root().display(),
                study.path(folder::RUNS).display()
            )));
        }
        return side_by_side::report(registry, &folders, out, &look);
    };
    let out = out.filter(|out| !is_same(out, folder.root())).map(elsewhere).transpose()?;
    // A folder that is only read need not be writable.
    let _in_use = out.is_none().then(|| folder.use_with_others()).transpose()?;
    let out = out.unwrap_or_else(|| folder.clone());
    if let Some(study) = Study::open(folder)? {
        return study.report(registry, &out, &look);
    }
    let findings = Run::open(folder.clone())?.findings(registry, &out)?;
    let samplers = &findings.summary.samplers;
    let names: Vec<_> = samplers.iter().map(|sampler| sampler.name.as_str()).collect();
    look.check(&samplers[0].stats.keys().map(String::as_str).collect::<Vec<_>>(), &names)?;
    let trees = tree.iter().map(|place| {
        kept_tree(&findings, place, &look).map_err(|failure| failure.about(format!("--tree {place}")))
    });
    findings.publish(&out, &look, Some(&trees.collect::<Result<Vec<_>>>()?))
}

pub fn is_same(first: &Path, second: &Path) -> bool {
    first.canonicalize().is_ok_and(|first| second.canonicalize().is_ok_and(|second| first == second))
}

/// A folder to write a report into, which must not be that of some other run.
pub fn elsewhere(out: PathBuf) -> Result<RunFolder> {
    let out = RunFolder::at(out);
    let fault = if out.is_prepared() { "holds a run of its own" } else { "is a file" };
    if out.is_prepared() || out.root().is_file() {
        return Err(Failure::Input(format!("{} {fault}; choose another --out", out.root().display())));
    }
    Ok(out)
}

fn kept_tree(findings: &Findings, place: &str, look: &Look) -> Result<Shown> {
    let no_tree = || Failure::Input("it is for a model of one tree, which this run's is not".to_owned());
    let target = findings.problem.tree().ok_or_else(no_tree)?.target;
    let (summary, mut parts) = (&findings.summary, place.rsplitn(3, ':'));
    let mut number = || parts.next()?.parse::<usize>().ok();
    let (draw, chain) = number()
        .zip(number())
        .ok_or_else(|| Failure::Input("write it as CHAIN:DRAW or SAMPLER:CHAIN:DRAW".to_owned()))?;
    let (_, sampler) = summary.sampler(parts.next())?;
    let (name, chains, draws) = (&sampler.name, sampler.chains, sampler.draws as usize);
    if !(1..=chains).contains(&chain) || !(1..=draws).contains(&draw) {
        return Err(Failure::Input(format!("`{name}` has chains 1 to {chains}, with draws 1 to {draws}")));
    }
    Ok(Shown {
        stem: format!("tree-{name}-{chain}-{draw}"),
        title: format!("Draw {draw} of chain {chain} of {}", look.label(name)),
        tree: StoredTree::read_one(&findings.folder.chain(name, chain - 1).trees(), draw - 1, target)?,
    })
}
