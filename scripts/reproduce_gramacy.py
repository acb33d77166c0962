#!/usr/bin/env python3
"""Checks the treed Gaussian processes of Gramacy and Lee (2008). Takes a few minutes.

Needs data/external/mcycle.csv; configs/papers/gramacy2008-motorcycle.toml says how to get it.
"""

import argparse
from pathlib import Path
from statistics import mean, median
from typing import Any

import gramacy_data
from runs import ROOT, Checks, run

WITH_LLM = ("model.kind=gp-llm", "model.kernel=separable")


def config(name: str) -> Path:
    return ROOT / f"configs/papers/gramacy2008-{name}.toml"


def fit(name: str, *settings: str) -> dict[str, Any]:
    with run(config(name), *settings) as result:
        return result.sampler("auto")


def modal_leaves(sampler: dict[str, Any]) -> int:
    return int(max(sampler["leaves"], key=sampler["leaves"].get))


def show_mixing(checks: Checks, name: str, sampler: dict[str, Any]) -> None:
    checks.show(f"{name}: R-hat of lp__", "", sampler["stats"]["lp__"]["rhat"])


def show_llm(checks: Checks, name: str, plain: dict[str, Any], share: str, saving: str) -> None:
    switched = fit(name, *WITH_LLM)
    checks.show(f"{name}, gp-llm: linear share", share, switched["stats"]["linear_share"]["mean"])
    checks.show(f"{name}, gp-llm: share of time saved", saving, 1 - switched["cpu_seconds"] / plain["cpu_seconds"])


def motorcycle(checks: Checks) -> None:
    plain = fit("motorcycle")
    checks.near("motorcycle: modal leaves", 3, modal_leaves(plain), 0)
    checks.within("motorcycle: mean leaves", "3.11", plain["stats"]["leaves"]["mean"], 2.6, 3.6)
    show_mixing(checks, "motorcycle", plain)
    show_llm(checks, "motorcycle", plain, "0.29", "")


def sine(checks: Checks) -> None:
    gramacy_data.sine(200, seed=1)
    with run(config("sine")) as result:
        plain = result.sampler("auto")
        cut = median(nodes[0]["threshold"] for nodes in result.trees("auto") if len(nodes) == 3)
    checks.near("sine: modal leaves", 2, modal_leaves(plain), 0)
    checks.near("sine: median cut of two leaves", 10, cut, 1)
    checks.within("sine: RMSE against the true mean", "", plain["test"]["rmse"], 0, 0.06)
    show_mixing(checks, "sine", plain)
    gramacy_data.sine(100, seed=1)
    show_llm(checks, "sine", fit("sine"), "0.42", "0.27")
    gramacy_data.sine(200, seed=1)


def exponential(checks: Checks) -> None:
    gramacy_data.exponential(seed=1)
    plain = fit("exponential")
    checks.near("exponential: modal leaves", 3, modal_leaves(plain), 1)
    checks.show("exponential: RMSE against the true mean", "", plain["test"]["rmse"])
    show_mixing(checks, "exponential", plain)
    show_llm(checks, "exponential", plain, "0.66", "0.40")


def friedman(checks: Checks, repeats: int) -> None:
    errors = []
    for seed in range(1, repeats + 1):
        gramacy_data.friedman(100, seed)
        errors.append(fit("friedman")["test"]["rmse"])
    checks.within(f"Friedman: mean RMSE of {repeats} data sets", "0.6258", mean(errors), 0.56, 0.70)
    checks.show("Friedman: least RMSE", "0.4341", min(errors))
    checks.show("Friedman: greatest RMSE", "0.7891", max(errors))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=50, help="data sets from Friedman's function")
    arguments = parser.parse_args()
    checks = Checks()
    for experiment in (motorcycle, sine, exponential):
        experiment(checks)
    friedman(checks, arguments.repeats)
    checks.finish()


if __name__ == "__main__":
    main()
