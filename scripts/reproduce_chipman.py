#!/usr/bin/env python3
"""The treed GLM experiments of Chipman, George and McCulloch (2003), on the 900-row solder data. Takes a few minutes."""

import csv
import math
import random
import tempfile
from collections import Counter
from pathlib import Path
from statistics import mean

from runs import PAPERS, ROOT, Checks, Papers, Run, read_csv, reproduce, run

DATA = ROOT / "data/external/solder.csv"
COEFFICIENTS = 19


def modal_size(result: Run) -> int:
    """The paper's reported size: the one most visited."""
    return int(Counter(result.chains("chipman", "leaves")[0]).most_common(1)[0][0])


def scores(checks: Checks, papers: Papers) -> None:
    """The expected scores were computed independently; they are not the paper's."""
    study = papers.study("chipman2003-scores")
    stump, opening, solder = (result.chains("chipman", "log_likelihood")[0][0] for result in study.runs())
    constant = sum(math.lgamma(int(row["skips"]) + 1) for row in read_csv(DATA)) / 2
    checks.near("stump's score without its constant, less 3445", 0.949, stump + constant - 3445, 0.001)
    checks.near("gain from Opening = S", 34.393, opening - stump, 0.001)
    checks.near("gain from Solder", 71.831, solder - stump, 0.001)


def sizes(checks: Checks, papers: Papers) -> None:
    study = papers.study("chipman2003-solder")
    for slope_sd, published in {2: ("4.94", "3.18", "2.44"), 4: ("4.54", "3.04", "2.00")}.items():
        for dispersion, theirs in zip((1.5, 2, 3), published, strict=True):
            size = mean(map(modal_size, study.runs(slope_sd, dispersion)))
            checks.show(f"leaves, slope sd {slope_sd}, dispersion {dispersion}", f"{theirs} (other data)", size)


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


def null(checks: Checks, papers: Papers) -> None:
    """Responses from one regression, with extra noise in the linear predictor of a size that is ours.

    This is no study file, since both the responses and the dispersion come from earlier fits.
    """
    table, means, rng = read_csv(DATA), fitted_means(DATA), random.Random(1)
    cases = {0.0: {"1": "just above 1"}, 0.3: {"D": "about 2", "2D": "1"}, 0.7: {"2D": "2 to 3"}}
    for noise, published in cases.items():
        found: dict[str, list[int]] = {name: [] for name in published}
        for seed in range(1, 21):
            counts = [poisson(m * math.exp(rng.gauss(0, noise)), rng) for m in means]
            with tempfile.NamedTemporaryFile("w", newline="", suffix=".csv") as file:
                writer = csv.DictWriter(file, list(table[0]))
                writer.writeheader()
                writer.writerows(row | {"skips": count} for row, count in zip(table, counts, strict=True))
                file.flush()
                deviance = mean_deviance(counts, fitted_means(Path(file.name)))
                for name in published:
                    dispersion = {"1": 1, "D": deviance, "2D": 2 * deviance}[name]
                    settings = [*papers.settings, "study=", "data.folds=", f"data.path={file.name}", f"run.seed={seed}"]
                    settings += ["model.slope_sd=2", f"model.dispersion={dispersion}"]
                    with run(PAPERS / "chipman2003-solder.toml", *settings, threads=papers.threads) as result:
                        found[name].append(modal_size(result))
        for name, theirs in published.items():
            label = f"null study: leaves at noise sd {noise}, dispersion {name}"
            if noise == 0:
                checks.within(label, theirs, mean(found[name]), 1, 1.3)
            else:
                checks.show(label, theirs, mean(found[name]))


if __name__ == "__main__":
    reproduce(__doc__, scores, sizes, null)
