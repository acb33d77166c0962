#!/usr/bin/env python3
"""Checks the experiments of Wu, Tjelmeland and West (2007). Takes a few minutes."""

import bisect
import math
from statistics import mean, median

from runs import Checks, Papers, Run, reproduce


def acceptance(result: Run) -> float:
    move = result.sampler("restructure")["moves"]["restructure"]
    return float(move["accepted"] / move["tried"])


def two_modes(checks: Checks, papers: Papers) -> None:
    result = papers.run("wu2007-two-modes")
    local = result.sampler("local")["inclusion"]
    checks.near("two modes, local moves: x1 used", 1, local[0], 0)
    checks.near("two modes, local moves: x2 used", 1, local[1], 0)
    checks.within("two modes, local moves: x3 used", "0.0005", local[2], 0, 0.02)
    roots = [nodes[0] for nodes in result.trees("local")]
    on_x3 = [root["threshold"] for root in roots if root.get("variable") == 2]
    checks.near("two modes, local moves: root in the gap of x3", 0, sum(0.4 < x < 0.6 for x in on_x3), 0)
    # The posterior also holds trees that cut a row or two off on x3 above the first mode.
    checks.show("two modes, local moves: root anywhere on x3", "0", len(on_x3) / len(roots))
    used = result.sampler("restructure")["inclusion"]
    checks.within("two modes, restructure: x1 used", "0.32", used[0], 0.45, 0.55)
    checks.near("two modes, restructure: x2 used", 1, used[1], 0)
    checks.within("two modes, restructure: x3 used", "0.68", used[2], 0.45, 0.55)
    checks.within("two modes: restructure acceptance", "", acceptance(result), 0.95, 1)


def cancer_posterior(checks: Checks, papers: Papers) -> None:
    result = papers.run("wu2007-breast-cancer")
    sampler = result.sampler("restructure")
    published = [0.98, 0.98, 0.62, 0.48, 0.52, 1.0, 0.39, 0.61, 0.27]
    for number, (theirs, ours) in enumerate(zip(published, sampler["inclusion"], strict=True), 1):
        checks.near(f"cancer: x{number} used", theirs, ours, 0.07)
    checks.near("cancer: modal leaves", 9, int(max(sampler["leaves"], key=sampler["leaves"].get)), 1)
    scores = [score for chain in result.chains("restructure", "log_likelihood") for score in chain]
    checks.within("cancer: log likelihood in (-81, -65)", "most", mean(-81 < s < -65 for s in scores), 0.9, 1)
    checks.show("cancer: best log likelihood", "-60", max(scores))
    errors = []
    for nodes in result.trees("restructure"):
        leaves = [node["summary"] for node in nodes if "summary" in node]
        errors.append(sum(min(malignant, rows - malignant) for rows, malignant in leaves) / nodes[0]["rows"])
    checks.near("cancer: in-sample error", 0.0248, mean(errors), 0.002)
    checks.within("cancer: restructure acceptance", "", acceptance(result), 0.55, 0.75)


def cancer_prediction(checks: Checks, papers: Papers) -> None:
    study = papers.study("wu2007-breast-cancer-held-out")
    errors = study.mean("test.error", "halves") * study.mean("test.rows", "halves")
    checks.within("cancer: errors in 341 held out, mean of 10 splits", "13", errors, 8, 19)
    checks.near("cancer: error of 10 x 10-fold cross-validation", 0.039, study.mean("test.error", "folds"), 0.007)


def kolmogorov_smirnov(first: list[float], second: list[float]) -> float:
    """The asymptotic p-value for two samples of one size."""
    first, second = sorted(first), sorted(second)
    gap = max(abs(bisect.bisect(first, x) - bisect.bisect(second, x)) for x in first + second)
    terms = ((-1) ** (k - 1) * math.exp(-((k * gap) ** 2) / len(first)) for k in range(1, 101))
    return min(1.0, 2 * sum(terms)) if gap else 1.0


def cancer_convergence(checks: Checks, papers: Papers) -> None:
    many, one = papers.study("wu2007-breast-cancer-convergence").runs()
    for name, published in (("restructure", "agrees"), ("local", "does not")):
        short, (long,) = many.chains(name, "lp__"), one.chains(name, "lp__")
        pairs = [([chain[i] for chain in short], long[i :: i + 1][: len(short)]) for i in range(len(short[0]))]
        p_values = [kolmogorov_smirnov(*pair) for pair in pairs]
        checks.show(f"cancer, {name}: median K-S p-value, iterations 50 to 250", "", median(p_values[:5]))
        checks.show(f"cancer, {name}: median K-S p-value, iterations 300 to 500", published, median(p_values[5:]))


if __name__ == "__main__":
    reproduce(__doc__, two_modes, cancer_posterior, cancer_prediction, cancer_convergence)
