#!/usr/bin/env python3
"""Checks table 1 of Mohammadi, Pratola and Kaptein (2020). Takes a few minutes."""

from dataclasses import dataclass
from statistics import mean, median

from runs import Checks, Papers, Run, reproduce

PUBLISHED_MSE = 1.02


@dataclass
class Figures:
    """One sampler's row of the table."""

    mse: float
    activity: list[float]
    unique_trees: float
    ess: float
    ess_per_second: float


PUBLISHED = {
    "rj-a": Figures(PUBLISHED_MSE, [0.27, 0.45, 0.28], 1.83, 1037, 1382),
    "rj-b": Figures(PUBLISHED_MSE, [0.25, 0.49, 0.26], 3.07, 1419, 1576),
    "rj-c": Figures(PUBLISHED_MSE, [0.25, 0.50, 0.25], 8.29, 13134, 7636),
    "ct-a": Figures(PUBLISHED_MSE, [0.28, 0.43, 0.28], 11.44, 14160, 3944),
    "ct-b": Figures(PUBLISHED_MSE, [0.27, 0.48, 0.25], 3.82, 40041, 11279),
    "ct-c": Figures(PUBLISHED_MSE, [0.26, 0.47, 0.26], 11.71, 14452, 3255),
}


def measure(result: Run, name: str) -> Figures:
    sampler = result.sampler(name)
    splits = [sampler["stats"][f"splits.{number}"] for number in (1, 2, 3)]
    total = sum(stats["mean"] for stats in splits)
    # The paper does not define a unique tree; here trees that differ only in their cuts are one.
    shapes = {tuple(node.get("variable") for node in nodes) for nodes in result.trees(name)}
    ess = splits[0]["ess_bulk"] or 0.0
    activity = [stats["mean"] / total for stats in splits]
    return Figures(sampler["test"]["rmse"] ** 2, activity, len(shapes), ess, ess / sampler["cpu_seconds"])


def compare(checks: Checks, name: str, ours: list[Figures]) -> None:
    theirs = PUBLISHED[name]
    checks.near(f"{name}: test MSE", theirs.mse, mean(one.mse for one in ours), 0.04)
    for index, activity in enumerate(theirs.activity):
        checks.near(f"{name}: activity of x{index + 1}", activity, mean(one.activity[index] for one in ours), 0.08)
    # A mean over replications is balanced even if every chain is stuck in one of the two modes.
    balanced = mean(all(abs(one.activity[index] - 0.25) <= 0.05 for index in (0, 2)) for one in ours)
    label = f"{name}: chains with x1 and x3 at 0.25 ± 0.05"
    if name.endswith("c"):
        checks.within(label, "", balanced, 1, 1)
    else:
        checks.show(label, "", balanced)
    checks.show(f"{name}: unique trees", f"{theirs.unique_trees:g}", mean(one.unique_trees for one in ours))
    checks.show(f"{name}: ESS of x1", f"{theirs.ess:g}", median(one.ess for one in ours))
    checks.show(f"{name}: ESS/s of x1", f"{theirs.ess_per_second:g}", median(one.ess_per_second for one in ours))


def table_1(checks: Checks, papers: Papers) -> None:
    runs = papers.study("mohammadi2020-table-1").runs()
    for name in PUBLISHED:
        compare(checks, name, [measure(run, name) for run in runs])


if __name__ == "__main__":
    reproduce(__doc__, table_1)
