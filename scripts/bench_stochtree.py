#!/usr/bin/env python3
"""Times `chipman` against stochtree's single tree, on the same Friedman rows and one thread.

Needs `pip install stochtree`. Exits with 1 if a ratio is under its target.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from stochtree import BARTModel

from runs import run

TARGETS = {1_000: 50, 10_000: 100, 100_000: 200}
KEPT = 50
EXPERIMENT = """
[data]
generator = "friedman"
[run]
chains = 1
start = "root"
[[sampler]]
kind = "chipman"
"""


def time_stochtree(table: np.ndarray, iterations: int, seed: int) -> tuple[int, float]:
    """The iterations run, half of them burn-in, and the CPU seconds of the fit."""
    keep_every = max(1, iterations // (2 * KEPT))
    started = time.process_time()
    BARTModel().sample(
        table[:, :-1],
        table[:, -1],
        num_gfr=0,
        num_burnin=KEPT * keep_every,
        num_mcmc=KEPT,
        general_params={"keep_every": keep_every, "random_seed": seed, "num_threads": 1},
        mean_forest_params={"num_trees": 1},
    )
    return 2 * KEPT * keep_every, time.process_time() - started


def compare(config: Path, settings: list[str], seconds: float, seed: int) -> tuple[float, float, float]:
    """Both programs' iterations per CPU second, and treemc's mean number of leaves."""
    with run(config, *settings, f"run.seconds={seconds}", f"run.draws={KEPT}", f"run.seed={seed}", threads=1) as result:
        ours = result.sampler("chipman")
        table = np.loadtxt(result.folder / "training.csv", delimiter=",", skiprows=1)
    # Short fits find the length that fills the time, so that set-up weighs little.
    iterations, spent = time_stochtree(table, 2 * KEPT, seed)
    while spent < 0.8 * seconds:
        iterations, spent = time_stochtree(table, int(iterations * min(20, seconds / spent)) + 2 * KEPT, seed)
    return ours["steps"] / ours["cpu_seconds"], iterations / spent, ours["stats"]["leaves"]["mean"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=3.0, help="CPU seconds for each program and size")
    parser.add_argument("--repeats", type=int, default=5, help="seeds; the table has the medians")
    parser.add_argument("--model", default="normal-shared", help="stochtree's leaves share one variance")
    arguments = parser.parse_args()
    print("| rows | treemc steps/s | leaves | stochtree iterations/s | ratio | its range | target |")
    print("|---|---|---|---|---|---|---|")
    met = True
    with tempfile.TemporaryDirectory() as scratch:
        config = Path(scratch, "benchmark.toml")
        config.write_text(EXPERIMENT)
        for rows, target in TARGETS.items():
            settings = [f"data.rows={rows}", f"model.kind={arguments.model}"]
            results = [compare(config, settings, arguments.seconds, seed + 1) for seed in range(arguments.repeats)]
            ours, theirs, leaves = (median(column) for column in zip(*results, strict=True))
            ratios = [result[0] / result[1] for result in results]
            spread = f"{min(ratios):.0f} to {max(ratios):.0f}"
            speeds = f"{ours:,.0f} | {leaves:.0f} | {theirs:,.0f}"
            print(f"| {rows:,} | {speeds} | {median(ratios):.0f} | {spread} | {target} |", flush=True)
            met &= median(ratios) >= target
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
