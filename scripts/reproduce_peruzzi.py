#!/usr/bin/env python3
"""Checks the SpamTrees of Peruzzi and Dunson (2022), table 1. Takes about six minutes on one core."""

import math

from runs import Checks, Papers, reproduce

# The published RMSE over that at full depth, and its accepted range.
RATIOS = {"depth 1": (1.12, 1, 1.25), "low rank": (1.46, 1.2, math.inf), "independent blocks": (1.52, 1.2, math.inf)}
COVERAGES = {"full depth": 0.955, "depth 1": 0.956, "low rank": 0.952, "independent blocks": 0.948}


def synthetic(checks: Checks, papers: Papers) -> None:
    study = papers.study("peruzzi2022-synthetic")
    full = study.mean("test.rmse", "full depth")
    checks.show("full depth: RMSE", "1.065", full)
    for case, (published, low, high) in RATIOS.items():
        checks.within(
            f"{case}: RMSE over that at full depth", str(published), study.mean("test.rmse", case) / full, low, high
        )
    for case, published in COVERAGES.items():
        checks.within(f"{case}: coverage", str(published), study.mean("test.coverage", case), 0.93, 0.97)
        checks.show(f"{case}: CPU seconds of a fit", "15", study.mean("cpu_seconds", case))


if __name__ == "__main__":
    reproduce(__doc__, synthetic)
