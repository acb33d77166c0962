#!/usr/bin/env python3
"""The learners' training times on one thread: against ExtraTrees and dynaTree, and as the rows grow tenfold.

Needs scikit-learn and data/external/letter_train.csv. The two sides of a ratio are timed in turn for each of five
seeds, since a shared machine's speed drifts. Our times include writing the fitted state.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from statistics import median

import numpy as np
from sklearn.ensemble import ExtraTreesClassifier

from runs import EXTERNAL, PAPERS, read_csv, run, span

SEEDS = range(1, 6)


def seconds(data: str, kind: str, options: str, seed: int) -> float:
    """`data` and `options` are keys of [data] and [model], as in an inline table."""
    settings = (f"data={{{data}}}", f"model={{kind='{kind}', {options}}}", f"run.seed={seed}")
    with run(PAPERS / "taddy2011-table-2.toml", *settings, threads=1) as finished:
        return float(finished.sampler(kind)["cpu_seconds"])


def extra_trees_seconds(seed: int) -> float:
    rows = read_csv(EXTERNAL / "letter_train.csv")
    labels = [row.pop("lettr") for row in rows]
    inputs = np.array([list(row.values()) for row in rows], dtype=np.float32)
    began = time.process_time()
    ExtraTreesClassifier(n_estimators=100, n_jobs=1, random_state=seed).fit(inputs, labels)
    return time.process_time() - began


def compare(task: str, ours: Callable[[int], float], against: str, theirs: Callable[[int], float], most: float) -> bool:
    """Prints a row for two timings, each given a seed, and says whether their ratio is at most `most`."""
    pairs = [(ours(seed), theirs(seed)) for seed in SEEDS]
    own, other = (median(times) for times in zip(*pairs, strict=True))
    ratios = [first / second for first, second in pairs]
    print(f"| {task} | {own:.2f} | {against}: {other:.3f} | {span(ratios, 2)} | {most} |", flush=True)
    return median(ratios) <= most


def main() -> None:
    met = True
    print("| task | CPU s | against | ratio | target |\n|---|---|---|---|---|")
    letter = f"path='{EXTERNAL / 'letter_train.csv'}', response='lettr'"
    for growth in ("online", "batch"):
        ours = partial(seconds, letter, "mondrian", f"growth='{growth}'")
        met &= compare(f"mondrian, {growth}, 100 trees on letter", ours, "ExtraTrees", extra_trees_seconds, 1)
    for leaves, recorded in (("constant", "1.1"), ("linear", "3.1 to 3.4")):
        ours = partial(seconds, "generator='friedman', rows=200", "dynamic-trees", f"leaves='{leaves}'")
        own = median(map(ours, SEEDS))
        print(f"| dynamic-trees, {leaves}, 200 rows of Friedman | {own:.2f} | dynaTree, timed apart: {recorded} | | |")
    for kind, generator, options in (
        ("mondrian", "friedman", "trees=20"),
        ("mondrian", "friedman", "trees=20, growth='batch'"),
        ("cap", "hannah-1", "fast=false"),
        ("cap", "hannah-1", "fast=true"),
    ):
        small, large = (
            partial(seconds, f"generator='{generator}', rows={n}", kind, options) for n in (10_000, 100_000)
        )
        met &= compare(f"{kind}, {options}, 100,000 rows", large, "10,000 rows", small, 15)
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
