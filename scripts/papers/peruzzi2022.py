"""SpamTrees (Peruzzi and Dunson 2022)."""

from reproduction.estimate import Figures, mean_of, measured, ratio_of
from reproduction.experiment import Experiment


def synthetic(experiment: Experiment) -> Figures:
    study = experiment.study()
    full = study.values("test.rmse", "full depth")
    yield "full depth: RMSE", mean_of(full)
    for (case,) in study.settings("case"):
        if case != "full depth":
            yield f"{case}: RMSE over that at full depth", ratio_of(study.values("test.rmse", case), full)
        yield f"{case}: coverage", measured(study, "test.coverage", case)
