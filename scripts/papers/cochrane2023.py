"""Soft trees with axis (DF) and oblique (DFI) rules (Cochrane, Wills and Johnson 2023)."""

from statistics import mean

from reproduction.estimate import (
    Figures,
    difference_of,
    mean_of,
    measured,
    squared_errors,
)
from reproduction.experiment import Experiment
from runs import Run, Study, read_csv


def true_squared_error(result: Run) -> float:
    def error(x1: int, x2: int, y: float) -> float:
        return y - ((1 if x1 <= 3 else 5 if x1 <= 7 else 8) if x2 <= 4 else 8 if x1 <= 5 else 2)

    rows = read_csv(result.folder / "held-out.csv")
    return mean(error(int(row["x1"]), int(row["x2"]), float(row["y"])) ** 2 for row in rows)


def leaves(study: Study) -> Figures:
    for (case,) in study.settings("case"):
        yield f"{case}: leaves", measured(study, "stats.leaves.mean", case)


def synthetic(experiment: Experiment) -> Figures:
    study = experiment.study()
    for (case,) in study.settings("case"):
        errors = squared_errors(study, case, measure="test.per_tree_rmse")
        yield f"{case}: MSE per tree", mean_of(errors)
        yield f"{case}: that less the true tree's", difference_of(errors, map(true_squared_error, study.runs(case)))
    yield from leaves(study)


def uci(experiment: Experiment) -> Figures:
    study = experiment.study()
    for (case,) in study.settings("case"):
        yield f"{case}: accuracy per tree", mean_of(1 - error for error in study.values("test.per_tree_error", case))
    yield from leaves(study)


def published_recipe(experiment: Experiment) -> Figures:
    return leaves(experiment.study())
