#!/usr/bin/env python3
"""TrIM (Baptista, O'Reilly and Xie 2024): scenarios 1 and 3, and the abalone data. Needs numpy.

The paper has only figures. The simulations are checked against a separate implementation of its algorithm, which
agrees with the authors' plots, and abalone against the authors' result files.
"""

from statistics import mean

import numpy as np

from runs import Checks, Papers, Run, Study, read_csv, reproduce

DENSE = [
    [-0.49424072, 0.11211344, -0.27421644, -0.62783889, 0.52324025],
    [-0.0014017, 0.71072528, 0.69059226, -0.11064719, 0.07554563],
]
# The rows that span the true subspace, the errors after 0, 1 and 2 updates and of the oracle, and the angles after 1 and 2.
SCENARIOS: dict[int, tuple[list[list[float]], list[float], list[float]]] = {
    1: ([[1, 1, 1, 0, 0], [0, 1, 0, 1, 1]], [14.1, 5.1, 4.2, 1.9], [0.15, 0.11]),
    3: (DENSE, [0.15, 0.057, 0.029, 0.019], [0.17, 0.07]),
}


def mse(study: Study, *labels: object) -> float:
    return mean(rmse**2 for rmse in study.values("test.rmse", *labels))


def angle(run: Run, truth: list[list[float]]) -> float:
    """The largest principal angle between the first two estimated directions and the true ones."""
    found = [[float(row[f"x{j}"]) for j in range(1, 6)] for row in read_csv(run.folder / "trim/subspace.csv")[:2]]
    first, second = (np.linalg.qr(np.array(rows).T)[0] for rows in (found, truth))
    return float(np.arccos(min(1, np.linalg.svd(first.T @ second)[1].min())))


def simulations(checks: Checks, papers: Papers) -> None:
    study = papers.study("baptista2024-simulations")
    for number, (truth, errors, angles) in SCENARIOS.items():
        cases = [f"{number}: {name}" for name in ("plain", "1 update", "2 updates", "oracle")]
        for case, error in zip(cases, errors, strict=True):
            checks.within(f"scenario {case}, MSE", f"{error}", mse(study, case), error / 1.6, error * 1.6)
        for case, expected in zip(cases[1:3], angles, strict=True):
            found = mean(angle(run, truth) for run in study.runs(case))
            checks.within(f"scenario {case}, angle", f"{expected}", found, expected / 1.6, expected * 1.6)


def abalone(checks: Checks, papers: Papers) -> None:
    study = papers.study("baptista2024-abalone")
    for updates, published in ((0, 5.50), (1, 5.00)):
        checks.near(f"abalone, MSE after {updates} updates", published, mse(study, updates), 0.1 * published)


if __name__ == "__main__":
    reproduce(__doc__, simulations, abalone)
