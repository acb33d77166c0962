#!/usr/bin/env python3
"""Mondrian forests (Lakshminarayanan, Roy and Teh 2014, 2016): test errors, intervals, and the search of Branin's function.

The errors are those that Rota Bulo and Kontschieder (2016) tabulate, as the first paper has only figures.
"""

import math
import random
from statistics import NormalDist, mean

from runs import Checks, Papers, read_csv, reproduce
from sequential import Point, as_csv, repeats, search
from statlog import divide

# The paper's grid has 250,000 points, which takes ten times as long.
GRID = 25_000


def classification(checks: Checks, papers: Papers) -> None:
    divide("satimage", "dna", "letter")
    study = papers.study("lakshminarayanan2014-classification")
    for data, published, tolerance in (("satimages", 10.45, 1), ("dna", 32.93, 2), ("dna-60", 9.10, 2)):
        checks.near(f"{data}, error %", published, 100 * study.mean("test.error", data), tolerance)
    checks.within("letter, error %", "about 4, in a figure", 100 * study.mean("test.error", "letter"), 2.9, 4.9)


def intervals(checks: Checks, papers: Papers) -> None:
    """The paper's flight delays are not at hand. On those, coverage is within 0.03 of every level from 10% to 90%."""
    study = papers.study("lakshminarayanan2016-intervals")
    for case in ("paper", "fitted prior"):
        errors: list[float] = []
        for run in study.runs(case):
            held_out = run.folder / "held-out.csv"
            means, sds = (run.predict(held_out.read_text(), column) for column in ("mean", "sd"))
            errors += (abs(float(row["y"]) - m) / sd for row, m, sd in zip(read_csv(held_out), means, sds, strict=True))
        levels = [tenth / 10 for tenth in range(1, 10)]
        gaps = [mean(error < NormalDist().inv_cdf(0.5 + level / 2) for error in errors) - level for level in levels]
        checks.within(f"kin8nm, {case}: largest coverage less nominal", "0.03", max(gaps, key=abs), -0.03, 0.03)


def branin_function(x: Point) -> float:
    valley = x[1] - 5.1 * x[0] ** 2 / (4 * math.pi**2) + 5 * x[0] / math.pi - 6
    return -(valley**2 + 10 * (1 - 1 / (8 * math.pi)) * math.cos(x[0]) + 10)


def best_found(seed: int) -> float:
    """The highest of 200 values, each at the grid point not yet measured whose mean plus sd is highest."""
    rng = random.Random(seed)
    grid: list[Point] = [(round(rng.uniform(-5, 10), 5), round(rng.uniform(0, 15), 5)) for _ in range(GRID)]
    measured = [grid.pop() for _ in range(3)]
    lines = as_csv(grid).splitlines(keepends=True)
    with search("lakshminarayanan2016-branin", measured, branin_function, f"run.seed={seed}") as design:
        while len(measured) < 200:
            index, point = design.step("".join(lines), "--criterion=bound", "--maximise")
            measured.append(point)
            del lines[index + 1]
    return max(map(branin_function, measured))


def branin(checks: Checks, papers: Papers) -> None:
    best = mean(best_found(seed + 1) for seed in range(repeats(papers.settings, 15)))
    checks.near("Branin, best value found", -0.400, best, 0.01)


if __name__ == "__main__":
    reproduce(__doc__, classification, intervals, branin)
