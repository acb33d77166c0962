#!/usr/bin/env python3
"""Checks the tree experiments of Geels, Pratola and Herbei (2022). Takes a few minutes."""

from statistics import mean

from runs import Checks, Papers, Run, Study, read_csv, reproduce

SAMPLERS = ["naive", "taxicab-2-1", "taxicab-3-1", "taxicab-4-2", "taxicab-5-2"]


def counts(run: Run) -> list[float]:
    return [float(row["y"]) for row in read_csv(run.folder / "training.csv")]


def absolute_error(run: Run, name: str) -> float:
    means = run.predict((run.folder / "training.csv").read_text(), "mean", "--sampler", name)
    return mean(abs(fitted - count) for fitted, count in zip(means, counts(run), strict=True))


def errors(study: Study, rows: int, published: list[float]) -> list[tuple[str, float, float]]:
    """Each sampler's name, published error and ours."""
    ours = [mean(absolute_error(run, name) for run in study.runs(rows)) for name in SAMPLERS]
    return list(zip(SAMPLERS, published, ours, strict=True))


def four_cells(checks: Checks, papers: Papers) -> None:
    study = papers.study("geels2022-four-cells")
    for rows, published in ((10, [6.12, 6.23, 6.17, 6.05, 6.08]), (100, [2.73, 3.98, 3.49, 2.76, 2.74])):
        for name, theirs, ours in errors(study, rows, published):
            checks.show(f"four cells, {rows} rows, {name}: MAE", f"{theirs}", ours)
    found = errors(study, 1000, [2.73, 2.75, 2.75, 2.73, 2.74])
    for name, theirs, ours in found:
        label = f"four cells, 1000 rows, {name}"
        checks.within(f"{label}: MAE", f"{theirs}", ours, 2.55, 3.05)
        if name != "naive":
            checks.within(f"{label}: MAE over naive", "", ours - found[0][2], -0.1, 0.1)
        checks.show(f"{label}: CPU seconds", "", sum(study.values("cpu_seconds", 1000, name)))


def zero_inflated(checks: Checks, papers: Papers) -> None:
    study = papers.study("geels2022-zero-inflated")
    for name, theirs, ours in errors(study, 100, [1.39, 1.37, 1.37, 1.36, 1.36]):
        checks.show(f"zero-inflated, 100 rows, {name}: MAE", f"{theirs}", ours)
    for name, theirs, ours in errors(study, 1000, [1.58, 1.58, 1.58, 1.57, 1.57]):
        checks.near(f"zero-inflated, 1000 rows, {name}: MAE", theirs, ours, 0.2)
    observed = counts(study.runs(1000)[0])
    checks.near("zero-inflated, 1000 rows: share of zeros", 0.216, observed.count(0) / len(observed), 0.04)
    checks.near("zero-inflated, 1000 rows: mean count", 2.7, mean(observed), 0.3)


if __name__ == "__main__":
    reproduce(__doc__, four_cells, zero_inflated)
