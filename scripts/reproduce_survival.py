#!/usr/bin/env python3
"""Checks the survival trees of Payne, Guha and Mallick (2024), Payne (2018) and Rigat (2007).

Needs pbc.csv and liver_metastases.csv in data/external/ (see docs/models/survival.md). Arguments choose among
the experiments; all of them take a few minutes.
"""

import csv
import json
import math
import random
import subprocess
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import pairwise
from statistics import mean, stdev
from typing import Any

from runs import ROOT, Checks, Run, binary, run

EXTERNAL = ROOT / "data/external"
PAPERS = ROOT / "configs/papers"
NON_PROPORTIONAL = PAPERS / "payne2024-non-proportional.toml"
TEMPERING = "parallel-tempering"

Row = dict[str, Any]


def read(name: str) -> list[Row]:
    if not (EXTERNAL / name).exists():
        sys.exit(f"{EXTERNAL / name} is missing; docs/models/survival.md says where it comes from")
    with (EXTERNAL / name).open() as file:
        return list(csv.DictReader(file))


def write(name: str, rows: list[Row]) -> None:
    EXTERNAL.mkdir(exist_ok=True)
    with (EXTERNAL / name).open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


class BestTree:
    """The kept tree with the highest log posterior: its splits, and the rows of each leaf."""

    def __init__(self, result: Run, sampler: str, rows: list[Row]) -> None:
        self.data = json.loads((result.folder / "summary.json").read_text())["data"]
        scores = [score for chain in result.chains(sampler, "lp__") for score in chain]
        _, nodes = max(zip(scores, result.trees(sampler), strict=True), key=lambda pair: pair[0])
        self.splits: list[tuple[str, float]] = []
        self.leaves = self.route(iter(nodes), rows)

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


def pbc(checks: Checks) -> None:
    rows = [row for row in read("pbc.csv") if all(cell not in ("", "NA") for cell in row.values())]
    write("pbc-complete.csv", rows)
    config = PAPERS / "payne2024-pbc.toml"
    # Scores are compared in units of the longest time.
    units = sum(row["status"] == "2" for row in rows) * math.log(max(float(row["time"]) for row in rows))
    solved = ("sampler.1.kind=exact", "sampler.1.inverse_temperatures=", "sampler.1.local_steps=")
    solved_on_bilirubin = (*solved, "run.warmup=", "run.thin=", 'data.predictors=["bili"]')
    with run(config, *solved_on_bilirubin, "prior.max_depth=0") as result:
        root = result.chains("exact", "log_likelihood")[0][0]
        checks.within("PBC: score of the root", "", root + units, -120.25, -119.25)
    with run(config, *solved_on_bilirubin, "prior.max_depth=1") as result:
        gain = max(result.chains("exact", "log_likelihood")[0]) - root
        checks.within("PBC: gain of the best bilirubin cut", "", gain, 41.3, 42.3)
        checks.within("PBC: that cut", "1.9", BestTree(result, "exact", rows).cuts("bili")[0], 1.9, 2)
    with run(config) as result:
        tree, sampler = BestTree(result, TEMPERING, rows), result.sampler(TEMPERING)
        nearest = min(tree.cuts("bili"), key=lambda cut: abs(cut - 1.9), default=math.nan)
        checks.within("PBC: bilirubin cut in the best tree", "1.9", nearest, 1.8, 2.3)
        checks.near("PBC: splits on treatment", 0, len(tree.cuts("trt")), 0)
        checks.show("PBC: inclusion of treatment", "", sampler["inclusion"][0])
        checks.show("PBC: leaves", "5", len(tree.leaves))
        show_mixing(checks, "PBC", sampler)


def piecewise_linear(rng: random.Random) -> float:
    """A stand-in for the paper's unstated distribution: survival is linear between these (time, survival)."""
    corners, level = [(0, 1), (1, 0.9), (1.5, 0.4), (4, 0.3), (5, 0)], rng.random()
    (start, high), (end, low) = next(pair for pair in pairwise(corners) if pair[1][1] <= level)
    return start + (end - start) * (high - level) / (high - low)


def non_proportional_leaf(x1: float, x2: str, rng: random.Random) -> tuple[object, float]:
    if x2 in "AB":
        weibull = (5, 2) if x1 > 5 else (1, 5) if x2 == "A" else (0.5, 0.9)
    elif x1 <= 7:
        weibull = (5, 5) if x1 <= 3 else (0.5, 0.5)
    else:
        return "piecewise", piecewise_linear(rng)
    return weibull, rng.weibullvariate(*weibull)


def exponential_leaf(x1: float, x2: str, rng: random.Random) -> tuple[object, float]:
    scale = (1 if x1 > 5 else 10) if x2 in "AB" else 0.5 if x1 <= 3 else 3 if x1 <= 7 else 10
    return (x2 in "AB", scale), rng.expovariate(1 / scale)


def simulate(name: str, leaf: Callable[[float, str, random.Random], tuple[object, float]], share: float) -> list[Row]:
    """Writes 1,000 rows, of which `share` are censored at exponential times. Returns them with their true leaves."""
    rng = random.Random(1)
    points = [(rng.uniform(0, 10), rng.choice("ABCD")) for _ in range(1000)]
    draws = [(*leaf(x1, x2, rng), rng.expovariate(1)) for x1, x2 in points]
    stretch = sorted(limit / time for _, time, limit in draws)[round(share * len(draws))]
    rows = [
        {"x1": x1, "x2": x2, "time": min(time, limit / stretch), "event": int(limit / time >= stretch)}
        for (x1, x2), (_, time, limit) in zip(points, draws, strict=True)
    ]
    write(f"survival-{name}.csv", rows)
    return [row | {"leaf": draw[0]} for row, draw in zip(rows, draws, strict=True)]


def recovery(checks: Checks, label: str, result: Run, rows: list[Row]) -> None:
    tree, leaves = BestTree(result, TEMPERING, rows), len({row["leaf"] for row in rows})
    checks.within(f"{label}: leaves", str(leaves), len(tree.leaves), leaves, leaves + 1)
    errors = [min((abs(cut - true) for cut in tree.cuts("x1")), default=math.inf) for true in (3, 5, 7)]
    checks.within(f"{label}: largest error of a cut", "", max(errors), 0, 0.2)
    grouped = sum(max(Counter(row["leaf"] for row in leaf).values()) for leaf in tree.leaves)
    checks.within(f"{label}: rows grouped correctly", "", grouped / len(rows), 0.95, 1)
    show_mixing(checks, label, result.sampler(TEMPERING))


def exponential(checks: Checks) -> None:
    rows = simulate("exponential", exponential_leaf, 0.078)
    with run(PAPERS / "payne2018-exponential.toml") as result:
        recovery(checks, "exponential", result, rows)


def non_proportional(checks: Checks) -> None:
    rows = simulate("non-proportional", non_proportional_leaf, 0.05)
    with run(NON_PROPORTIONAL) as result:
        recovery(checks, "non-proportional", result, rows)


def survival_at_one(result: Run) -> list[float]:
    """The predicted survival at time 1 for a point in each true leaf of the non-proportional data."""
    probes = result.folder / "probes.csv"
    probes.write_text("x1,x2\n8,A\n2,A\n2,B\n1,C\n5,C\n9,D\n")
    command = [binary(), "predict", str(result.folder), str(probes), "--survival-at", "1"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [float(row["survival_1"]) for row in csv.DictReader(printed.splitlines())]


def screening(checks: Checks) -> None:
    """Each kernel has runs of its own, because the samplers of one run share the memo of scores."""
    simulate("non-proportional", non_proportional_leaf, 0.05)
    seeds, estimates = range(1, 6), []
    for kind in ("auto", "two-stage"):
        samplers, figures = [], []
        for seed in seeds:
            with run(NON_PROPORTIONAL, f"sampler.1.kernel.kind={kind}", f"run.seed={seed}") as result:
                samplers.append(result.sampler(TEMPERING))
                figures.append([samplers[-1]["stats"]["leaves"]["mean"], *survival_at_one(result)])
        estimates.append([(mean(each), stdev(each) / math.sqrt(len(seeds))) for each in zip(*figures, strict=True)])
        moves = [move for sampler in samplers for move in sampler["moves"].values()]
        screened = sum(move["screened"] for move in moves) / sum(move["tried"] for move in moves)
        checks.show(f"{kind}: proposals screened out", "", screened)
        checks.show(f"{kind}: CPU seconds", "", mean(sampler["cpu_seconds"] for sampler in samplers))
        checks.show(f"{kind}: ESS of lp__", "", mean(sampler["stats"]["lp__"]["ess_bulk"] for sampler in samplers))
    gaps = [abs(a - b) / (math.hypot(a_se, b_se) + 1e-12) for (a, a_se), (b, b_se) in zip(*estimates, strict=True)]
    checks.within("screening: change in mean leaves, in standard errors", "", gaps[0], 0, 4)
    checks.within("screening: largest change in a prediction, in standard errors", "", max(gaps[1:]), 0, 4)


def kaplan_meier(rows: list[Row], months: float) -> float:
    deaths = Counter(float(row["t"]) for row in rows if row["z"] == "1" and float(row["t"]) <= months)
    return math.prod(1 - count / sum(float(row["t"]) >= time for row in rows) for time, count in deaths.items())


def liver(checks: Checks) -> None:
    rows = [row for row in read("liver_metastases.csv") if float(row["t"]) > 0]
    write("liver-positive.csv", rows)
    name = "parallel-hierarchical"
    with run(PAPERS / "rigat2007-liver.toml") as result:
        tree, sampler = BestTree(result, name, rows), result.sampler(name)
        used = dict(zip(tree.data["predictors"], sampler["inclusion"], strict=True))
        for predictor in ("dm", "anz"):
            rank = 1 + sum(share > used[predictor] for share in used.values())
            checks.within(f"liver: rank of `{predictor}` by inclusion", "1 or 2", rank, 1, 2)
            checks.show(f"liver: inclusion of `{predictor}`", "", used[predictor])
        survival = [kaplan_meier(leaf, 36) for leaf in tree.leaves]
        checks.within("liver: 36-month survival, worst leaf", "0.03", min(survival), 0, 0.1)
        checks.within("liver: 36-month survival, best leaf", "0.77", max(survival), 0.6, 1)
        checks.show("liver: leaves of the best tree", "12", len(tree.leaves))
        checks.show("liver: mean leaves", "10 to 14", mean(map(mean, result.chains(name, "leaves"))))
        show_mixing(checks, "liver", sampler)


def main() -> None:
    experiments = {each.__name__: each for each in (pbc, exponential, non_proportional, liver, screening)}
    if unknown := set(sys.argv[1:]) - set(experiments):
        sys.exit(f"unknown experiment {unknown.pop()}; choose from {', '.join(experiments)}")
    checks = Checks()
    for name in sys.argv[1:] or experiments:
        experiments[name](checks)
    checks.finish()


if __name__ == "__main__":
    main()
