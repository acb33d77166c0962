#!/usr/bin/env python3
"""Measures the default sampler by the files of configs/benchmarks. Takes about 40 CPU minutes.

Exits with 1 if it misses a target. Some data sets are in data/external; data/README.md says where to get them.
"""

import argparse
import sys
import tempfile
from pathlib import Path
from statistics import median

from runs import ROOT, Study, run_flags, span, treemc

# CPU seconds for each chain. The other data sets were not used to choose the settings, and have no target.
BUDGETS = {"Wisconsin": 0.5, "Friedman 250": 1, "Boston": 10, "Friedman 1000": 30}
UNSEEN = ("Pima", "Glass", "abalone")
SEEDS_NEEDED = 0.8
RATIO_NEEDED = 30


def convergence(study: Study) -> bool:
    print("| data | budget | CPU s a chain | leaves | R-hat | ESS | seeds that pass |\n|---|---|---|---|---|---|---|")
    met = True
    for name in (*BUDGETS, *UNSEEN):
        rhat, ess, budget = study.values("rhat", name), study.values("ess", name), BUDGETS.get(name)
        seconds = [total / study.mean("chains", name) for total in study.values("cpu_seconds", name)]
        runs = zip(rhat, ess, seconds, strict=True)
        passed = sum(r <= 1.01 and e >= 400 and s <= (budget or s) for r, e, s in runs)
        leaves = study.mean("stats.leaves.mean", name)
        print(f"| {name} | {budget or ''} | {median(seconds):.2f} | {leaves:.1f} | {span(rhat, 3)} ", end="")
        print(f"| {span(ess, 0)} | {passed} of {len(rhat)} |")
        met &= budget is None or passed >= SEEDS_NEEDED * len(rhat)
    return met


def efficiency(study: Study) -> bool:
    print("| sampler | CPU s | R-hat | ESS | ESS per CPU second |\n|---|---|---|---|---|")
    rates = {}
    for name in ("auto", "chipman"):
        ess, seconds = study.values("ess", name), study.values("cpu_seconds", name)
        rates[name] = [draws / time for draws, time in zip(ess, seconds, strict=True)]
        rhat = span(study.values("rhat", name), 3)
        print(f"| {name} | {median(seconds):.1f} | {rhat} | {span(ess, 0)} | {span(rates[name], 0)} |")
    ratio = median(rates["auto"]) / median(rates["chipman"])
    print(f"\nThe ratio of the medians is {ratio:.0f}.")
    return ratio >= RATIO_NEEDED


def ablation(study: Study) -> bool:
    print("| sampler | R-hat | ESS |\n|---|---|---|")
    for name in (row["sampler"] for row in study.rows("results.csv", "steps", ())):
        print(f"| {name} | {span(study.values('rhat', name), 3)} | {span(study.values('ess', name), 0)} |")
    return True


def main() -> None:
    parts = {part.__name__: part for part in (convergence, efficiency, ablation)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="as in study.replicates=2")
    parser.add_argument("--out", type=Path, help="keep the runs in this folder, and go on with any that are there")
    given, met = parser.parse_args(), True
    with tempfile.TemporaryDirectory() as scratch:
        for name in given.only:
            config, folder = ROOT / f"configs/benchmarks/{name}.toml", (given.out or Path(scratch)) / name
            treemc("run", config, "--out", folder, "--shard=1/1", *run_flags(given.set, None))
            met &= parts[name](Study(folder))
            print(flush=True)
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
