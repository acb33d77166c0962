#!/usr/bin/env python3
"""Checks the treed Gaussian processes of Gramacy and Lee (2008). Takes about a quarter of an hour on one core."""

from statistics import mean, median

from runs import Checks, Papers, Study, reproduce, standard_error


def modal_leaves(study: Study, label: str) -> int:
    leaves = study.runs(label)[0].sampler("auto")["leaves"]
    return int(max(leaves, key=leaves.get))


def show_llm(checks: Checks, name: str, study: Study, share: str, saving: str) -> None:
    checks.show(f"{name}: largest R-hat of lp__", "", max(study.values("stats.lp__.rhat")))
    checks.show(f"{name}, gp-llm: linear share", share, study.mean("stats.linear_share.mean", "gp-llm"))
    saved = 1 - study.mean("cpu_seconds", "gp-llm") / study.mean("cpu_seconds", "gp")
    checks.show(f"{name}, gp-llm: share of time saved", saving, saved)


def motorcycle(checks: Checks, papers: Papers) -> None:
    study = papers.study("gramacy2008-motorcycle")
    checks.near("motorcycle: modal leaves", 3, modal_leaves(study, "gp"), 0)
    checks.within("motorcycle: mean leaves", "3.11", study.mean("stats.leaves.mean", "gp"), 2.6, 3.6)
    show_llm(checks, "motorcycle", study, "0.29", "")


def sine(checks: Checks, papers: Papers) -> None:
    study = papers.study("gramacy2008-sine")
    cut = median(nodes[0]["threshold"] for nodes in study.runs("200 rows")[0].trees("auto") if len(nodes) == 3)
    checks.near("sine: modal leaves", 2, modal_leaves(study, "200 rows"), 0)
    checks.near("sine: median cut of two leaves", 10, cut, 1)
    checks.within("sine: RMSE against the true mean", "", study.mean("test.rmse", "200 rows"), 0, 0.06)
    show_llm(checks, "sine", study, "0.42", "0.27")


def exponential(checks: Checks, papers: Papers) -> None:
    study = papers.study("gramacy2008-exponential")
    checks.near("exponential: modal leaves", 3, modal_leaves(study, "gp"), 1)
    checks.show("exponential: RMSE against the true mean", "", study.mean("test.rmse", "gp"))
    show_llm(checks, "exponential", study, "0.66", "0.40")


def friedman(checks: Checks, papers: Papers) -> None:
    study = papers.study("gramacy2008-friedman")
    errors = study.values("test.rmse", "gp-llm")
    checks.within(f"Friedman: mean RMSE of {len(errors)} data sets", "0.6258", mean(errors), 0.56, 0.70)
    checks.show("Friedman: its standard error", "", standard_error(errors))
    checks.show("Friedman: least RMSE", "0.4341", min(errors))
    checks.show("Friedman: greatest RMSE", "0.7891", max(errors))
    checks.within("Friedman: mean RMSE of the linear model", "2.325", study.mean("test.rmse", "linear"), 2.21, 2.45)
    # The centre of the cube, with x4 and then x5 at each end.
    ends = [[end if j == moved else "0.5" for j in range(1, 11)] for moved in (4, 5) for end in "01"]
    probes = "".join(",".join(row) + "\n" for row in [[f"x{j}" for j in range(1, 11)], *ends])
    means = [run.predict(probes, "mean") for run in study.runs("gp-llm")]
    for name, at, published, true in (("x4", 0, "9.75", 10), ("x5", 2, "4.59", 5)):
        slopes = [each[at + 1] - each[at] for each in means]
        checks.within(f"Friedman: mean coefficient of {name}", published, mean(slopes), true - 1.5, true + 1.5)
        checks.show(f"Friedman: largest error of that of {name}", "", max(abs(slope - true) for slope in slopes))


def friedman_held_out(checks: Checks, papers: Papers) -> None:
    errors = [rmse**2 for rmse in papers.study("gramacy2008-friedman-held-out").values("test.rmse")]
    checks.within(f"Friedman, held out: mean MSE of {len(errors)} data sets", "0.293", mean(errors), 0.21, 0.37)
    checks.show("Friedman, held out: its standard error", "", standard_error(errors))


if __name__ == "__main__":
    reproduce(__doc__, motorcycle, sine, exponential, friedman, friedman_held_out)
