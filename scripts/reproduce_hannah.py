#!/usr/bin/env python3
"""Convex adaptive partitioning (Hannah and Dunson 2013), table 1: the error to the true function on problems 1 and 2."""

from statistics import mean

from runs import Checks, Papers, reproduce

ROWS = (100, 200, 500, 1000, 2000, 5000, 10_000)
ERRORS = {
    ("hannah-1", "CAP"): (1.5884, 0.6827, 0.2740, 0.1644, 0.0927, 0.0629, 0.0450),
    ("hannah-1", "Fast CAP"): (1.8661, 0.7471, 0.3197, 0.1526, 0.1356, 0.0724, 0.0566),
    ("hannah-2", "CAP"): (0.0159, 0.0138, 0.0110, 0.0018, 0.0012, 0.0007, 0.0003),
    ("hannah-2", "Fast CAP"): (0.0159, 0.0138, 0.0090, 0.0018, 0.0011, 0.0007, 0.0003),
}


def table_1(checks: Checks, papers: Papers) -> None:
    study = papers.study("hannah2013-table-1")
    for (problem, model), errors in ERRORS.items():
        for rows, published in zip(ROWS, errors, strict=True):
            # The paper's least size of a set is unclear, and on problem 2 its small runs never split.
            factor = 1.6 if rows <= 1000 else 2.5
            low, high = (published / factor, published * factor) if problem == "hannah-1" else (0, 1.5 * published)
            found = mean(rmse**2 for rmse in study.values("test.rmse", problem, model, rows))
            checks.within(f"{problem}, {model}, {rows} rows: MSE", f"{published}", found, low, high)


if __name__ == "__main__":
    reproduce(__doc__, table_1)
