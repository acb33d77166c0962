"""Figures with their standard errors."""

import math
import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean, median, stdev
from typing import TypeVar

from runs import Run, Study, standard_error

Unit = TypeVar("Unit")
RESAMPLES = 500


@dataclass(frozen=True)
class Estimate:
    value: float
    se: float = math.nan


# A plain number has no standard error: it is exact, an extreme, or of one tree.
Figures = Iterator[tuple[str, Estimate | float]]


def mean_of(values: Iterable[float]) -> Estimate:
    """Of independent runs or chains."""
    listed = [float(value) for value in values]
    return Estimate(fmean(listed), standard_error(listed))


def bootstrap(statistic: Callable[[Sequence[Unit]], float], units: Sequence[Unit]) -> Estimate:
    rng = random.Random(1)
    again = [statistic(rng.choices(units, k=len(units))) for _ in range(RESAMPLES)]
    return Estimate(statistic(units), stdev(again) if len(units) > 1 else math.nan)


def median_of(values: Iterable[float]) -> Estimate:
    return bootstrap(median, list(values))


def ratio_of(above: Iterable[float], below: Iterable[float]) -> Estimate:
    """Of two sums over paired runs."""
    pairs = list(zip(above, below, strict=True))
    return bootstrap(lambda pairs: sum(a for a, _ in pairs) / sum(b for _, b in pairs), pairs)


def difference_of(first: Iterable[float], second: Iterable[float]) -> Estimate:
    """Of two means over paired runs."""
    return mean_of(a - b for a, b in zip(first, second, strict=True))


def measured(study: Study, measure: str, *labels: object) -> Estimate:
    """The mean over runs. A posterior mean from one run has its Monte Carlo error."""
    values = study.values(measure, *labels)
    if len(values) == 1 and measure.endswith(".mean"):
        return Estimate(values[0], study.values(measure.removesuffix("mean") + "mcse", *labels)[0])
    return mean_of(values)


def squared_errors(study: Study, *labels: object, measure: str = "test.rmse") -> list[float]:
    return [rmse**2 for rmse in study.values(measure, *labels)]


def percent_wrong(study: Study, *labels: object) -> Estimate:
    return mean_of(100 * error for error in study.values("test.error", *labels))


def inclusion(result: Run, sampler: str, predictor: int) -> Estimate:
    """The share of draws that split on a predictor, counted from 1."""
    return mean_of(fmean(count > 0 for count in chain) for chain in result.chains(sampler, f"splits.{predictor}"))


def posterior_mean(result: Run, sampler: str, column: str) -> Estimate:
    statistic = result.sampler(sampler)["stats"][column]
    return Estimate(statistic["mean"], statistic["mcse"] or math.nan)
