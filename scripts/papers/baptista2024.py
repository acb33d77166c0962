"""TrIM (Baptista, O'Reilly and Xie 2024)."""

import math

from reproduction.estimate import (
    Figures,
    mean_of,
    squared_errors,
)
from reproduction.experiment import Experiment
from runs import Run

Plane = list[list[float]]
# The rows that span each scenario's true subspace.
SUBSPACES: dict[str, Plane] = {
    "1": [[1, 1, 1, 0, 0], [0, 1, 0, 1, 1]],
    "3": [
        [-0.49424072, 0.11211344, -0.27421644, -0.62783889, 0.52324025],
        [-0.0014017, 0.71072528, 0.69059226, -0.11064719, 0.07554563],
    ],
}


def dot(first: list[float], second: list[float]) -> float:
    return sum(a * b for a, b in zip(first, second, strict=True))


def orthonormal(plane: Plane) -> Plane:
    first, second = plane
    second = [b - a * dot(first, second) / dot(first, first) for a, b in zip(first, second, strict=True)]
    return [[x / math.hypot(*row) for x in row] for row in (first, second)]


def angle(result: Run, truth: Plane) -> float:
    """The largest principal angle between the first two estimated directions and the true ones."""
    found = [[float(row[f"x{j}"]) for j in range(1, 6)] for row in result.table("subspace")[:2]]
    a, b, c, d = (dot(ours, true) for ours in orthonormal(found) for true in orthonormal(truth))
    least_singular_value = abs(math.hypot(a + d, b - c) - math.hypot(a - d, b + c)) / 2
    return math.acos(min(1, least_singular_value))


def simulations(experiment: Experiment) -> Figures:
    study = experiment.study()
    for (case,) in study.settings("case"):
        yield f"scenario {case}, MSE", mean_of(squared_errors(study, case))
        if "update" in case:
            yield f"scenario {case}, angle", mean_of(angle(result, SUBSPACES[case[0]]) for result in study.runs(case))


def abalone(experiment: Experiment) -> Figures:
    study = experiment.study()
    for name, iterations in (("plain", 0), ("TrIM", 1)):
        yield f"{name}: MSE", mean_of(squared_errors(study, iterations))
