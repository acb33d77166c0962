#!/usr/bin/env python3
"""Checks the test log losses in Table 2 of Nakahara et al. (2025). Takes a few minutes."""

from runs import Checks, Papers, reproduce

# The published loss with its standard error, and that of the tuned variant.
TABLE = {
    "sonar": (0.490, 0.010, 0.457),
    "ionosphere": (0.298, 0.008, 0.278),
    "votes": (0.141, 0.006, 0.147),
    "breast_cancer_diagnostic": (0.161, 0.011, 0.147),
    "pima_diabetes": (0.514, 0.007, 0.529),
    "german_numeric": (0.529, 0.006, 0.548),
    "rice": (0.194, 0.003, 0.193),
    "iris": (0.189, 0.011, 0.157),
    "glass": (1.030, 0.018, 0.773),
}


def table_2(checks: Checks, papers: Papers) -> None:
    study = papers.study("nakahara2025-table-2")
    for name, (published, error, tuned) in TABLE.items():
        tolerance = max(3 * error, 0.02)
        checks.near(name, published, -study.mean("test.log_score", name, "plain"), tolerance)
        checks.near(f"{name}, tuned", tuned, -study.mean("test.log_score", name, "tuned"), tolerance)


if __name__ == "__main__":
    reproduce(__doc__, table_2)
