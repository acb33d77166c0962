"""The pinball prior and the restructure move (Wu, Tjelmeland and West 2007)."""

import bisect
import math
from itertools import islice
from statistics import fmean, median
from typing import Any

from reproduction.estimate import (
    Figures,
    inclusion,
    mean_of,
    measured,
)
from reproduction.experiment import Experiment
from runs import Run


def acceptance(result: Run) -> float:
    move = result.sampler("restructure")["moves"]["restructure"]
    return float(move["accepted"] / move["tried"])


def two_modes(experiment: Experiment) -> Figures:
    result = experiment.run()
    for sampler in ("local", "restructure"):
        for predictor in (1, 2, 3):
            yield f"{sampler}: x{predictor} used", inclusion(result, sampler, predictor)
    roots = [nodes[0] for nodes in result.trees("local")]
    on_x3 = [root["threshold"] for root in roots if root.get("predictor") == 2]
    yield "local: draws with the root in the gap of x3", sum(0.4 < x < 0.6 for x in on_x3)
    yield "local: share with the root anywhere on x3", len(on_x3) / len(roots)
    yield "restructures accepted", acceptance(result)


def in_sample_error(nodes: list[dict[str, Any]]) -> float:
    leaves = [node["summary"] for node in nodes if "summary" in node]
    return float(sum(min(malignant, rows - malignant) for rows, malignant in leaves) / nodes[0]["rows"])


def breast_cancer(experiment: Experiment) -> Figures:
    result = experiment.run()
    for predictor in range(1, 10):
        yield f"x{predictor} used", inclusion(result, "restructure", predictor)
    leaves, scores = result.sampler("restructure")["leaves"], result.chains("restructure", "log_likelihood")
    yield "modal leaves", int(max(leaves, key=leaves.get))
    yield "log likelihood from -81 to -65", mean_of(fmean(-81 < score < -65 for score in chain) for chain in scores)
    yield "best log likelihood", max(map(max, scores))
    errors = map(in_sample_error, result.trees("restructure"))
    yield "in-sample error", mean_of(fmean(islice(errors, len(chain))) for chain in scores)
    yield "restructures accepted", acceptance(result)


def breast_cancer_held_out(experiment: Experiment) -> Figures:
    study = experiment.study()
    rows = study.mean("test.rows", "halves")
    yield "errors in half of the rows", mean_of(rows * error for error in study.values("test.error", "halves"))
    yield "error of 10-fold cross-validation", measured(study, "test.error", "folds")


def kolmogorov_smirnov(first: list[float], second: list[float]) -> float:
    """The asymptotic p-value for two samples of one size."""
    first, second = sorted(first), sorted(second)
    gap = max(abs(bisect.bisect(first, x) - bisect.bisect(second, x)) for x in first + second)
    terms = ((-1) ** (k - 1) * math.exp(-((k * gap) ** 2) / len(first)) for k in range(1, 101))
    return min(1.0, 2 * sum(terms)) if gap else 1.0


def breast_cancer_convergence(experiment: Experiment) -> Figures:
    many, one = experiment.study().runs()
    for name in ("restructure", "local"):
        short, (long,) = many.chains(name, "lp__"), one.chains(name, "lp__")
        pairs = [([chain[i] for chain in short], long[i :: i + 1][: len(short)]) for i in range(len(short[0]))]
        p_values = [kolmogorov_smirnov(*pair) for pair in pairs]
        yield f"{name}: median K-S p-value, iterations 50 to 250", median(p_values[:5])
        yield f"{name}: median K-S p-value, iterations 300 to 500", median(p_values[5:])
