#!/usr/bin/env python3
"""Checks the simulations of Mork (2021) on treed distributed lag models. Takes several CPU hours.

`--set run.warmup=1000 --set run.thin=2` shortens the chains.
"""

import math
import tomllib
from collections.abc import Callable, Iterator, Sequence
from statistics import mean

from runs import Checks, Papers, Run, Study, read_csv, reproduce

Row = dict[str, str]
# An estimate's row in a table, with the true value.
Pairs = list[tuple[Row, float]]

NOISES = ["3.1623", "5", "7.0711"]
SUBGROUP_ERRORS = {
    "mork-windows": {
        "tdlm": (11.26, 11.45, 11.70),
        "nested": (4.36, 6.72, 9.70),
        "shared": (5.30, 7.39, 9.86),
        "gp": (5.63, 7.14, 9.29),
    },
    "mork-scaled": {
        "tdlm": (10.37, 10.92, 11.54),
        "nested": (5.05, 6.62, 8.48),
        "shared": (4.60, 6.53, 8.59),
        "gp": (6.23, 7.53, 9.02),
    },
    "mork-smooth": {
        "tdlm": (2.37, 3.01, 3.76),
        "nested": (2.90, 3.42, 4.31),
        "shared": (2.83, 3.35, 4.21),
        "gp": (2.86, 3.84, 4.73),
    },
}
# Coverage, and the flagged shares of the lags with and without an effect, at the least noise.
SUBGROUP_RATES = {
    ("mork-windows", "nested"): (0.95, 0.94, 0.02),
    ("mork-windows", "shared"): (0.93, 0.94, 0.04),
    ("mork-windows", "gp"): (0.95, 0.97, 0.02),
    ("mork-smooth", "tdlm"): (0.97, 0.89, 0.01),
}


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


def table(run: Run, name: str) -> list[Row]:
    (path,) = run.folder.glob(f"*/{name}.csv")
    return read_csv(path)


def settings(study: Study, *factors: str) -> Iterator[tuple[tuple[str, ...], list[Run]]]:
    """Each setting's levels and runs. Where a study has one model or case, its sampler's name stands in."""
    rows = (row for row in read_csv(study.folder / "runs.csv") if row["measure"] == "steps")
    found: dict[tuple[str, ...], list[Run]] = {}
    for row in rows:
        levels = tuple(row.get(factor, row["sampler"]) for factor in factors)
        found.setdefault(levels, []).append(Run(study.folder / row["folder"]))
    yield from found.items()


def error(replicates: Sequence[Pairs]) -> float:
    return mean(math.sqrt(mean((float(row["mean"]) - true) ** 2 for row, true in pairs)) for pairs in replicates)


def rates(replicates: Sequence[Pairs], least: float = 0) -> tuple[float, float, float]:
    """Coverage, and the flagged shares of the effects that are over `least` and of the others."""
    pairs = [pair for pairs in replicates for pair in pairs]
    return (
        mean(float(row["lower"]) <= true <= float(row["upper"]) for row, true in pairs),
        mean(row["critical"] == "1" for row, true in pairs if abs(true) > least),
        mean(row["critical"] == "1" for row, true in pairs if abs(true) <= least),
    )


def check(checks: Checks, label: str, replicates: Sequence[Pairs], rmse: float, published: Sequence[float]) -> None:
    checks.near(f"{label}: 100 RMSE", rmse, 100 * error(replicates), 0.25 * rmse)
    tolerances = {"coverage": 0.05, "TP": 0.1, "FP": 0.03}
    for (name, tolerance), theirs, ours in zip(tolerances.items(), published, rates(replicates), strict=False):
        checks.near(f"{label}: {name}", theirs, ours, tolerance)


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
        common = table(run, "lag-effects")
        rows = [(row, z) for z in training[::25] for row in common]
    else:
        rows = [(row, training[int(row["row"]) - 1]) for row in table(run, "row-effects")]
    return [(row, true(z, int(row["lag"]))) for row, z in rows if data == "mork-smooth" or float(z["z1"]) > 0]


def subgroups(checks: Checks, papers: Papers) -> None:
    for (data, model, noise), runs in settings(papers.study("mork2021-subgroups"), "data", "model", "data.noise"):
        level, replicates = NOISES.index(noise), [subgroup_effects(run, data, model) for run in runs]
        published = SUBGROUP_RATES.get((data, model), ()) if level == 0 else ()
        check(checks, f"{data}, {model}, noise {noise}", replicates, SUBGROUP_ERRORS[data][model][level], published)


def window_effects(run: Run, exposure: str, first: int, size: float) -> Pairs:
    rows = (row for row in table(run, "lag-effects") if row["exposure"] == exposure)
    return [(row, size * (first <= int(row["lag"]) < first + 8)) for row in rows]


def binary(checks: Checks, papers: Papers) -> None:
    published = {
        ("mork-binary", "tdlm"): (1.22, 0.98, 0.98, 0.01),
        ("mork-binary", "tdlmm"): (1.39, 0.96, 0.99, 0.03),
        ("mork-rare", "tdlm"): (2.19, 0.96, 0.88, 0.02),
        ("mork-rare", "tdlmm"): (2.59, 0.91, 0.83, 0.04),
    }
    for (data, model), runs in settings(papers.study("mork2021-binary"), "data", "case"):
        rmse, *others = published[data, model]
        check(
            checks,
            f"{data}, {model}",
            [window_effects(run, "pm", start(run, 11, 30), 0.1) for run in runs],
            rmse,
            others,
        )


def mixture(checks: Checks, papers: Papers) -> None:
    """The figures rest on the measured exposures' means and correlations, so none has an accepted range."""
    published = {"5": (3.57, 4.27, 0.94, 0.06), "7.0711": (4.61, 4.75, 0.83, 0.10), "10": (5.85, 5.21, 0.61, 0.15)}
    spread = WINDOW / 1.349**2
    unit = ((400 + spread) * (2.25 + 0.025**2 * spread) - 900) ** -0.5
    for (noise,), runs in settings(papers.study("mork2021-mixture"), "data.noise"):
        label, theirs = f"mixture, noise {noise}", published[noise]
        for exposure, stride, size, rmse in (("pm", 11, 1.5, theirs[0]), ("no2", 7, 0.5, theirs[1])):
            replicates = [window_effects(run, exposure, start(run, stride, 30), size * unit) for run in runs]
            checks.show(f"{label}, {exposure}: 100 RMSE", f"{rmse}", 100 * error(replicates))
            checks.show(f"{label}, {exposure}: coverage", "", rates(replicates)[0])
        rows = [row for run in runs for row in table(run, "interaction-inclusion")]
        for name, is_true, inclusion in (("the true interaction", True, theirs[2]), ("others", False, theirs[3])):
            ours = mean(float(row["probability"]) for row in rows if (row["interaction"] == "pm × no2") == is_true)
            checks.show(f"{label}: inclusion of {name}", f"{inclusion}", ours)


def sigmoid(x: float) -> float:
    return 1 / (1 + math.exp(5 * x - 12.5)) - 1


SURFACES: dict[str, Callable[[float, int], float]] = {
    "mork-step": lambda x, week: -float(x > 2) * (11 <= week <= 15),
    "mork-linear": lambda x, week: (1 - x) * (11 <= week <= 15),
    "mork-sigmoid": lambda x, week: sigmoid(x) * (11 <= week <= 15),
    "mork-bump": lambda x, week: sigmoid(x) * math.exp(-((week - 13) ** 4) / 400),
}


def surfaces(checks: Checks, papers: Papers) -> None:
    """Scored on the grid of surface.csv, where an effect under 0.005 counts as none."""
    published = {
        "mork-step": {"sharp": (0.086, 1.00, 0.87), "smoothed": (0.100, 0.99, 0.82)},
        "mork-linear": {"sharp": (0.292, 0.87, 0.56), "smoothed": (0.270, 0.87, 0.64)},
        "mork-sigmoid": {"sharp": (0.077, 0.94, 0.58), "smoothed": (0.070, 0.97, 0.67)},
        "mork-bump": {"sharp": (0.105, 0.80, 0.40), "smoothed": (0.098, 0.95, 0.45)},
    }
    for (data, model), runs in settings(papers.study("mork2021-surfaces"), "data", "model"):
        label, true, (rmse, coverage, found) = f"{data}, {model}", SURFACES[data], published[data][model]
        cells = [[(row, float(row["value"]), int(row["lag"])) for row in table(run, "surface")] for run in runs]
        replicates = [[(row, true(x, week) - true(1, week)) for row, x, week in own] for own in cells]
        ours = rates(replicates, least=0.005)
        checks.within(f"{label}: RMSE", f"{rmse}", error(replicates), rmse / 2, 2 * rmse)
        checks.show(f"{label}: coverage", f"{coverage}", ours[0])
        checks.show(f"{label}: TP", f"{found}", ours[1])
        checks.within(f"{label}: FP", "at most 0.01", ours[2], 0, 0.02)
        weeks = [{week for row, _, week in own if row["critical"] == "1"} for own in cells]
        recovered = mean(week in flagged for flagged in weeks for week in range(11, 16))
        checks.within(f"{label}: share of weeks 11 to 15 flagged", "", recovered, 0.8, 1)


if __name__ == "__main__":
    reproduce(__doc__, subgroups, binary, mixture, surfaces)
