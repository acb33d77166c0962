"""Treed process convolutions (Liang 2012)."""

import math
from statistics import mean, mode

from reproduction.estimate import Figures, difference_of, mean_of, measured, posterior_mean, squared_errors
from reproduction.experiment import Experiment
from runs import Run


def local(result: Run, column: str, low: float, high: float) -> float:
    """The mean of a column of local.csv over the grid points between two values of x1."""
    return mean(float(row[column]) for row in result.table("local") if low < float(row["x1"]) < high)


def waves(experiment: Experiment) -> Figures:
    study = experiment.study()
    for (grid,) in study.settings("model.grid"):
        label = f"{grid.strip('[]')} points"
        pairs = zip(*(study.values("details.dic", prior, grid) for prior in ("no tree", "tree")), strict=True)
        sizes = study.values("details.effective_parameters", "tree", grid)
        # A negative number of parameters would flatter the tree.
        gains = [flat - treed for (flat, treed), size in zip(pairs, sizes, strict=True) if size > 0]
        yield f"{label}: fall in DIC with a tree", mean_of(gains or [math.nan])
        yield f"{label}: data sets left out of that", len(sizes) - len(gains)
        yield f"{label}: RMSE against the true mean", measured(study, "test.rmse", "tree", grid)


def error_on_line(result: Run) -> float:
    """The RMSE against the true mean, where that is a line."""
    sites = [9.6 + 0.1 * step for step in range(1, 101)]
    means = result.predict("x1\n" + "".join(f"{site}\n" for site in sites), "mean")
    return math.sqrt(mean((ours - site / 9.6 + 1) ** 2 for ours, site in zip(means, sites, strict=True)))


def ramp(experiment: Experiment) -> Figures:
    study = experiment.study()
    widths = (local(result, "width", 11, 20) / local(result, "width", 0, 8) for result in study.runs("variable"))
    yield "kernel width on the line over that on the waves", mean_of(widths)
    errors = {case: list(map(error_on_line, study.runs(case))) for (case,) in study.settings("case")}
    for case, own in errors.items():
        yield f"{case}: RMSE everywhere", measured(study, "test.rmse", case)
        yield f"{case}: RMSE on the line", mean_of(own)
        if case != "variable":
            yield f"{case}: that less the variable kernels'", difference_of(own, errors["variable"])


def ridge(experiment: Experiment) -> Figures:
    result = experiment.run()
    yield "modal leaves", mode(count for chain in result.chains("auto", "leaves") for count in chain)
    yield "noise sd", posterior_mean(result, "auto", "sigma")
    yield "RMSE against the true mean", result.sampler("auto")["test"]["rmse"]
    yield "R-hat of lp__", result.sampler("auto")["stats"]["lp__"]["rhat"]


def precipitation(experiment: Experiment) -> Figures:
    study = experiment.study()
    for (case,) in study.settings("case"):
        yield f"{case}: test MSE", mean_of(squared_errors(study, case))
        yield f"{case}: coverage", measured(study, "test.coverage", case)
        yield f"{case}: leaves", study.mean("stats.leaves.mean", case)
