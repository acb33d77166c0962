#!/usr/bin/env python3
"""Times `meta-tree` against bayesml's MTMCMC at depth 10, on the same rows and one thread.

Needs `pip install bayesml`. Exits with 1 if the ratio is under the target.
"""

import contextlib
import io
import os
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from bayesml import metatree

from runs import run

TARGET = 1000
ROWS, FEATURES, DEPTH, STEPS = 1000, 20, 10, 100
# Both programs at bayesml's defaults: g = 0.5, Beta(0.5, 0.5) leaves and a tuned proposal.
EXPERIMENT = f"""
[data]
path = "data.csv"
response = "y"
[model]
a = 0.5
b = 0.5
[prior]
kind = "meta-tree"
split = 0.5
max_depth = {DEPTH}
[run]
chains = 1
seconds = 3
draws = 50
[[sampler]]
kind = "meta-tree"
tune = true
"""


def compare(folder: Path, seed: int) -> tuple[float, float]:
    """Both programs' steps per CPU second."""
    rng = np.random.default_rng(seed)
    x = rng.integers(0, 2, (ROWS, FEATURES))
    y = np.where(x[:, 0], x[:, 1] ^ x[:, 2], x[:, 3] & x[:, 4]) ^ (rng.random(ROWS) < 0.1)
    header = ",".join([f"x{j + 1}" for j in range(FEATURES)] + ["y"])
    np.savetxt(folder / "data.csv", np.column_stack([x, y]), "%d", ",", header=header, comments="")
    (folder / "benchmark.toml").write_text(EXPERIMENT)
    with run(folder / "benchmark.toml", f"run.seed={seed}", threads=1) as result:
        ours = result.sampler("meta-tree")
    model = metatree.LearnModel(0, FEATURES, c_max_depth=DEPTH)
    started = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        model.update_posterior(None, x, y, alg_type="MTMCMC", burn_in=STEPS // 2, num_metatrees=STEPS // 2, seed=seed)
    return ours["steps"] / ours["cpu_seconds"], STEPS / (time.process_time() - started)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        results = [compare(Path(scratch), seed) for seed in (1, 2, 3)]
    ours, theirs = (median(column) for column in zip(*results, strict=True))
    ratios = [result[0] / result[1] for result in results]
    print("| treemc steps/s | bayesml steps/s | ratio | its range |\n|---|---|---|---|")
    print(f"| {ours:,.0f} | {theirs:.1f} | {median(ratios):,.0f} | {min(ratios):,.0f} to {max(ratios):,.0f} |")
    sys.exit(0 if median(ratios) >= TARGET else 1)


if __name__ == "__main__":
    main()
