#!/usr/bin/env python3
"""Times `bart` against bartz: 200 trees on the same Friedman rows, as many sweeps each, on one core.

Needs `pip install bartz`. Exits with 1 if a ratio is under its target, or the held-out RMSE is too high.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean, median

# XLA starts a thread for each core that it may use.
os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

import numpy as np
from bartz.BART import gbart  # type: ignore[attr-defined, unused-ignore]

from runs import binary, run

SWEEPS = {1_000: 2000, 10_000: 1000, 100_000: 400}
KEPT = 50
LEAST_RATIO = 2
MOST_RMSE_RATIO = 1.03
EXPERIMENT = f"""
[data]
generator = "friedman"
test_rows = 2000
[model]
kind = "bart"
[run]
chains = 1
draws = {KEPT}
"""


def fit_bartz(training: np.ndarray, test: np.ndarray, sweeps: int, seed: int) -> tuple[float, float]:
    """The CPU seconds of a fit with half its sweeps as burn-in, and its held-out RMSE."""
    started = time.process_time()
    x, y, thin = training[:, :-1], training[:, -1], sweeps // 2 // KEPT
    fit = gbart(x, y, ntree=200, nskip=sweeps // 2, ndpost=KEPT, keepevery=thin, printevery=None, seed=seed)
    np.asarray(fit.sigma)
    seconds = time.process_time() - started
    means = np.asarray(fit.predict(test[:, :-1])).mean(axis=0)
    return seconds, float(np.sqrt(np.mean((means - test[:, -1]) ** 2)))


def compare(config: Path, rows: int, seed: int, settings: list[str]) -> tuple[float, ...]:
    """Each program's sweeps per CPU second and RMSE, and the error of our cached residuals."""
    sweeps = SWEEPS[rows]
    lengths = [f"run.warmup={sweeps // 2}", f"run.thin={sweeps // 2 // KEPT}"]
    with run(config, f"data.rows={rows}", f"data.seed={seed}", *lengths, *settings, threads=1) as result:
        ours = result.sampler("auto")
        files = (result.folder / name for name in ("training.csv", "held-out.csv"))
        training, test = (np.loadtxt(file, delimiter=",", skiprows=1) for file in files)
    if seed == 1:
        # The first fit of a shape compiles.
        fit_bartz(training, test, sweeps, seed)
    seconds, rmse = fit_bartz(training, test, sweeps, seed)
    return sweeps / ours["cpu_seconds"], sweeps / seconds, ours["test"]["rmse"], rmse, ours["details"]["residual_drift"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, help="data sets; speeds are medians and RMSEs means")
    parser.add_argument("--rows", type=int, nargs="+", choices=SWEEPS, default=SWEEPS)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="as for treemc run")
    arguments = parser.parse_args()
    binary()
    print("| rows | sweeps | treemc sweeps/s | bartz | ratio | its range | treemc RMSE | bartz | residual drift |")
    print("|---|---|---|---|---|---|---|---|---|")
    met = True
    with tempfile.TemporaryDirectory() as scratch:
        config = Path(scratch, "benchmark.toml")
        config.write_text(EXPERIMENT)
        for rows in arguments.rows:
            results = [compare(config, rows, seed + 1, arguments.set) for seed in range(arguments.repeats)]
            ours, theirs, our_rmse, their_rmse, drift = zip(*results, strict=True)
            ratios = [first / second for first, second in zip(ours, theirs, strict=True)]
            speeds = f"{median(ours):,.1f} | {median(theirs):,.1f} | {median(ratios):.1f}"
            spread = f"{min(ratios):.1f} to {max(ratios):.1f}"
            errors = f"{mean(our_rmse):.3f} | {mean(their_rmse):.3f} | {max(drift):.0e}"
            print(f"| {rows:,} | {SWEEPS[rows]:,} | {speeds} | {spread} | {errors} |", flush=True)
            met &= median(ratios) >= LEAST_RATIO and mean(our_rmse) <= MOST_RMSE_RATIO * mean(their_rmse)
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
