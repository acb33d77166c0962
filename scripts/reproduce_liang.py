#!/usr/bin/env python3
"""Checks the treed process convolutions of Liang (2012). Takes about 25 minutes on one core, most for the last."""

import math
from statistics import mean, mode

from runs import Checks, Papers, Run, read_csv, reproduce


def local(run: Run, column: str, low: float, high: float) -> float:
    """The mean of a column of local.csv over the grid points between two values of x1."""
    return mean(float(row[column]) for row in read_csv(run.folder / "auto/local.csv") if low < float(row["x1"]) < high)


def waves(checks: Checks, papers: Papers) -> None:
    study = papers.study("liang2012-waves")
    for points, low, high in ((10, 50, math.inf), (20, 50, math.inf), (30, -20, 20)):
        grid = f"[{points}]"
        pairs = zip(*(study.values("details.dic", prior, grid) for prior in ("no tree", "tree")), strict=True)
        sizes = study.values("details.effective_parameters", "tree", grid)
        # A negative number of parameters would flatter the tree.
        gains = [flat - treed for (flat, treed), size in zip(pairs, sizes, strict=True) if size > 0]
        name = f"waves, {points} points: fall in DIC with a tree, in {len(gains)} data sets"
        checks.within(name, "", mean(gains or [math.nan]), low, high)
        for prior in ("no tree", "tree"):
            noise = mean(local(run, "sigma", 12, 20) for run in study.runs(prior, grid))
            checks.show(f"waves, {points} points, {prior}: noise sd above 12", "", noise)
    checks.within("waves, 30 points: RMSE against the true mean", "", study.mean("test.rmse", "tree", "[30]"), 0, 0.08)


def error_on_line(run: Run) -> float:
    """The RMSE against the true mean, where that is a line."""
    sites = [9.6 + 0.1 * step for step in range(1, 101)]
    means = run.predict("x1\n" + "".join(f"{site}\n" for site in sites), "mean")
    return math.sqrt(mean((ours - site / 9.6 + 1) ** 2 for ours, site in zip(means, sites, strict=True)))


def ramp(checks: Checks, papers: Papers) -> None:
    study = papers.study("liang2012-ramp")
    ratio = mean(local(run, "width", 11, 20) / local(run, "width", 0, 8) for run in study.runs("variable"))
    checks.within("ramp: kernel width on the line over that on the waves", "over 1", ratio, 1, math.inf)
    errors = {case: mean(map(error_on_line, study.runs(case))) for case in ("variable", "narrow", "wide")}
    checks.show("ramp, variable: RMSE on the line", "", errors["variable"])
    for case in ("narrow", "wide"):
        checks.within(f"ramp, {case}: RMSE on the line", "greater", errors[case], errors["variable"], math.inf)
    for case in errors:
        checks.show(f"ramp, {case}: RMSE everywhere", "", study.mean("test.rmse", case))


def ridge(checks: Checks, papers: Papers) -> None:
    run = papers.run("liang2012-ridge")
    found = run.sampler("auto")
    checks.within(
        "ridge: modal leaves", "3", mode(count for chain in run.chains("auto", "leaves") for count in chain), 2, 5
    )
    checks.within("ridge: noise sd", "0.1", found["stats"]["sigma"]["mean"], 0.08, 0.13)
    checks.show("ridge: RMSE against the true mean", "", found["test"]["rmse"])
    checks.show("ridge: R-hat of lp__", "", found["stats"]["lp__"]["rhat"])


def precipitation(checks: Checks, papers: Papers) -> None:
    study = papers.study("liang2012-precipitation")
    for case, published, leaves in (("fixed", 0.138, "4 to 7"), ("variable", 0.128, "")):
        checks.near(f"precipitation, {case}: test MSE", published, study.mean("test.rmse", case) ** 2, 0.02)
        checks.show(f"precipitation, {case}: coverage", "", study.mean("test.coverage", case))
        checks.show(f"precipitation, {case}: leaves", leaves, study.mean("stats.leaves.mean", case))
        checks.show(f"precipitation, {case}: CPU seconds", "", study.mean("cpu_seconds", case))


if __name__ == "__main__":
    reproduce(__doc__, waves, ramp, ridge, precipitation)
