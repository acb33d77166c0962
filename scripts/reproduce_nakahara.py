#!/usr/bin/env python3
"""Checks Table 2 of Nakahara et al. (2025): test log loss by ten repeats of 2-fold cross-validation.

Give data set names to run only those. Each takes about half a minute.
"""

import argparse
from statistics import mean

from runs import ROOT, Checks, run

CONFIG = ROOT / "configs/papers/nakahara2025-table-2.toml"
TUNED = ("prior.threshold=1d-kmeans", "model.alpha=", "model.observed_total=0.3")
# The response, then the published loss with its standard error, and that of the tuned variant.
TABLE = {
    "sonar": ("Class", 0.490, 0.010, 0.457),
    "ionosphere": ("Class", 0.298, 0.008, 0.278),
    "votes": ("Class", 0.141, 0.006, 0.147),
    "breast_cancer_diagnostic": ("diagnosis", 0.161, 0.011, 0.147),
    "pima_diabetes": ("diabetes", 0.514, 0.007, 0.529),
    "german_numeric": ("class", 0.529, 0.006, 0.548),
    "rice": ("Class", 0.194, 0.003, 0.193),
    "iris": ("Species", 0.189, 0.011, 0.157),
    "glass": ("Type", 1.030, 0.018, 0.773),
}


def log_loss(name: str, *settings: str) -> float:
    data = [f"data.path={ROOT / 'data/external' / name}.csv", f"data.response={TABLE[name][0]}"]
    # The paper drops this constant column.
    data += ['data.ignore=["V2"]'] if name == "ionosphere" else []
    losses = []
    for repeat, fold in ((repeat, fold) for repeat in range(1, 11) for fold in (1, 2)):
        with run(CONFIG, *data, *settings, f"data.seed={repeat}", f"run.seed={repeat}", f"data.fold={fold}") as result:
            losses.append(-float(result.sampler("meta-tree")["test"]["log_score"]))
    return mean(losses)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(TABLE))
    checks = Checks()
    for name in parser.parse_args().names or TABLE:
        _, published, error, tuned = TABLE[name]
        tolerance = max(3 * error, 0.02)
        checks.near(name, published, log_loss(name), tolerance)
        checks.near(f"{name}, tuned", tuned, log_loss(name, *TUNED), tolerance)
    checks.finish()


if __name__ == "__main__":
    main()
