#!/usr/bin/env python3
"""Checks the conditional densities of Payne (2018), chapter 3."""

from collections import Counter
from collections.abc import Callable
from itertools import permutations

from runs import Checks, Papers, Run, Study, read_csv, reproduce

Truth = Callable[[dict[str, float]], int]


def share_right(run: Run, truth: Truth) -> float:
    """Of the training rows, under the best match of the best partition's regions to the three true ones."""
    rows = ({name: float(cell) for name, cell in row.items()} for row in read_csv(run.folder / "training.csv"))
    regions = [int(row["region"]) for row in read_csv(run.folder / "voronoi-density/regions.csv")]
    counts = Counter(zip(map(truth, rows), regions, strict=True))
    matches = permutations(range(1, max(3, *regions) + 1), 3)
    return max(sum(counts[pair] for pair in enumerate(match)) for match in matches) / len(regions)


def show_scores(checks: Checks, name: str, study: Study) -> None:
    for case in ("voronoi", "tree"):
        checks.show(f"{name}, {case}: held-out log score", "", study.mean("test.log_score", case))
        checks.show(f"{name}, {case}: mean regions", "", study.mean("stats.leaves.mean", case))


def betas(checks: Checks, papers: Papers) -> None:
    study = papers.study("payne2018-density-betas")
    shares = [share_right(run, lambda x: (x["x1"] >= 0.25) + (x["x1"] > 0.5)) for run in study.runs("voronoi")]
    found = zip(study.values("details.best_regions", "voronoi"), shares, strict=True)
    recovered = sum(regions == 3 and share >= 0.95 for regions, share in found) / len(shares)
    checks.within("betas: share of data sets with 3 regions and 95% of rows right", "1", recovered, 0.51, 1)
    show_scores(checks, "betas", study)


def diagonal(checks: Checks, papers: Papers) -> None:
    study = papers.study("payne2018-density-diagonal")
    for run, regions in zip(study.runs("voronoi"), study.values("details.best_regions", "voronoi"), strict=True):
        share = share_right(run, lambda x: 2 if min(x["x1"], x["x2"]) > 0.75 else x["x1"] > x["x2"])
        checks.near(f"diagonal, run {run.folder.name}: regions", 3, regions, 0)
        checks.within(f"diagonal, run {run.folder.name}: share of rows right", "", share, 0.9, 1)
    show_scores(checks, "diagonal", study)


def smooth(checks: Checks, papers: Papers) -> None:
    study = papers.study("payne2018-density-smooth")
    for number, regions in enumerate(study.values("details.best_regions", "voronoi"), 1):
        checks.near(f"smooth, data set {number}: regions", 3, regions, 1)
    show_scores(checks, "smooth", study)


if __name__ == "__main__":
    reproduce(__doc__, betas, diagonal, smooth)
