"""Meta-trees (Nakahara, Saito, Ichijo, Kazama and Matsushima 2025)."""

from reproduction.estimate import Figures, mean_of
from reproduction.experiment import Experiment


def table_2(experiment: Experiment) -> Figures:
    study = experiment.study()
    for data, case in study.settings("data", "case"):
        yield f"{data}, {case}: log loss", mean_of(-score for score in study.values("test.log_score", data, case))
