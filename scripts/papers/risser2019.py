"""Treed covariate segmentation (Risser, Calder, Berrocal and Berrett 2019)."""

import json
import math

from reproduction.estimate import Figures, difference_of, measured, ratio_of
from reproduction.experiment import Experiment
from runs import Run

CASES = ("segmented", "stationary")


def cut_error(result: Run) -> float:
    """How far from 5 the first stage's likeliest smallest partition cuts each axis, at worst."""
    with (result.folder / "covariate-segmentation/trees-1.jsonl").open() as file:
        likeliest = json.loads(file.readline())["catalogue"][0][0]
    cuts = [node for node in likeliest["partition"] if node and likeliest["degrees"] == 0]
    return max(min((abs(at - 5) for axis, at in cuts if axis == wanted), default=math.inf) for wanted in (0, 1))


def segments(experiment: Experiment) -> Figures:
    study = experiment.study()
    yield "largest error of a cut", max(map(cut_error, study.runs("segmented")))
    yield (
        "log score, less the stationary model's",
        difference_of(*(study.values("test.log_score", case) for case in CASES)),
    )
    yield "CRPS, over the stationary model's", ratio_of(*(study.values("test.crps", case) for case in CASES))
    yield "coverage", measured(study, "test.coverage", "segmented")
