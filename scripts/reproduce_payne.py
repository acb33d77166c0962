#!/usr/bin/env python3
"""Two-stage screening (Payne 2018, chapter 2) on trees: the posterior must stay, and fewer proposals get the real score.

Takes a few minutes.
"""

import math
from statistics import mean

from runs import Checks, Papers, Study, reproduce, standard_error

CASES = ("plain", "screened")


def gap(plain: list[float], screened: list[float]) -> float:
    """The difference of the means over replicates, in standard errors. Equal constants differ by rounding alone."""
    return abs(mean(plain) - mean(screened)) / (math.hypot(standard_error(plain), standard_error(screened)) + 1e-9)


def compare(checks: Checks, name: str, study: Study, probes: str, column: str, *options: str) -> None:
    leaves = [study.values("stats.leaves.mean", case) for case in CASES]
    checks.within(f"{name}: change in mean leaves, in standard errors", "", gap(*leaves), 0, 4)
    plain, screened = ([run.predict(probes, column, *options) for run in study.runs(case)] for case in CASES)
    gaps = [gap([run[at] for run in plain], [run[at] for run in screened]) for at in range(len(plain[0]))]
    checks.within(f"{name}: largest change in a prediction, in standard errors", "", max(gaps), 0, 4)
    scored = [1 - study.moves("screened", case) - study.moves("impossible", case) for case in CASES]
    checks.within(f"{name}: fall in proposals that get the real score", "", 1 - scored[1] / scored[0], 0.01, 1)
    rates = []
    for case, own_leaves, share in zip(CASES, leaves, scored, strict=True):
        ess, seconds = study.mean("stats.lp__.ess_bulk", case), study.mean("cpu_seconds", case)
        rates.append(ess / seconds)
        checks.show(f"{name}, {case}: leaves", "", mean(own_leaves))
        checks.show(f"{name}, {case}: steps that get the real score", "", share)
        checks.show(f"{name}, {case}: largest R-hat of lp__", "", max(study.values("stats.lp__.rhat", case)))
        checks.show(f"{name}, {case}: ESS of lp__", "", ess)
        checks.show(f"{name}, {case}: CPU seconds", "", seconds)
    caveat = "" if max(study.values("stats.lp__.rhat")) <= 1.01 else " (not all runs converged)"
    checks.show(f"{name}: REDPM, the ratio of ESS per CPU minute{caveat}", "1.3 to 1.5 (no tree)", rates[1] / rates[0])


def logistic(checks: Checks, papers: Papers) -> None:
    corners = "".join(f"{x1},{x2},{x3},0\n" for x1 in (0.25, 0.75) for x2 in (-1, 1) for x3 in (0.5, 1.5))
    compare(checks, "logistic", papers.study("payne2018-screening-logistic"), "x1,x2,x3,x4\n" + corners, "p_1")


def survival(checks: Checks, papers: Papers) -> None:
    one_in_each_leaf = "x1,x2\n8,A\n2,A\n2,B\n1,C\n5,C\n9,D\n"
    study = papers.study("payne2018-screening-survival")
    compare(checks, "survival", study, one_in_each_leaf, "survival_1", "--survival-at=1")


if __name__ == "__main__":
    reproduce(__doc__, logistic, survival)
