"""Treed Gaussian processes (Gramacy and Lee 2008)."""

from statistics import median

from reproduction.estimate import (
    Figures,
    mean_of,
    measured,
    squared_errors,
)
from reproduction.experiment import Experiment
from runs import Study


def modal_leaves(study: Study, label: str) -> int:
    leaves = study.runs(label)[0].sampler("auto")["leaves"]
    return int(max(leaves, key=leaves.get))


def limiting_linear_model(study: Study) -> Figures:
    yield "gp-llm: linear share", measured(study, "stats.linear_share.mean", "gp-llm")
    yield "gp-llm: share of time saved", 1 - study.mean("cpu_seconds", "gp-llm") / study.mean("cpu_seconds", "gp")
    yield "largest R-hat of lp__", max(study.values("stats.lp__.rhat"))


def motorcycle(experiment: Experiment) -> Figures:
    study = experiment.study()
    yield "modal leaves", modal_leaves(study, "gp")
    yield "mean leaves", measured(study, "stats.leaves.mean", "gp")
    yield from limiting_linear_model(study)


def sine(experiment: Experiment) -> Figures:
    study = experiment.study()
    trees = study.runs("200 rows")[0].trees("auto")
    yield "modal leaves", modal_leaves(study, "200 rows")
    yield "median cut of two leaves", median(nodes[0]["threshold"] for nodes in trees if len(nodes) == 3)
    yield "RMSE against the true mean", measured(study, "test.rmse", "200 rows")
    yield from limiting_linear_model(study)


def exponential(experiment: Experiment) -> Figures:
    study = experiment.study()
    yield "modal leaves", modal_leaves(study, "gp")
    yield "RMSE against the true mean", measured(study, "test.rmse", "gp")
    yield from limiting_linear_model(study)


def friedman(experiment: Experiment) -> Figures:
    study = experiment.study()
    errors = study.values("test.rmse", "gp-llm")
    yield "mean RMSE", mean_of(errors)
    yield "least RMSE", min(errors)
    yield "greatest RMSE", max(errors)
    yield "mean RMSE of the linear model", measured(study, "test.rmse", "linear")
    # The centre of the cube, with x4 and then x5 at each end.
    ends = [[end if j == moved else "0.5" for j in range(1, 11)] for moved in (4, 5) for end in "01"]
    probes = "".join(",".join(row) + "\n" for row in [[f"x{j}" for j in range(1, 11)], *ends])
    means = [result.predict(probes, "mean") for result in study.runs("gp-llm")]
    for name, at in (("x4", 0), ("x5", 2)):
        yield f"coefficient of {name}", mean_of(each[at + 1] - each[at] for each in means)


def friedman_held_out(experiment: Experiment) -> Figures:
    yield "mean MSE", mean_of(squared_errors(experiment.study()))
