#!/usr/bin/env python3
"""Loads a run's chain files in R's posterior and in ArviZ, and compares posterior's figures with ours.

Needs Rscript with the posterior package, and `pip install arviz`. Exits with 1 on a disagreement.
"""

import csv
import subprocess
import sys

import arviz

from runs import ROOT, Run, run

TOLERANCE = 1e-6
FIGURES = {"rhat": "rhat", "ess_bulk": "ess_bulk", "ess_tail": "ess_tail", "mcse": "mcse_mean"}
SUMMARISE = """
draws <- posterior::as_draws_array(lapply(commandArgs(TRUE), read.csv, comment.char = "#"))
figures <- posterior::summarise_draws(draws, "rhat", "ess_bulk", "ess_tail", "mcse_mean")
write.csv(cbind(figures[1], lapply(figures[-1], function(x) sprintf("%.17g", as.numeric(x)))), row.names = FALSE)
"""


def largest_difference(result: Run, name: str) -> float:
    """Over every column and figure; infinite if we lack one that posterior has."""
    sampler = result.sampler(name)
    files = sorted(str(path) for path in (result.folder / name).glob("chain-*.csv"))
    loaded = arviz.from_cmdstan(files)
    if (
        loaded["posterior"]["leaves"].values.tolist() != result.chains(name, "leaves")
        or "lp" not in loaded["sample_stats"]
    ):
        sys.exit(f"ArviZ misread {files}")
    output = subprocess.run(["Rscript", "-e", SUMMARISE, *files], capture_output=True, text=True, check=True).stdout
    differences = []
    for row in csv.DictReader(output.splitlines()):
        for our_name, their_name in FIGURES.items():
            ours, theirs = sampler["stats"][row["variable"]][our_name], row[their_name]
            if theirs not in ("NA", "NaN", "Inf"):
                differences.append(float("inf") if ours is None else abs(ours - float(theirs)))
    print(f"{name}: {len(differences)} figures, largest difference {max(differences):.1e}")
    return max(differences)


def main() -> None:
    differences = []
    for config, names in (("quickstart", ["chipman", "restructure"]), ("friedman", ["auto", "chipman", "mixture"])):
        with run(ROOT / f"configs/{config}.toml") as result:
            differences += [largest_difference(result, name) for name in names]
    sys.exit(0 if max(differences) <= TOLERANCE else 1)


if __name__ == "__main__":
    main()
