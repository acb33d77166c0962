"""Treed multivariate Gaussian processes (Konomi, Karagiannis and Lin 2015)."""

from reproduction.estimate import Figures, mean_of, median_of, squared_errors
from reproduction.experiment import Experiment
from runs import Study


def errors(study: Study, response: int, *labels: object) -> list[float]:
    return squared_errors(study, *labels, measure=f"test.responses.y{response}.rmse")


def waves(experiment: Experiment) -> Figures:
    study = experiment.study()
    for noise, form in study.settings("data.noise", "model.dependence"):
        for response in (1, 2, 3):
            yield f"noise {noise}, {form}: median MSPE of y{response}", median_of(errors(study, response, noise, form))
        if form != "coregionalised":
            pairs = zip(errors(study, 2, noise, "coregionalised"), errors(study, 2, noise, form), strict=True)
            yield (
                f"noise {noise}, {form}: share of designs where coregionalised is better on y2",
                mean_of(a < b for a, b in pairs),
            )


def bumps(experiment: Experiment) -> Figures:
    study = experiment.study()
    for rows, form in study.settings("data.rows", "model.dependence"):
        for response in (1, 2):
            yield f"{rows} rows, {form}: median MSPE of y{response}", median_of(errors(study, response, rows, form))
