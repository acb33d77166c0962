#!/usr/bin/env python3
"""Soft trees with axis (DF) and oblique (DFI) rules: tables 1 and 2 of Cochrane, Wills and Johnson (2023).

Figures are means over fresh data sets or splits, with one chain on each. Takes a few minutes.
"""

import argparse
import csv
import random
from statistics import mean
from typing import Any, NamedTuple

from runs import ROOT, Checks, run


class Row(NamedTuple):
    """A variant's settings in the paper's table 4, and its published test figure and leaves."""

    initial_bandwidth: float
    alpha: float
    beta: float
    test: float
    leaves: float


SYNTHETIC = (Row(0.001, 0.45, 2.5, 0.041, 9.68), Row(0.01, 0.45, 2.5, 0.041, 8.15))
# With the accepted distance from the published accuracy.
UCI = {
    "wisconsin": (0.03, Row(0.025, 0.45, 2.5, 0.940, 5.05), Row(0.1, 0.95, 2.0, 0.952, 4.17)),
    "iris": (0.06, Row(0.01, 0.45, 1.0, 0.906, 3.38), Row(0.01, 0.7, 1.0, 0.917, 3.45)),
    "wine": (0.06, Row(0.025, 0.45, 2.0, 0.950, 5.92), Row(0.025, 0.7, 1.5, 0.948, 6.12)),
    "raisin": (0.03, Row(0.005, 0.45, 2.0, 0.847, 3.25), Row(0.05, 0.7, 2.5, 0.838, 3.50)),
}
RULES = {"DF": "continuous", "DFI": "oblique"}


def truth(x1: int, x2: int) -> float:
    if x2 <= 4:
        return 1 if x1 <= 3 else 5 if x1 <= 7 else 8
    return 8 if x1 <= 5 else 2


def write_synthetic(seed: int) -> float:
    """Writes the training and test rows, and returns the true tree's test MSE."""
    rng, folder = random.Random(seed), ROOT / "data/external"
    folder.mkdir(exist_ok=True)
    for part in ("train", "test"):
        rows = [(rng.randint(1, 10), rng.randint(1, 10), rng.gauss(0, 0.2)) for _ in range(800)]
        with (folder / f"cochrane-{part}.csv").open("w", newline="") as file:
            csv.writer(file).writerows([("x1", "x2", "y"), *((a, b, truth(a, b) + e) for a, b, e in rows)])
    return mean(noise**2 for _, _, noise in rows)


def fit(data: str, variant: str, row: Row, seed: int, leg: int | None) -> dict[str, Any]:
    settings = [f"prior.rules={RULES[variant]}", f"prior.alpha={row.alpha}", f"prior.beta={row.beta}"]
    settings += ["run.chains=1", f"run.seed={seed}"] + ([f"data.seed={seed}"] if data in UCI else [])
    if leg:
        warmup = 200 if data in UCI else 500
        recipe = f'kind = "rjhmc", recipe = "published", leg = {leg}, initial_bandwidth = {row.initial_bandwidth}'
        settings += [f"sampler=[{{{recipe}}}]", f"run.warmup={warmup}", f"run.draws={1000 - warmup}", "run.thin=1"]
    with run(ROOT / f"configs/papers/cochrane2023-{data}.toml", *settings) as result:
        return result.sampler("rjhmc")


def describe(label: str, fits: list[dict[str, Any]]) -> str:
    def percent(move: str, outcome: str) -> str:
        counts = [found["moves"][move] for found in fits if move in found["moves"]]
        return f"{100 * sum(count[outcome] for count in counts) / sum(count['tried'] for count in counts):.2g}"

    diverged = percent("nuts" if "nuts" in fits[0]["moves"] else "stay", "diverged")
    seconds = mean(found["cpu_seconds"] for found in fits)
    return f"| {label} | {percent('grow', 'accepted')} | {percent('prune', 'accepted')} | {diverged} | {seconds:.1f} |"


def leaves(fits: list[dict[str, Any]]) -> float:
    return float(mean(found["stats"]["leaves"]["mean"] for found in fits))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--data", nargs="+", choices=["synthetic", *UCI], default=["synthetic", *UCI])
    parser.add_argument("--published", type=int, metavar="LEG", help="run the published recipe, with legs this long")
    given = parser.parse_args()
    checks, seeds, moves = Checks(), range(1, given.seeds + 1), []
    for data in given.data:
        for variant, row in zip(RULES, UCI[data][1:] if data in UCI else SYNTHETIC, strict=True):
            label, fits, floors = f"{data}, {variant}", [], []
            for seed in seeds:
                floors += [] if data in UCI else [write_synthetic(seed)]
                fits.append(fit(data, variant, row, seed, given.published))
            tests = [found["test"] for found in fits]
            if data in UCI:
                accuracy = 1 - mean(test["per_tree_error"] for test in tests)
                checks.near(f"{label}: accuracy per tree", row.test, accuracy, UCI[data][0])
                checks.show(f"{label}: of the posterior mean", "", 1 - mean(test["error"] for test in tests))
                checks.near(f"{label}: leaves", row.leaves, leaves(fits), 2)
            else:
                error, floor = mean(test["per_tree_rmse"] ** 2 for test in tests), mean(floors)
                checks.within(f"{label}: MSE per tree", f"{row.test}", error, floor - 0.004, floor + 0.004)
                checks.show(f"{label}: of the posterior mean", "", mean(test["rmse"] ** 2 for test in tests))
                checks.within(f"{label}: leaves", f"{row.leaves}", leaves(fits), 5, 11)
            moves.append(describe(label, fits))
    print("\n| | grow % | prune % | diverged % | CPU s a chain |\n|---|---|---|---|---|", *moves, sep="\n")
    checks.finish()


if __name__ == "__main__":
    main()
