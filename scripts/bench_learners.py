#!/usr/bin/env python3
"""The learners' training times on one thread: against ExtraTrees and dynaTree, and as the rows grow tenfold.

Needs scikit-learn and data/external/letter.csv. Every time is the median CPU time of three seeds. Ours include
writing the fitted state.
"""

import time
from statistics import median

import numpy as np
from sklearn.ensemble import ExtraTreesClassifier

from runs import PAPERS, Checks, read_csv, run
from statlog import EXTERNAL, divide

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
    checks = Checks()
    divide("letter")
    theirs = median(map(extra_trees_seconds, SEEDS))
    for growth in ("online", "batch"):
        ours = seconds(f"path='{EXTERNAL / 'letter_train.csv'}', response='lettr'", "mondrian", f"growth='{growth}'")
        checks.within(f"mondrian, {growth}, 100 trees on letter: seconds", f"ExtraTrees {theirs:.2f}", ours, 0, theirs)
    for leaves, recorded in (("constant", "1.1"), ("linear", "3.1 to 3.4")):
        ours = seconds("generator='friedman', rows=200", "dynamic-trees", f"leaves='{leaves}'")
        checks.show(f"dynamic-trees, {leaves}, 200 rows of Friedman: seconds", f"dynaTree {recorded}", ours)
    for kind, generator, options in (
        ("mondrian", "friedman", "trees=20"),
        ("mondrian", "friedman", "trees=20, growth='batch'"),
        ("cap", "hannah-1", "fast=false"),
        ("cap", "hannah-1", "fast=true"),
    ):
        small, large = (seconds(f"generator='{generator}', rows={rows}", kind, options) for rows in (10_000, 100_000))
        label = f"{kind}, {options}: {large:.2f} s on 100,000 rows over {small:.3f} s on 10,000"
        checks.within(label, "", large / small, 0, 15)
    checks.finish()


if __name__ == "__main__":
    main()
