#!/usr/bin/env python3
"""The treed GLM experiments of Chipman, George and McCulloch (2003), on the 900-row solder data.

Takes a few minutes. The simulated responses go to a temporary folder.
"""

import csv
import math
import random
import subprocess
import tempfile
from collections import Counter
from pathlib import Path
from statistics import mean

from runs import ROOT, Checks, binary, run

CONFIG = ROOT / "configs/papers/chipman2003-solder.toml"
DATA = ROOT / "data/external/solder.csv"
COEFFICIENTS = 19
# Only swaps, which a tree of one split does not have, so the chain stays at its start.
STILL = ("run.draws=1", "sampler.1.grow=0", "sampler.1.prune=0", "sampler.1.change=0")
ONE_REGRESSION = (*STILL, "model.dispersion=1", "model.intercept_sd=100", "model.slope_sd=100")


def rows() -> list[dict[str, str]]:
    with DATA.open() as file:
        return list(csv.DictReader(file))


def score(start: str) -> float:
    with run(CONFIG, *STILL, f"run.start={start}") as result:
        return result.chains("chipman", "log_likelihood")[0][0]


def modal_size(*settings: str) -> int:
    """The paper's reported size: the one most visited."""
    with run(CONFIG, *settings) as result:
        return int(Counter(result.chains("chipman", "leaves")[0]).most_common(1)[0][0])


def fitted_means(path: Path) -> list[float]:
    with run(CONFIG, *ONE_REGRESSION, f"data.path={path}") as result:
        command = [binary(), "predict", str(result.folder), str(path)]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [float(row["mean"]) for row in csv.DictReader(output.splitlines())]


def mean_deviance(counts: list[int], means: list[float]) -> float:
    terms = (m - y + (y * math.log(y / m) if y else 0) for y, m in zip(counts, means, strict=True))
    return 2 * sum(terms) / (len(counts) - COEFFICIENTS)


def poisson(rate: float, rng: random.Random) -> int:
    count, time = 0, rng.expovariate(1)
    while time < rate:
        count, time = count + 1, time + rng.expovariate(1)
    return count


def stand_in(checks: Checks) -> None:
    """The expected scores were computed independently; they are not the paper's."""
    stump = score("root")
    constant = sum(math.lgamma(int(row["skips"]) + 1) for row in rows()) / 2
    checks.near("stump's score without its constant, less 3445", 0.949, stump + constant - 3445, 0.001)
    checks.near("gain from Opening = S", 34.393, score('{split="Opening",levels=["L","M"]}') - stump, 0.001)
    checks.near("gain from Solder", 71.831, score('{split="Solder",levels=["Thick"]}') - stump, 0.001)
    published = {2: ("4.94", "3.18", "2.44"), 4: ("4.54", "3.04", "2.00")}
    for slope_sd, sizes in published.items():
        for dispersion, theirs in zip((1.5, 2, 3), sizes, strict=True):
            model = (f"model.slope_sd={slope_sd}", f"model.dispersion={dispersion}", "data.folds=10")
            folds = [
                (f"data.seed={s}", f"data.fold={k}", f"run.seed={10 * s + k}") for s in range(5) for k in range(1, 11)
            ]
            size = mean(modal_size(*model, *fold) for fold in folds)
            checks.show(f"leaves, slope sd {slope_sd}, dispersion {dispersion}", f"{theirs} (other data)", size)


def null_study(checks: Checks, folder: Path) -> None:
    """Responses from one regression, with extra noise in the linear predictor of a size that is ours."""
    table, means, rng, path = rows(), fitted_means(DATA), random.Random(1), folder / "null.csv"
    cases = {0.0: {"1": "just above 1"}, 0.3: {"D": "about 2", "2D": "1"}, 0.7: {"2D": "2 to 3"}}
    for noise, published in cases.items():
        sizes: dict[str, list[int]] = {name: [] for name in published}
        for seed in range(1, 21):
            counts = [poisson(m * math.exp(rng.gauss(0, noise)), rng) for m in means]
            with path.open("w", newline="") as file:
                writer = csv.DictWriter(file, list(table[0]))
                writer.writeheader()
                writer.writerows(row | {"skips": count} for row, count in zip(table, counts, strict=True))
            deviance = mean_deviance(counts, fitted_means(path))
            for name, found in sizes.items():
                dispersion = {"1": 1, "D": deviance, "2D": 2 * deviance}[name]
                found.append(modal_size(f"data.path={path}", f"model.dispersion={dispersion}", f"run.seed={seed}"))
        for name, theirs in published.items():
            label = f"null study: leaves at noise sd {noise}, dispersion {name}"
            if noise == 0:
                checks.within(label, theirs, mean(sizes[name]), 1, 1.3)
            else:
                checks.show(label, theirs, mean(sizes[name]))


def main() -> None:
    checks = Checks()
    stand_in(checks)
    with tempfile.TemporaryDirectory() as scratch:
        null_study(checks, Path(scratch))
    checks.finish()


if __name__ == "__main__":
    main()
