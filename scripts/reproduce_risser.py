#!/usr/bin/env python3
"""Checks the covariate segmentation of Risser et al. (2019) on simulated segments. Takes two minutes on one core."""

import json
import math
from statistics import mean

from runs import Checks, Papers, Run, read_csv, reproduce, standard_error

KIND = "covariate-segmentation"


def cut_error(run: Run) -> float:
    """How far from 5 the first stage's likeliest smallest partition cuts each axis, at worst."""
    with (run.folder / KIND / "trees-1.jsonl").open() as file:
        likeliest = json.loads(file.readline())["catalogue"][0][0]
    cuts = [node for node in likeliest["partition"] if node and likeliest["degrees"] == 0]
    return max(min((abs(at - 5) for axis, at in cuts if axis == wanted), default=math.inf) for wanted in (0, 1))


def evidence_error(run: Run) -> float:
    """The standard error of the heaviest partition's log evidence."""
    heaviest = max(read_csv(run.folder / KIND / "partitions.csv"), key=lambda row: float(row["weight"]))
    return float(heaviest["log_evidence_se"] or "nan")


def segments(checks: Checks, papers: Papers) -> None:
    study = papers.study("risser2019-segments")
    runs = study.runs("segmented")
    checks.within(f"largest error of a cut in {len(runs)} data sets", "", max(map(cut_error, runs)), 0, 0.5)
    scores = (study.values("test.log_score", case) for case in ("segmented", "stationary"))
    gains = [ours - other for ours, other in zip(*scores, strict=True)]
    checks.within("held-out log score, less the stationary model's", "", mean(gains), 0, math.inf)
    checks.show("its standard error", "", standard_error(gains))
    checks.show(
        "CRPS, over the stationary model's",
        "",
        study.mean("test.crps", "segmented") / study.mean("test.crps", "stationary"),
    )
    checks.show("coverage", "", study.mean("test.coverage", "segmented"))
    checks.show("standard error of the heaviest partition's log evidence", "", mean(map(evidence_error, runs)))


if __name__ == "__main__":
    reproduce(__doc__, segments)
