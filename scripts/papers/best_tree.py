"""The best tree of a run, and how it compares with the true one of Payne's simulated times."""

import json
import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

from reproduction.estimate import Figures
from runs import Run, read_csv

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
        if "predictor" not in node:
            return [rows]
        name = self.data["predictors"][node["predictor"]]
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


def true_leaf(row: Row, parts_a_from_b: bool) -> tuple[str, int]:
    x1, x2 = float(row["x1"]), row["x2"]
    if x2 in "CD":
        return "CD", (x1 > 3) + (x1 > 7)
    return x2 if parts_a_from_b and x1 <= 5 else "AB", x1 > 5


def recovery(result: Run, parts_a_from_b: bool) -> Figures:
    tree = BestTree(result, "parallel-tempering")
    yield "leaves of the best tree", len(tree.leaves)
    yield (
        "largest error of a cut",
        max(min((abs(cut - true) for cut in tree.cuts("x1")), default=math.inf) for true in (3, 5, 7)),
    )
    truths = [Counter(true_leaf(row, parts_a_from_b) for row in leaf) for leaf in tree.leaves]
    yield "rows grouped correctly", sum(max(truth.values()) for truth in truths) / sum(map(len, tree.leaves))
    yield "R-hat of lp__", result.sampler("parallel-tempering")["stats"]["lp__"]["rhat"]
