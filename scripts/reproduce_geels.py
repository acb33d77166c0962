#!/usr/bin/env python3
"""Checks the tree experiments of Geels, Pratola and Herbei (2022). Takes a few minutes."""

import argparse
import csv
import math
import random
import subprocess
from pathlib import Path
from statistics import mean

from runs import ROOT, Checks, Run, binary, run

SAMPLERS = ["naive", "taxicab-2-1", "taxicab-3-1", "taxicab-4-2", "taxicab-5-2"]
# Each cell's centre, k and share of extra zeros, by whether x1 and then x2 is above 5.
CELLS = {
    "four-cells": [(10, 2, 0.0), (20, 2, 0.0), (30, 2, 0.0), (40, 2, 0.0)],
    "zero-inflated": [(2, 1, 0.3), (3, 1, 0.0), (1, 0, 0.0), (7, 2, 0.2)],
}
PUBLISHED_MAE = {
    ("four-cells", 10): [6.12, 6.23, 6.17, 6.05, 6.08],
    ("four-cells", 100): [2.73, 3.98, 3.49, 2.76, 2.74],
    ("four-cells", 1000): [2.73, 2.75, 2.75, 2.73, 2.74],
    ("zero-inflated", 100): [1.39, 1.37, 1.37, 1.36, 1.36],
    ("zero-inflated", 1000): [1.58, 1.58, 1.58, 1.57, 1.57],
}


def simulate(design: str, rows: int) -> tuple[Path, list[int]]:
    """Writes the data, and returns their path and counts."""
    rng, table, counts = random.Random(1), [], []
    for _ in range(rows):
        x1, x2 = rng.uniform(0, 10), rng.uniform(0, 10)
        centre, k, zeros = CELLS[design][2 * (x1 > 5) + (x2 > 5)]
        reach = math.floor(math.exp(k))
        counts.append(0 if rng.random() < zeros else centre + rng.randint(0, reach) - rng.randint(0, reach))
        table.append(f"{x1},{x2},{counts[-1]}\n")
    path = ROOT / f"data/external/geels-{design}-{rows}.csv"
    path.parent.mkdir(exist_ok=True)
    path.write_text("x1,x2,y\n" + "".join(table))
    return path, counts


def absolute_error(result: Run, name: str, path: Path, counts: list[int]) -> float:
    command = [binary(), "predict", str(result.folder), str(path), "--sampler", name]
    rows = csv.DictReader(subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines())
    return mean(abs(float(row["mean"]) - count) for row, count in zip(rows, counts, strict=True))


def compare(checks: Checks, design: str, rows: int, restarts: int) -> None:
    (path, counts), label = simulate(design, rows), f"{design}, {rows} rows"
    errors, seconds = dict.fromkeys(SAMPLERS, 0.0), dict.fromkeys(SAMPLERS, 0.0)
    for seed in range(1, restarts + 1):
        config = ROOT / f"configs/papers/geels2022-{design}.toml"
        with run(config, f"data.path={path}", f"run.seed={seed}", threads=1) as result:
            for name in SAMPLERS:
                errors[name] += absolute_error(result, name, path, counts) / restarts
                seconds[name] += result.sampler(name)["cpu_seconds"]
    for name, published in zip(SAMPLERS, PUBLISHED_MAE[design, rows], strict=True):
        figure = f"{label}, {name}: MAE"
        if rows < 1000:
            checks.show(figure, f"{published}", errors[name])
        elif design == "zero-inflated":
            checks.near(figure, published, errors[name], 0.2)
        else:
            checks.within(figure, f"{published}", errors[name], 2.55, 3.05)
            if name != "naive":
                checks.within(f"{figure} over naive", "", errors[name] - errors["naive"], -0.1, 0.1)
        checks.show(f"{label}, {name}: CPU seconds", "", seconds[name])
    if (design, rows) == ("zero-inflated", 1000):
        checks.near(f"{label}: share of zeros", 0.216, counts.count(0) / rows, 0.04)
        checks.near(f"{label}: mean count", 2.7, mean(counts), 0.3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--restarts", type=int, default=20)
    restarts, checks = parser.parse_args().restarts, Checks()
    for design, rows in PUBLISHED_MAE:
        compare(checks, design, rows, restarts)
    checks.finish()


if __name__ == "__main__":
    main()
