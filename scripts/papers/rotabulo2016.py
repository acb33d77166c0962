"""Online Bayesian classification trees (Rota Bulò and Kontschieder 2016)."""

from reproduction.estimate import Figures, percent_wrong
from reproduction.experiment import Experiment


def table_1(experiment: Experiment) -> Figures:
    study = experiment.study()
    for data, variant in study.settings("data", "model.variant"):
        yield f"{data}, {variant}: error %", percent_wrong(study, data, variant)
