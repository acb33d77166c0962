"""Treed generalised linear models (Chipman, George and McCulloch 2003)."""

import csv
import math
import random
import tempfile
from pathlib import Path
from statistics import mode

from reproduction.estimate import (
    Figures,
    mean_of,
)
from reproduction.experiment import Experiment
from runs import EXTERNAL, PAPERS, Run, read_csv, run

DATA = EXTERNAL / "solder.csv"
COEFFICIENTS = 19


def modal_size(result: Run) -> float:
    """The paper's reported size: the one most visited."""
    return mode(result.chains("chipman", "leaves")[0])


def scores(experiment: Experiment) -> Figures:
    stump, opening, solder = (result.chains("chipman", "log_likelihood")[0][0] for result in experiment.study().runs())
    constant = sum(math.lgamma(int(row["skips"]) + 1) for row in read_csv(DATA)) / 2
    yield "stump's score without its constant, less 3445", stump + constant - 3445
    yield "gain from Opening = S", opening - stump
    yield "gain from Solder", solder - stump


def solder(experiment: Experiment) -> Figures:
    study = experiment.study()
    for slope_sd, dispersion in study.settings("model.slope_sd", "model.dispersion"):
        yield (
            f"leaves, slope sd {slope_sd}, dispersion {dispersion}",
            mean_of(map(modal_size, study.runs(slope_sd, dispersion))),
        )


def fitted_means(path: Path) -> list[float]:
    flat = ("model.dispersion=1", "model.intercept_sd=100", "model.slope_sd=100")
    with run(PAPERS / "chipman2003-scores.toml", "study=", "run.start=root", *flat, f"data.path={path}") as result:
        return result.predict(path.read_text(), "mean")


def mean_deviance(counts: list[int], means: list[float]) -> float:
    terms = (m - y + (y * math.log(y / m) if y else 0) for y, m in zip(counts, means, strict=True))
    return 2 * sum(terms) / (len(counts) - COEFFICIENTS)


def poisson(rate: float, rng: random.Random) -> int:
    count, time = 0, rng.expovariate(1)
    while time < rate:
        count, time = count + 1, time + rng.expovariate(1)
    return count


def null(experiment: Experiment) -> Figures:
    """Responses from one regression, with extra noise in the linear predictor. D is their mean deviance."""
    means, table, rng = fitted_means(DATA), read_csv(DATA), random.Random(1)
    for noise, dispersions in {0: ["1"], 0.3: ["D", "2D"], 0.7: ["2D"]}.items():
        found: dict[str, list[float]] = {name: [] for name in dispersions}
        for seed in experiment.seeds():
            counts = [poisson(m * math.exp(rng.gauss(0, noise)), rng) for m in means]
            with tempfile.NamedTemporaryFile("w", newline="", suffix=".csv") as file:
                writer = csv.DictWriter(file, list(table[0]))
                writer.writeheader()
                writer.writerows(row | {"skips": count} for row, count in zip(table, counts, strict=True))
                file.flush()
                deviance = mean_deviance(counts, fitted_means(Path(file.name)))
                for name in dispersions:
                    dispersion = {"1": 1, "D": deviance, "2D": 2 * deviance}[name]
                    settings = [f"data.path={file.name}", f"run.seed={seed}", f"model.dispersion={dispersion}"]
                    with run(experiment.config, *experiment.settings, *settings) as result:
                        found[name].append(modal_size(result))
        for name, sizes in found.items():
            yield f"leaves at noise sd {noise}, dispersion {name}", mean_of(sizes)
