"""Mondrian forests for classes (Lakshminarayanan, Roy and Teh 2014)."""

from reproduction.estimate import Figures, percent_wrong
from reproduction.experiment import Experiment


def classification(experiment: Experiment) -> Figures:
    study = experiment.study()
    for (data,) in study.settings("data"):
        yield f"{data}: error %", percent_wrong(study, data)
