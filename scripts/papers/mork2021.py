"""Treed distributed lag models (Mork 2021), scored against the true effects."""

import math
import tomllib
from collections.abc import Callable, Sequence
from statistics import fmean

from reproduction.estimate import (
    Estimate,
    Figures,
    mean_of,
)
from reproduction.experiment import Experiment
from runs import Run, read_csv

Row = dict[str, str]
# An estimate's row in a table, with the true value.
Pairs = list[tuple[Row, float]]


def variance(weights: Sequence[float]) -> float:
    """Of a weighted sum of the simulated exposure over consecutive weeks."""
    pairs = ((a * b, abs(s - t)) for s, a in enumerate(weights) for t, b in enumerate(weights))
    return sum(product * (0.52 * 0.66**distance + 0.03 if distance else 1) for product, distance in pairs)


WINDOW, LONG_WINDOW = variance([1] * 8), variance([1] * 10)
ARCH = variance([week * (9 - week) for week in range(1, 9)])


def start(run: Run, stride: int, last: int) -> int:
    """Where the generator put a window."""
    seed: int = tomllib.loads((run.folder / "experiment.toml").read_text())["data"]["seed"]
    return 1 + seed * stride % last


def errors(replicates: Sequence[Pairs], unit: float = 100) -> Estimate:
    return mean_of(
        unit * math.sqrt(fmean((float(row["mean"]) - true) ** 2 for row, true in pairs)) for pairs in replicates
    )


def coverage(replicates: Sequence[Pairs]) -> Estimate:
    return mean_of(
        fmean(float(row["lower"]) <= true <= float(row["upper"]) for row, true in pairs) for pairs in replicates
    )


def rates(label: str, replicates: Sequence[Pairs], least: float = 0) -> Figures:
    """TP and FP are the critical shares of the effects that are over `least` and of the others."""
    yield f"{label}: coverage", coverage(replicates)
    for name, is_effect in (("TP", True), ("FP", False)):
        flags = (
            [row["critical"] == "1" for row, true in pairs if (abs(true) > least) == is_effect] for pairs in replicates
        )
        yield f"{label}: {name}", mean_of(map(fmean, flags))


def subgroup_effects(run: Run, data: str, model: str) -> Pairs:
    """The effects in evenly spaced training rows: those with z1 > 0, unless all rows are alike."""
    training, first = read_csv(run.folder / "training.csv"), start(run, 11, 28)

    def true(z: Row, week: int) -> float:
        if data == "mork-smooth":
            return max(0, (week - first) * (first - week + 9)) / math.sqrt(ARCH)
        if data == "mork-scaled":
            return float(z["z3"]) * (11 <= week <= 18) / math.sqrt(WINDOW / 6)
        return (11 <= week <= 18 if z["z2"] == "1" else 17 <= week <= 26) / math.sqrt((WINDOW + LONG_WINDOW) / 4)

    if model == "tdlm":
        common = run.table("lag-effects")
        rows = [(row, z) for z in training[::25] for row in common]
    else:
        rows = [(row, training[int(row["row"]) - 1]) for row in run.table("row-effects")]
    return [(row, true(z, int(row["lag"]))) for row, z in rows if data == "mork-smooth" or float(z["z1"]) > 0]


def subgroups(experiment: Experiment) -> Figures:
    study = experiment.study()
    for data, model, noise in study.settings("data", "model", "data.noise"):
        label = f"{data}, {model}, variance {float(noise) ** 2:.0f}"
        replicates = [subgroup_effects(run, data, model) for run in study.runs(data, model, noise)]
        yield f"{label}: 100 RMSE", errors(replicates)
        if f"{label}: coverage" in experiment.metadata["figures"]:
            yield from rates(label, replicates)


def window_effects(run: Run, exposure: str, first: int, size: float) -> Pairs:
    rows = (row for row in run.table("lag-effects") if row["exposure"] == exposure)
    return [(row, size * (first <= int(row["lag"]) < first + 8)) for row in rows]


def binary(experiment: Experiment) -> Figures:
    study = experiment.study()
    for data, model in study.settings("data", "case"):
        replicates = [window_effects(run, "pm", start(run, 11, 30), 0.1) for run in study.runs(data, model)]
        yield f"{data}, {model}: 100 RMSE", errors(replicates)
        yield from rates(f"{data}, {model}", replicates)


def mixture(experiment: Experiment) -> Figures:
    study, spread = experiment.study(), WINDOW / 1.349**2
    unit = ((400 + spread) * (2.25 + 0.025**2 * spread) - 900) ** -0.5
    for (noise,) in study.settings("data.noise"):
        label, runs = f"variance {float(noise) ** 2:.0f}", study.runs(noise)
        for exposure, stride, size in (("pm", 11, 1.5), ("no2", 7, 0.5)):
            replicates = [window_effects(run, exposure, start(run, stride, 30), size * unit) for run in runs]
            yield f"{label}, {exposure}: 100 RMSE", errors(replicates)
            yield f"{label}, {exposure}: coverage", coverage(replicates)
        tables = [run.table("interaction-inclusion") for run in runs]
        for name, is_true in (("the true interaction", True), ("others", False)):
            chosen = ([row for row in rows if (row["interaction"] == "pm × no2") == is_true] for rows in tables)
            yield (
                f"{label}: inclusion of {name}",
                mean_of(fmean(float(row["probability"]) for row in rows) for rows in chosen),
            )


def sigmoid(x: float) -> float:
    return 1 / (1 + math.exp(5 * x - 12.5)) - 1


SURFACES: dict[str, Callable[[float, int], float]] = {
    "mork-step": lambda x, week: -float(x > 2) * (11 <= week <= 15),
    "mork-linear": lambda x, week: (1 - x) * (11 <= week <= 15),
    "mork-sigmoid": lambda x, week: sigmoid(x) * (11 <= week <= 15),
    "mork-bump": lambda x, week: sigmoid(x) * math.exp(-((week - 13) ** 4) / 400),
}


def surfaces(experiment: Experiment) -> Figures:
    """Scored on the grid of surface.csv, where an effect under 0.005 counts as none."""
    study = experiment.study()
    for data, model in study.settings("data", "model"):
        label, true = f"{data}, {model}", SURFACES[data]
        cells = [
            [(row, float(row["value"]), int(row["lag"])) for row in run.table("surface")]
            for run in study.runs(data, model)
        ]
        replicates = [[(row, true(x, week) - true(1, week)) for row, x, week in own] for own in cells]
        yield f"{label}: RMSE", errors(replicates, unit=1)
        yield from rates(label, replicates, least=0.005)
        weeks = [{week for row, _, week in own if row["critical"] == "1"} for own in cells]
        yield f"{label}: share of weeks 11 to 15 flagged", mean_of(len(own & set(range(11, 16))) / 5 for own in weeks)
