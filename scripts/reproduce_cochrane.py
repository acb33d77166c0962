#!/usr/bin/env python3
"""Soft trees with axis (DF) and oblique (DFI) rules: tables 1 and 2 of Cochrane, Wills and Johnson (2023).

Takes a few minutes.
"""

from statistics import mean

from runs import Checks, Papers, Study, read_csv, reproduce

LEAVES = "stats.leaves.mean"
# The accepted distance from the published accuracy; then that accuracy and the leaves, for DF and for DFI.
UCI = {
    "wisconsin": (0.03, (0.940, 5.05), (0.952, 4.17)),
    "iris": (0.06, (0.906, 3.38), (0.917, 3.45)),
    "wine": (0.06, (0.950, 5.92), (0.948, 6.12)),
    "raisin": (0.03, (0.847, 3.25), (0.838, 3.50)),
}


def true_error(row: dict[str, str]) -> float:
    x1, x2 = int(row["x1"]), int(row["x2"])
    return float(row["y"]) - ((1 if x1 <= 3 else 5 if x1 <= 7 else 8) if x2 <= 4 else 8 if x1 <= 5 else 2)


def show_moves(checks: Checks, study: Study, case: str) -> None:
    for move, outcome in (("grow", "accepted"), ("nuts", "diverged")):
        checks.show(f"{case}: {move} {outcome}", "", study.moves(outcome, case, move=move))


def synthetic(checks: Checks, papers: Papers) -> None:
    study = papers.study("cochrane2023-synthetic")
    for case, leaves in (("synthetic, DF", "9.68"), ("synthetic, DFI", "8.15")):
        floor = mean(true_error(row) ** 2 for run in study.runs(case) for row in read_csv(run.folder / "held-out.csv"))
        per_tree, overall = (mean(x**2 for x in study.values(f"test.{key}", case)) for key in ("per_tree_rmse", "rmse"))
        checks.within(f"{case}: MSE per tree", "0.041", per_tree, floor - 0.004, floor + 0.004)
        checks.show(f"{case}: of the posterior mean", "", overall)
        checks.within(f"{case}: leaves", leaves, study.mean(LEAVES, case), 5, 11)
        show_moves(checks, study, case)


def uci(checks: Checks, papers: Papers) -> None:
    study = papers.study("cochrane2023-uci")
    for data, (tolerance, *variants) in UCI.items():
        for case, (accuracy, leaves) in zip((f"{data}, DF", f"{data}, DFI"), variants, strict=True):
            checks.near(f"{case}: accuracy per tree", accuracy, 1 - study.mean("test.per_tree_error", case), tolerance)
            checks.show(f"{case}: of the posterior mean", "", 1 - study.mean("test.error", case))
            checks.near(f"{case}: leaves", leaves, study.mean(LEAVES, case), 2)
            show_moves(checks, study, case)


def published_recipe(checks: Checks, papers: Papers) -> None:
    study = papers.study("cochrane2023-published-recipe")
    for case, leaves in (("synthetic, DF", "9.68"), ("synthetic, DFI", "8.15"), ("wine, DFI", "6.12")):
        checks.show(f"{case}: leaves under the published recipe", leaves, study.mean(LEAVES, case))


if __name__ == "__main__":
    reproduce(__doc__, synthetic, uci, published_recipe)
