#!/usr/bin/env python3
"""Stores a small run of each model that has none yet, with its predictions, for the tests of later releases.

A stored run stands for what a release wrote, so this never replaces one.
"""

import json
import re
import shutil
import tempfile
from pathlib import Path

from runs import ROOT, treemc

STORED = ROOT / "experiments/tests/stored/format-1"
NUMBERS = "generator = 'friedman', dimension = 5"
SPACE = "generator = 'gramacy-exponential', coordinates = ['x1', 'x2']"
LAGS = "generator = 'mork-smooth', predictors = ['z1', 'z2', 'pm_lag1', 'pm_lag2', 'pm_lag3', 'pm_lag4']"
CLASSES, COUNTS, TIMES = (
    f"generator = '{name}'" for name in ("payne-logistic", "geels-four-cells", "payne-exponential")
)
LEARNERS = ("dynamic-trees", "mondrian", "trim", "online-bayes", "cap")
# For each model, the keys of its [data] and [model], and any other tables.
RUNS = {
    "bernoulli": (
        CLASSES,
        "",
        "prior = { cutpoints = 3, max_depth = 2 }\nsampler = [{ kind = 'chipman' }, { kind = 'exact' }]",
    ),
    "categorical": (CLASSES, "", "prior.kind = 'meta-tree'\nprior.max_depth = 2\nsampler = [{ kind = 'meta-tree' }]"),
    "normal": (NUMBERS, "", ""),
    "normal-shared": (NUMBERS, "", "prior.kind = 'pinball'\nprior.lambda = 3\nsampler = [{ kind = 'restructure' }]"),
    "poisson": (COUNTS, "", "sampler = [{ kind = 'smc', particles = 8 }, { kind = 'continuous-time' }]"),
    "tent": (COUNTS, "", "sampler = [{ kind = 'taxicab' }]"),
    "exponential": (
        TIMES,
        "",
        "sampler = [{ kind = 'parallel-tempering', rungs = 4 }, { kind = 'importance-tempering', rungs = 4 }]",
    ),
    "weibull": (TIMES, "", "prior.min_leaf = 10"),
    "survival-gp": (TIMES, "bins = 8", "prior.min_leaf = 10"),
    "linear": (NUMBERS, "regressors = ['x4']", ""),
    "glm": (CLASSES, "regressors = ['x2']", ""),
    "gp": (SPACE, "", ""),
    "gp-llm": (SPACE, "", ""),
    "multivariate-gp": ("generator = 'konomi-waves'", "", ""),
    "density": ("generator = 'payne-betas'", "bins = 12", ""),
    "soft": (NUMBERS, "", "prior.rules = 'oblique'"),
    "bart": (NUMBERS, "trees = 3, sparse = true", ""),
    "tdlm": (LAGS, "trees = 2", ""),
    "tdlmm": (
        LAGS.replace("mork-smooth", "mork-mixture").replace("pm_lag3", "no2_lag1").replace("pm_lag4", "no2_lag2"),
        "trees = 2",
        "",
    ),
    "tdlnm": (LAGS, "trees = 2, cutpoints = 4", ""),
    "hdlm": (LAGS, "trees = 2", ""),
    "dynamic-trees": (NUMBERS, "particles = 10", ""),
    "mondrian": (NUMBERS, "trees = 2", ""),
    "trim": (NUMBERS, "trees = 2", ""),
    "online-bayes": (CLASSES, "trees = 2", ""),
    "cap": ("generator = 'hannah-1'", "", ""),
    "voronoi-density": ("generator = 'payne-betas'", "bins = 12, rungs = 2", ""),
    "process-convolution": (SPACE, "grid = [4, 4]", ""),
    "covariate-segmentation": (
        "generator = 'risser-segments', rows = 100",
        "partitions = 2, restarts = 2, evidence_draws = 50",
        "",
    ),
    "spamtrees": ("generator = 'konomi-bumps', coordinates = ['x1', 'x2']", "node_size = 8", ""),
}
LENGTH = "run = { chains = 1, warmup = 40, draws = 4, thin = 5 }"


def store(name: str, kind: str, data: str, model: str, rest: str) -> None:
    folder = STORED / name
    if folder.exists():
        return
    rows = "" if "rows =" in data else "rows = 32, "
    lines = [
        f"data = {{ {data}, {rows}test_rows = 4 }}",
        f"model = {{ kind = '{kind}', {model} }}".replace(",  }", " }"),
    ]
    with tempfile.TemporaryDirectory() as scratch:
        config = Path(scratch) / "fixture.toml"
        config.write_text("\n".join([*lines, "" if kind in LEARNERS else LENGTH, rest]))
        treemc("run", config, "--out", folder / "run", "--no-plots")
    summary = folder / "run/summary.json"
    for sampler in json.loads(summary.read_text())["samplers"] if summary.exists() else []:
        predictions = treemc("predict", folder / "run", folder / "run/held-out.csv", "--sampler", sampler["name"])
        (folder / f"{sampler['name']}.csv").write_text(predictions)
    for locks in list(folder.rglob(".locks")):
        shutil.rmtree(locks)
    print(f"stored {name}")


def main() -> None:
    for kind in re.findall(r'^\[model\] kind = "(.*)"', treemc("list"), re.MULTILINE):
        store(kind, kind, *RUNS[kind])
    store("study", "normal", NUMBERS, "", "study.replicates = 2")


if __name__ == "__main__":
    main()
