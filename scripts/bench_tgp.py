#!/usr/bin/env python3
"""Compares `gp` with `btgp` of the R package tgp in speed and held-out RMSE, on the same rows and one thread.

Needs R with tgp, preferably on OpenBLAS, and data/external/mcycle.csv. Exits with 1 if a target is missed.
In a round both programs propose new ranges and a new nugget in every leaf and update all other parameters.
treemc also makes one tree proposal in every round, and tgp in every fourth. Neither time includes prediction:
tgp predicts as it samples, so it is run once without the test rows and once with them.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import mean, median
from typing import NamedTuple

from runs import PAPERS, ROOT, Run, run, standard_error

LEAST_SPEED_RATIO = 2
# The RMSE counts as worse if its mean excess over the seeds passes this many standard errors.
MOST_STANDARD_ERRORS = 2
KEPT = 50
BTGP = """
given <- commandArgs(TRUE); rows <- read.csv(given[1]); test <- read.csv(given[2]); rounds <- as.integer(given[3])
y <- given[5]; x <- setdiff(names(rows), y); setwd(tempdir()); library(tgp)
fit <- function(new) {
  set.seed(as.integer(given[4]))
  btgp(rows[x], rows[[y]], new, BTE = c(rounds / 2, rounds, rounds / 100), pred.n = FALSE, verb = 0)
}
time <- system.time(fit(NULL))
rmse <- sqrt(mean((fit(test[x])$ZZ.km - test[[y]])^2))
cat(time[["user.self"]] + time[["sys.self"]], rmse, basename(dirname(extSoftVersion()[["BLAS"]])))
"""


class Fit(NamedTuple):
    rounds_per_second: float
    rmse: float


def fit_both(data: list[str], response: str, rounds: int, seed: int) -> tuple[Fit, Fit, str]:
    """treemc's fit, tgp's on the rows that treemc stored, and the BLAS library that tgp used."""
    settings = ["study=", *data, 'model={kind="gp", update_every=1}', "run.chains=1", "run.start=root"]
    settings += [f"run.warmup={rounds // 2}", f"run.draws={KEPT}", f"run.thin={rounds // (2 * KEPT)}"]
    with run(PAPERS / "gramacy2008-motorcycle.toml", *settings, f"run.seed={seed}", threads=1) as result:
        ours = result.sampler("auto")
        seconds, rmse, blas = btgp(result, response, rounds, seed)
    theirs = Fit(rounds / float(seconds), float(rmse))
    return Fit(ours["steps"] / ours["cpu_seconds"], ours["test"]["rmse"]), theirs, blas


def btgp(result: Run, response: str, rounds: int, seed: int) -> list[str]:
    given = (result.folder / "training.csv", result.folder / "held-out.csv", rounds, seed, response)
    command, environment = ["Rscript", "-e", BTGP, *map(str, given)], os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, env=environment).stdout.split()


def motorcycle(folder: Path) -> list[str]:
    """Holds out every fifth row."""
    header, *rows = (ROOT / "data/external/mcycle.csv").read_text().splitlines(keepends=True)
    (folder / "test.csv").write_text("".join([header, *rows[4::5]]))
    del rows[4::5]
    (folder / "training.csv").write_text("".join([header, *rows]))
    return [f"data.path={folder / 'training.csv'}", f"data.test={folder / 'test.csv'}"]


def simulated(generator: str, test_rows: int) -> list[str]:
    return [f'data={{generator="{generator}", rows=200, test_rows={test_rows}}}']


def compare(name: str, data: list[str], response: str, rounds: int, seeds: int) -> bool:
    ours, theirs, blas = zip(*(fit_both(data, response, rounds, seed + 1) for seed in range(seeds)), strict=True)
    speeds = [median(fit.rounds_per_second for fit in fits) for fits in (ours, theirs)]
    errors = [[fit.rmse for fit in fits] for fits in (ours, theirs)]
    speed_ratio, rmse_ratio = speeds[0] / speeds[1], mean(errors[0]) / mean(errors[1])
    cells = [name, *(f"{speed:,.0f}" for speed in speeds), f"{speed_ratio:.1f}"]
    cells += [*(f"{mean(each):.4g} ± {standard_error(each):.2g}" for each in errors), f"{rmse_ratio:.2f}", blas[0]]
    print(f"| {' | '.join(cells)} |", flush=True)
    excess = [one - other for one, other in zip(*errors, strict=True)]
    return bool(speed_ratio >= LEAST_SPEED_RATIO and mean(excess) <= MOST_STANDARD_ERRORS * standard_error(excess))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5, help="of the chains; speeds are medians, and errors means")
    seeds = parser.parse_args().seeds
    print("| data | treemc rounds/s | tgp rounds/s | ratio | treemc RMSE | tgp RMSE | ratio | tgp's BLAS |")
    print("|---" * 8 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        met = [
            compare("motorcycle, 107 rows", motorcycle(Path(scratch)), "accel", 4000, seeds),
            compare("exponential, 200 rows", simulated("gramacy-exponential", 1000), "y", 2000, seeds),
            compare("Friedman, 200 rows", simulated("friedman", 200), "y", 1000, seeds),
        ]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
