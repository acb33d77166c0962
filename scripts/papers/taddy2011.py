"""Dynamic trees (Taddy, Gramacy and Polson 2011)."""

import math
import random
from collections.abc import Callable
from itertools import product
from statistics import mean

from papers.sequential import Box, Point, as_csv, latin_hypercube, search
from reproduction.estimate import (
    Figures,
    mean_of,
    measured,
)
from reproduction.experiment import Experiment


def friedman(experiment: Experiment) -> Figures:
    study = experiment.study()
    for (leaves,) in study.settings("model.leaves"):
        yield f"{leaves} leaves: RMSE", measured(study, "test.rmse", leaves)


def bayes_factors(experiment: Experiment) -> Figures:
    study = experiment.study()
    for (data,) in study.settings("data"):
        factors = study.values("details.log_bayes_factor", data)
        yield f"{data}: share of orders won by linear leaves", mean_of(factor > 0 for factor in factors)
        yield f"{data}: mean log Bayes factor", mean_of(factors)


def sine_cauchy(x: Point) -> float:
    return math.sin(x[0]) - 0.15 / (math.pi * (0.15**2 + (x[0] - 1.6) ** 2))


def exponential(x: Point) -> float:
    return x[0] * math.exp(-(x[0] ** 2) - x[1] ** 2)


# The function, its noise and domain, and the numbers of first and of chosen points.
Problem = tuple[Callable[[Point], float], float, Box, int, int]
PROBLEMS: dict[str, Problem] = {
    "sine and Cauchy": (sine_cauchy, 0.1, [(0, 7)], 10, 40),
    "exponential": (exponential, 0.001, [(-2, 6), (-2, 6)], 20, 55),
}


def design_error(experiment: Experiment, problem: Problem, leaves: str, criterion: str, seed: int) -> float:
    """The RMSE to the true function after one sequential design."""
    (truth, noise, box, first, chosen), rng = problem, random.Random(seed)
    start, held_out = latin_hypercube(first, box, rng), latin_hypercube(200, box, rng)
    # The paper's leaves are smaller still, but these are the smallest with a finite variance.
    min_leaf = 4 + (len(box) if leaves == "linear" else 0)
    settings = (f"model.leaves={leaves}", f"model.min_leaf={min_leaf}", f"run.seed={seed}")
    with search(experiment, start, lambda x: rng.gauss(truth(x), noise), *settings) as design:
        for _ in range(chosen):
            design.step(as_csv(latin_hypercube(20, box, rng)), f"--criterion={criterion}")
        means = design.run.predict(as_csv(held_out), "mean")
    return math.sqrt(mean((found - truth(x)) ** 2 for found, x in zip(means, held_out, strict=True)))


def table_2(experiment: Experiment) -> Figures:
    for name, leaves, criterion in product(PROBLEMS, ("linear", "constant"), ("alc", "alm")):
        errors = (design_error(experiment, PROBLEMS[name], leaves, criterion, seed) for seed in experiment.seeds())
        yield f"{name}, {leaves} leaves, {criterion}: RMSE", mean_of(errors)
