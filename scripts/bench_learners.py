#!/usr/bin/env python3
"""The learners' training times on one thread: against ExtraTrees and dynaTree, and as the rows grow tenfold.

Needs scikit-learn and data/external/letter_train.csv. Every time is the median CPU time of three seeds. Ours include
writing the fitted state.
"""

import sys
import time
from statistics import median

import numpy as np
from sklearn.ensemble import ExtraTreesClassifier

from runs import EXTERNAL, PAPERS, read_csv, run

SEEDS = (1, 2, 3)


def seconds(data: str, kind: str, options: str = "") -> float:
    """`data` and `options` are keys of [data] and [model], as in an inline table."""
    times = []
    for seed in SEEDS:
        settings = (f"data={{{data}}}", f"model={{kind='{kind}', {options}}}".replace(", }", "}"), f"run.seed={seed}")
        with run(PAPERS / "taddy2011-table-2.toml", *settings, threads=1) as finished:
            times.append(float(finished.sampler(kind)["cpu_seconds"]))
    return median(times)


def extra_trees_seconds(seed: int) -> float:
    rows = read_csv(EXTERNAL / "letter_train.csv")
    labels = [row.pop("lettr") for row in rows]
    inputs = np.array([list(row.values()) for row in rows], dtype=np.float32)
    began = time.process_time()
    ExtraTreesClassifier(n_estimators=100, n_jobs=1, random_state=seed).fit(inputs, labels)
    return time.process_time() - began


def main() -> None:
    met = []
    print("| task | CPU s | against | ratio | target |\n|---|---|---|---|---|")

    def compare(task: str, ours: float, against: str, theirs: float, most: float) -> None:
        met.append(ours / theirs <= most)
        print(f"| {task} | {ours:.3f} | {against}: {theirs:.3f} | {ours / theirs:.2f} | {most} |", flush=True)

    theirs = median(map(extra_trees_seconds, SEEDS))
    for growth in ("online", "batch"):
        ours = seconds(f"path='{EXTERNAL / 'letter_train.csv'}', response='lettr'", "mondrian", f"growth='{growth}'")
        compare(f"mondrian, {growth}, 100 trees on letter", ours, "ExtraTrees", theirs, 1)
    for leaves, recorded in (("constant", "1.1"), ("linear", "3.1 to 3.4")):
        ours = seconds("generator='friedman', rows=200", "dynamic-trees", f"leaves='{leaves}'")
        print(f"| dynamic-trees, {leaves}, 200 rows of Friedman | {ours:.3f} | dynaTree, timed apart: {recorded} | | |")
    for kind, generator, options in (
        ("mondrian", "friedman", "trees=20"),
        ("mondrian", "friedman", "trees=20, growth='batch'"),
        ("cap", "hannah-1", "fast=false"),
        ("cap", "hannah-1", "fast=true"),
    ):
        small, large = (seconds(f"generator='{generator}', rows={rows}", kind, options) for rows in (10_000, 100_000))
        compare(f"{kind}, {options}, 100,000 rows", large, "10,000 rows", small, 15)
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
