"""Parallel hierarchical sampling of survival trees (Rigat 2007)."""

import math
from collections import Counter

from papers.best_tree import BestTree, Row
from reproduction.estimate import (
    Figures,
    inclusion,
    posterior_mean,
)
from reproduction.experiment import Experiment

SAMPLER = "parallel-hierarchical"


def kaplan_meier(rows: list[Row], months: float) -> float:
    deaths = Counter(float(row["t"]) for row in rows if row["z"] == "1" and float(row["t"]) <= months)
    return math.prod(1 - count / sum(float(row["t"]) >= time for row in rows) for time, count in deaths.items())


def liver(experiment: Experiment) -> Figures:
    result = experiment.run()
    tree, sampler = BestTree(result, SAMPLER), result.sampler(SAMPLER)
    for name, column in (("number of metastases", "anz"), ("diameter", "dm")):
        at = tree.data["predictors"].index(column)
        yield f"{name}: rank by inclusion", 1 + sum(share > sampler["inclusion"][at] for share in sampler["inclusion"])
        yield f"{name}: inclusion", inclusion(result, SAMPLER, at + 1)
    survival = [kaplan_meier(leaf, 36) for leaf in tree.leaves]
    yield "36-month survival, worst leaf", min(survival)
    yield "36-month survival, best leaf", max(survival)
    yield "leaves of the best tree", len(tree.leaves)
    yield "mean leaves", posterior_mean(result, SAMPLER, "leaves")
    yield "R-hat of lp__", sampler["stats"]["lp__"]["rhat"]
