"""Survival trees (Payne, Guha and Mallick 2024)."""

import math

from papers.best_tree import BestTree, recovery
from reproduction.estimate import (
    Figures,
    inclusion,
)
from reproduction.experiment import Experiment
from runs import read_csv


def pbc(experiment: Experiment) -> Figures:
    stump, one_cut, whole = experiment.study().runs()
    rows = read_csv(stump.folder / "training.csv")
    units = sum(row["status"] == "1" for row in rows) * math.log(max(float(row["time"]) for row in rows))
    root = stump.chains("exact", "log_likelihood")[0][0]
    yield "score of the root, in units of the longest time", root + units
    yield "gain of the best bilirubin cut", max(one_cut.chains("exact", "log_likelihood")[0]) - root
    yield "that cut", BestTree(one_cut, "exact").cuts("bili")[0]
    tree, sampler = BestTree(whole, "parallel-tempering"), whole.sampler("parallel-tempering")
    yield "bilirubin cut in the best tree", min(tree.cuts("bili"), key=lambda cut: abs(cut - 1.9), default=math.nan)
    yield "its splits on treatment", len(tree.cuts("trt"))
    yield "its leaves", len(tree.leaves)
    yield "inclusion of treatment", inclusion(whole, "parallel-tempering", 1)
    yield "R-hat of lp__", sampler["stats"]["lp__"]["rhat"]


def non_proportional(experiment: Experiment) -> Figures:
    return recovery(experiment.run(), parts_a_from_b=True)
