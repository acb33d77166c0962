#!/usr/bin/env python3
"""Dynamic trees (Taddy, Gramacy and Polson 2011): Friedman's function, Bayes factors, and the designs of table 2.

The paper gives the first two only as figures, so they are checked against the authors' package dynaTree 1.2-17.
"""

import math
import random
from collections.abc import Callable
from statistics import mean

from runs import Checks, Papers, reproduce, standard_error
from sequential import Box, Point, as_csv, latin_hypercube, repeats, search


def friedman(checks: Checks, papers: Papers) -> None:
    study = papers.study("taddy2011-friedman")
    for leaves, expected in (("constant", 3.10), ("linear", 1.32)):
        checks.near(f"Friedman, RMSE of {leaves} leaves", expected, study.mean("test.rmse", leaves), 0.3)


def bayes_factors(checks: Checks, papers: Papers) -> None:
    study = papers.study("taddy2011-bayes-factors")
    parabola, motorcycle = (study.values("details.log_bayes_factor", data) for data in ("parabola", "motorcycle"))
    checks.within("parabola, share of orders won by linear leaves", "all", mean(x > 0 for x in parabola), 1, 1)
    checks.within("motorcycle, share won by constant leaves", "most", mean(x < 0 for x in motorcycle), 0.5, 1)
    checks.show("parabola, mean log Bayes factor", "64, on another sample", mean(parabola))
    checks.near("motorcycle, mean log Bayes factor", -6, mean(motorcycle), 5)


def sine_cauchy(x: Point) -> float:
    return math.sin(x[0]) - 0.15 / (math.pi * (0.15**2 + (x[0] - 1.6) ** 2))


def exponential(x: Point) -> float:
    return x[0] * math.exp(-(x[0] ** 2) - x[1] ** 2)


# The function, its noise and domain, the first and the chosen points, and the published errors in the order of DESIGNS.
Problem = tuple[Callable[[Point], float], float, Box, int, int, list[float]]
PROBLEMS: dict[str, Problem] = {
    "sine and Cauchy": (sine_cauchy, 0.1, [(0, 7)], 10, 40, [0.0755, 0.0992, 0.1616, 0.2251]),
    "exponential": (exponential, 0.001, [(-2, 6), (-2, 6)], 20, 55, [0.00936, 0.00740, 0.00732, 0.00997]),
}
DESIGNS = [("linear", "alc"), ("linear", "alm"), ("constant", "alc"), ("constant", "alm")]


def design_error(problem: Problem, leaves: str, criterion: str, seed: int) -> float:
    """The RMSE to the true function after one sequential design."""
    (truth, noise, box, first, chosen, _), rng = problem, random.Random(seed)
    start, held_out = latin_hypercube(first, box, rng), latin_hypercube(200, box, rng)
    # The paper's leaves are smaller still, but these are the smallest with a finite variance.
    min_leaf = 4 + (len(box) if leaves == "linear" else 0)
    settings = (f"model.leaves={leaves}", f"model.min_leaf={min_leaf}", f"run.seed={seed}")
    with search("taddy2011-table-2", start, lambda x: rng.gauss(truth(x), noise), *settings) as design:
        for _ in range(chosen):
            design.step(as_csv(latin_hypercube(20, box, rng)), f"--criterion={criterion}")
        means = design.run.predict(as_csv(held_out), "mean")
    return math.sqrt(mean((found - truth(x)) ** 2 for found, x in zip(means, held_out, strict=True)))


def table_2(checks: Checks, papers: Papers) -> None:
    for name, problem in PROBLEMS.items():
        for (leaves, criterion), published in zip(DESIGNS, problem[-1], strict=True):
            errors = [
                design_error(problem, leaves, criterion, seed + 1) for seed in range(repeats(papers.settings, 30))
            ]
            label = f"{name}, {leaves} leaves, {criterion}: RMSE (se {standard_error(errors):.2g})"
            checks.near(label, published, mean(errors), 0.3 * published)


if __name__ == "__main__":
    reproduce(__doc__, friedman, bayes_factors, table_2)
