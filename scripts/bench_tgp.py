#!/usr/bin/env python3
"""Times `gp` against `btgp` of the R package tgp, on the same rows and one thread.

Needs R with tgp, preferably on OpenBLAS, and data/external/mcycle.csv. Exits with 1 if a ratio is under the target.
In a round both programs propose new ranges and a new nugget in every leaf and update all other parameters.
treemc also makes one tree proposal in every round, and tgp in every fourth.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path
from statistics import median

import gramacy_data
from runs import ROOT, run

TARGET = 2
CONFIG = ROOT / "configs/papers/gramacy2008-motorcycle.toml"
KEPT = 50
BTGP = """
given <- commandArgs(TRUE); table <- read.csv(given[1]); rounds <- as.integer(given[2]); last <- ncol(table)
setwd(tempdir()); set.seed(as.integer(given[3])); library(tgp)
time <- system.time(btgp(table[, -last], table[, last], bprior = "b0", BTE = c(rounds / 2, rounds, rounds / 100),
                         pred.n = FALSE, verb = 0))
cat(time[["user.self"]] + time[["sys.self"]], basename(extSoftVersion()[["BLAS"]]))
"""


def time_tgp(data: Path, rounds: int, seed: int) -> tuple[float, str]:
    """Rounds per CPU second, and the BLAS library in use."""
    command = ["Rscript", "-e", BTGP, str(data), str(rounds), str(seed)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    seconds, blas = subprocess.run(command, capture_output=True, text=True, check=True, env=environment).stdout.split()
    return rounds / float(seconds), blas


def time_treemc(data: Path, response: str, rounds: int, seed: int) -> float:
    settings = [f"data.path={data}", f"data.response={response}", "model.kernel=separable", "model.update_every=1"]
    settings += [f"run.warmup={rounds // 2}", f"run.draws={KEPT}", f"run.thin={rounds // (2 * KEPT)}"]
    with run(CONFIG, *settings, "run.chains=1", "run.start=root", f"run.seed={seed}", threads=1) as result:
        ours = result.sampler("auto")
    return float(ours["steps"] / ours["cpu_seconds"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="seeds; the table has the medians")
    seeds = range(1, parser.parse_args().repeats + 1)
    print("| data | treemc rounds/s | tgp rounds/s | ratio | tgp's BLAS |\n|---|---|---|---|---|")
    met = True
    for name, data, response, rounds in (
        ("motorcycle, 133 rows", gramacy_data.EXTERNAL / "mcycle.csv", "accel", 4000),
        ("exponential, 200 rows", gramacy_data.exponential(seed=1), "z", 4000),
        ("Friedman, 200 rows", gramacy_data.friedman(200, seed=1), "z", 1000),
    ):
        ours = median(time_treemc(data, response, rounds, seed) for seed in seeds)
        timings = [time_tgp(data, rounds, seed) for seed in seeds]
        theirs = median(speed for speed, _ in timings)
        print(f"| {name} | {ours:,.0f} | {theirs:,.0f} | {ours / theirs:.1f} | {timings[0][1]} |", flush=True)
        met &= ours >= TARGET * theirs
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
