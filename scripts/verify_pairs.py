#!/usr/bin/env python3
"""Runs `treemc verify` on every pair of a model and a sampler that `treemc list` allows, and prints the verdicts.

Exits with 1 if a pair is wrong, after printing its report.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from runs import binary, treemc

MARKS = {"passed": "ok", "too slow to judge": "slow", "approximate, as labelled": "approx", "WRONG": "WRONG"}
# Few rows and cuts, so that `exact` solves all that it can; a low beta, so that trees are deep enough for every move.
COARSE = "cutpoints = 2, beta = 1, max_depth = 3"
NUMBERS = 'generator = "wu", rows = 15, noise = 2, predictors = ["x1", "x2"]'
CLASSES = 'generator = "payne-logistic", rows = 16, predictors = ["x2", "x4"]'
COUNTS = 'generator = "geels-zero-inflated", rows = 12'
TIMES = 'generator = "payne-exponential", rows = 24, censored = 0.2'
# The keys of [data], [model] and [prior].
PROBLEMS = {
    "bernoulli": (CLASSES, "", COARSE),
    "categorical": (COUNTS, "", COARSE),
    "normal": (NUMBERS, "", COARSE),
    "normal-shared": (NUMBERS, "", COARSE),
    "poisson": (COUNTS, "", COARSE),
    "tent": (COUNTS, "", COARSE),
    "exponential": (TIMES, "", COARSE),
    "linear": (NUMBERS, "kappa = 1\nslope_kappa = 1", COARSE),
    "glm": (CLASSES, "", COARSE),
    "weibull": (TIMES, "", COARSE),
    "survival-gp": (TIMES, "bins = 5\ntau = 2\nlength = 1", COARSE),
    "gp": (NUMBERS, "min_leaf = 2", COARSE),
    "gp-llm": (NUMBERS, "min_leaf = 2", COARSE),
    "multivariate-gp": ('generator = "konomi-bumps", rows = 8', "min_leaf = 1", COARSE),
    "density": (NUMBERS, "bins = 8\nmin_leaf = 2", COARSE),
    "soft": (NUMBERS, "", "beta = 1, max_depth = 3"),
    "bart": (NUMBERS, "trees = 2", COARSE),
    "process-convolution": (NUMBERS, "grid = [3, 3]", COARSE),
}


def allowed_pairs() -> dict[str, list[str]]:
    """The samplers of each model."""
    table = treemc("list").split("Which sampler runs on which model")[1].split("\n\n")[0]
    header, *rows = (line.split() for line in table.splitlines()[1:])
    return {model: [row[0] for row in rows if row[at] == "yes"] for at, model in enumerate(header) if at}


def verify(model: str, sampler: str, flags: list[str]) -> tuple[str, str]:
    """The verdict and the whole report."""
    data, options, prior = PROBLEMS[model]
    tables = f'data = {{ {data} }}\nprior = {{ {prior} }}\nsampler = [{{ kind = "{sampler}" }}]\n'
    with tempfile.TemporaryDirectory() as scratch:
        config = Path(scratch) / "pair.toml"
        config.write_text(f'{tables}[model]\nkind = "{model}"\n{options}\n')
        finished = subprocess.run([binary(), "verify", config, *flags], capture_output=True, text=True, check=False)
    verdicts = [verdict for verdict in MARKS if finished.stdout.startswith(f"{sampler}: {verdict}")]
    return verdicts[0] if verdicts else sys.exit(f"{model} with {sampler}: {finished.stderr}"), finished.stdout


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other flags go to `treemc verify`.")
    parser.add_argument("--models", nargs="+", choices=PROBLEMS)
    parser.add_argument("--samplers", nargs="+")
    parser.add_argument("--reports", action="store_true", help="print the report of every pair that did not pass")
    given, flags = parser.parse_known_args()
    pairs = {model: own for model, own in allowed_pairs().items() if model in (given.models or [model])}
    if lacking := pairs.keys() - PROBLEMS.keys():
        sys.exit(f"PROBLEMS has no entry for {', '.join(sorted(lacking))}")
    samplers = given.samplers or list(dict.fromkeys(sampler for own in pairs.values() for sampler in own))
    print(f"| | {' | '.join(f'`{sampler}`' for sampler in samplers)} |\n{'|---' * (len(samplers) + 1)}|")
    reports, is_wrong = [], False
    for model, own in pairs.items():
        found = {sampler: verify(model, sampler, flags) for sampler in samplers if sampler in own}
        cells = (MARKS[found[sampler][0]] if sampler in found else "" for sampler in samplers)
        print(f"| `{model}` | {' | '.join(cells)} |", flush=True)
        for verdict, report in found.values():
            is_wrong |= verdict == "WRONG"
            if verdict == "WRONG" or given.reports and verdict != "passed":
                reports.append(f"\n{model} with {report}")
    print(*reports, sep="", end="")
    sys.exit(1 if is_wrong else 0)


if __name__ == "__main__":
    main()
