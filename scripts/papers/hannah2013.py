"""Convex adaptive partitioning (Hannah and Dunson 2013)."""

from reproduction.estimate import Figures, mean_of, squared_errors
from reproduction.experiment import Experiment


def table_1(experiment: Experiment) -> Figures:
    study = experiment.study()
    for problem, model, rows in study.settings("data", "model", "data.rows"):
        yield f"{problem}, {model}, {rows} rows: MSE", mean_of(squared_errors(study, problem, model, rows))
