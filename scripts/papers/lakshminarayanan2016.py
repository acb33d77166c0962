"""Mondrian forests for regression (Lakshminarayanan, Roy and Teh 2016)."""

import math
import random
from statistics import NormalDist, fmean

from papers.sequential import Point, as_csv, search
from reproduction.estimate import (
    Figures,
    mean_of,
    measured,
)
from reproduction.experiment import Experiment
from runs import Run, read_csv

LEVELS = [tenth / 10 for tenth in range(1, 10)]


def coverage_gaps(result: Run) -> list[float]:
    """At each level, the coverage of the normal interval less that level."""
    held_out = result.folder / "held-out.csv"
    means, sds = (result.predict(held_out.read_text(), column) for column in ("mean", "sd"))
    errors = [abs(float(row["y"]) - m) / sd for row, m, sd in zip(read_csv(held_out), means, sds, strict=True)]
    limits = [NormalDist().inv_cdf(0.5 + level / 2) for level in LEVELS]
    return [fmean(error < limit for error in errors) - level for level, limit in zip(LEVELS, limits, strict=True)]


def intervals(experiment: Experiment) -> Figures:
    study = experiment.study()
    for (case,) in study.settings("case"):
        gaps = map(mean_of, zip(*map(coverage_gaps, study.runs(case)), strict=True))
        yield f"{case}: largest coverage less nominal, from 10% to 90%", max(gaps, key=lambda gap: abs(gap.value))
        yield f"{case}: RMSE", measured(study, "test.rmse", case)
        yield f"{case}: log score", measured(study, "test.log_score", case)


def branin_function(x: Point) -> float:
    valley = x[1] - 5.1 * x[0] ** 2 / (4 * math.pi**2) + 5 * x[0] / math.pi - 6
    return -(valley**2 + 10 * (1 - 1 / (8 * math.pi)) * math.cos(x[0]) + 10)


def best_found(experiment: Experiment, seed: int) -> float:
    """The highest of 200 values, each at the grid point not yet measured whose mean plus sd is highest."""
    rng = random.Random(seed)
    grid: list[Point] = [
        (round(rng.uniform(-5, 10), 5), round(rng.uniform(0, 15), 5)) for _ in range(experiment.metadata["candidates"])
    ]
    measured = [grid.pop() for _ in range(3)]
    lines = as_csv(grid).splitlines(keepends=True)
    with search(experiment, measured, branin_function, f"run.seed={seed}") as design:
        while len(measured) < 200:
            index, point = design.step("".join(lines), "--criterion=bound", "--maximise")
            measured.append(point)
            del lines[index + 1]
    return max(map(branin_function, measured))


def branin(experiment: Experiment) -> Figures:
    yield "best value found", mean_of(best_found(experiment, seed) for seed in experiment.seeds())
