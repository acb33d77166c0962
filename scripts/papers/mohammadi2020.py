"""Continuous-time birth and death (Mohammadi, Pratola and Kaptein 2020)."""

from typing import Any

from reproduction.estimate import (
    Figures,
    mean_of,
    median_of,
    squared_errors,
)
from reproduction.experiment import Experiment
from runs import Run


def activity(sampler: dict[str, Any]) -> list[float]:
    """The share of the splits that is on each variable."""
    splits = [sampler["stats"][f"splits.{number}"]["mean"] for number in (1, 2, 3)]
    return [own / sum(splits) for own in splits]


def unique_trees(result: Run, name: str) -> int:
    """The paper does not define them; here trees that differ only in their cuts are one."""
    return len({tuple(node.get("predictor") for node in nodes) for nodes in result.trees(name)})


def table_1(experiment: Experiment) -> Figures:
    study = experiment.study()
    runs = study.runs()
    for (name,) in study.settings("sampler"):
        samplers = [result.sampler(name) for result in runs]
        shares = [activity(sampler) for sampler in samplers]
        yield f"{name}: test MSE", mean_of(squared_errors(study, name))
        for index in range(3):
            yield f"{name}: activity of x{index + 1}", mean_of(own[index] for own in shares)
        # A mean over replications is balanced even if every chain is stuck in one of the two modes.
        yield (
            f"{name}: chains with x1 and x3 at 0.25 ± 0.05",
            mean_of(max(abs(x1 - 0.25), abs(x3 - 0.25)) <= 0.05 for x1, _, x3 in shares),
        )
        yield f"{name}: unique trees", mean_of(unique_trees(result, name) for result in runs)
        yield f"{name}: median ESS of x1", median_of(each["stats"]["splits.1"]["ess_bulk"] or 0 for each in samplers)
