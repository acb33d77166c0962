#!/usr/bin/env python3
"""Checks the survival trees of Payne, Guha and Mallick (2024), Payne (2018) and Rigat (2007). Takes about a minute."""

import json
import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

from runs import Checks, Papers, Run, read_csv, reproduce

TEMPERING = "parallel-tempering"
Row = dict[str, str]


class BestTree:
    """The kept tree with the highest log posterior: its splits, and the rows of each leaf."""

    def __init__(self, result: Run, sampler: str) -> None:
        self.data = json.loads((result.folder / "summary.json").read_text())["data"]
        scores = [score for chain in result.chains(sampler, "lp__") for score in chain]
        _, nodes = max(zip(scores, result.trees(sampler), strict=True), key=lambda pair: pair[0])
        self.splits: list[tuple[str, float]] = []
        self.leaves = self.route(iter(nodes), read_csv(result.folder / "training.csv"))

    def route(self, nodes: Iterator[dict[str, Any]], rows: list[Row]) -> list[list[Row]]:
        node = next(nodes)
        if "variable" not in node:
            return [rows]
        name = self.data["predictors"][node["variable"]]
        self.splits.append((name, node.get("threshold", math.nan)))
        sides: dict[bool, list[Row]] = {True: [], False: []}
        for row in rows:
            if "threshold" in node:
                sides[float(row[name]) <= node["threshold"]].append(row)
            else:
                sides[self.data["levels"][name].index(row[name]) in node["levels"]].append(row)
        return self.route(nodes, sides[True]) + self.route(nodes, sides[False])

    def cuts(self, predictor: str) -> list[float]:
        return [threshold for name, threshold in self.splits if name == predictor]


def show_mixing(checks: Checks, label: str, sampler: dict[str, Any]) -> None:
    checks.show(f"{label}: R-hat of lp__", "", sampler["stats"]["lp__"]["rhat"] or math.nan)
    checks.show(f"{label}: CPU seconds", "", sampler["cpu_seconds"])


def pbc(checks: Checks, papers: Papers) -> None:
    stump, one_cut, whole = papers.study("payne2024-pbc").runs()
    rows = read_csv(stump.folder / "training.csv")
    # Scores are compared in units of the longest time.
    units = sum(row["status"] == "1" for row in rows) * math.log(max(float(row["time"]) for row in rows))
    root = stump.chains("exact", "log_likelihood")[0][0]
    checks.within("PBC: score of the root", "", root + units, -120.25, -119.25)
    gain = max(one_cut.chains("exact", "log_likelihood")[0]) - root
    checks.within("PBC: gain of the best bilirubin cut", "", gain, 41.3, 42.3)
    checks.within("PBC: that cut", "1.9", BestTree(one_cut, "exact").cuts("bili")[0], 1.9, 2)
    tree, sampler = BestTree(whole, TEMPERING), whole.sampler(TEMPERING)
    nearest = min(tree.cuts("bili"), key=lambda cut: abs(cut - 1.9), default=math.nan)
    checks.within("PBC: bilirubin cut in the best tree", "1.9", nearest, 1.8, 2.3)
    checks.near("PBC: splits on treatment", 0, len(tree.cuts("trt")), 0)
    checks.show("PBC: inclusion of treatment", "", sampler["inclusion"][0])
    checks.show("PBC: leaves", "5", len(tree.leaves))
    show_mixing(checks, "PBC", sampler)


def true_leaf(row: Row, parts_a_from_b: bool) -> tuple[str, int]:
    x1, x2 = float(row["x1"]), row["x2"]
    if x2 in "CD":
        return "CD", (x1 > 3) + (x1 > 7)
    return x2 if parts_a_from_b and x1 <= 5 else "AB", x1 > 5


def recovery(checks: Checks, label: str, result: Run, leaves: int) -> None:
    tree = BestTree(result, TEMPERING)
    checks.within(f"{label}: leaves", str(leaves), len(tree.leaves), leaves, leaves + 1)
    errors = [min((abs(cut - true) for cut in tree.cuts("x1")), default=math.inf) for true in (3, 5, 7)]
    checks.within(f"{label}: largest error of a cut", "", max(errors), 0, 0.2)
    truths = [Counter(true_leaf(row, parts_a_from_b=leaves == 6) for row in leaf) for leaf in tree.leaves]
    grouped = sum(max(truth.values()) for truth in truths) / sum(map(len, tree.leaves))
    checks.within(f"{label}: rows grouped correctly", "", grouped, 0.95, 1)
    show_mixing(checks, label, result.sampler(TEMPERING))


def exponential(checks: Checks, papers: Papers) -> None:
    recovery(checks, "exponential", papers.run("payne2018-exponential"), leaves=5)


def non_proportional(checks: Checks, papers: Papers) -> None:
    recovery(checks, "non-proportional", papers.run("payne2024-non-proportional"), leaves=6)


def kaplan_meier(rows: list[Row], months: float) -> float:
    deaths = Counter(float(row["t"]) for row in rows if row["z"] == "1" and float(row["t"]) <= months)
    return math.prod(1 - count / sum(float(row["t"]) >= time for row in rows) for time, count in deaths.items())


def liver(checks: Checks, papers: Papers) -> None:
    result, name = papers.run("rigat2007-liver"), "parallel-hierarchical"
    tree, sampler = BestTree(result, name), result.sampler(name)
    used = dict(zip(tree.data["predictors"], sampler["inclusion"], strict=True))
    for predictor in ("dm", "anz"):
        rank = 1 + sum(share > used[predictor] for share in used.values())
        checks.within(f"liver: rank of `{predictor}` by inclusion", "1 or 2", rank, 1, 2)
        checks.show(f"liver: inclusion of `{predictor}`", "", used[predictor])
    survival = [kaplan_meier(leaf, 36) for leaf in tree.leaves]
    checks.within("liver: 36-month survival, worst leaf", "0.03", min(survival), 0, 0.1)
    checks.within("liver: 36-month survival, best leaf", "0.77", max(survival), 0.6, 1)
    checks.show("liver: leaves of the best tree", "12", len(tree.leaves))
    checks.show("liver: mean leaves", "10 to 14", sampler["stats"]["leaves"]["mean"])
    show_mixing(checks, "liver", sampler)


if __name__ == "__main__":
    reproduce(__doc__, pbc, exponential, non_proportional, liver)
