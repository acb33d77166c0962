"""Screening, conditional densities and survival trees (Payne 2018)."""

import json
import math
from collections import Counter
from collections.abc import Callable
from itertools import permutations
from statistics import mean

from papers.best_tree import recovery
from reproduction.estimate import (
    Figures,
    mean_of,
    measured,
    ratio_of,
)
from reproduction.experiment import Experiment
from runs import Run, Study, read_csv, standard_error

CASES = ("plain", "screened")
Truth = Callable[[dict[str, float]], int]


def gap(plain: list[float], screened: list[float]) -> float:
    """The difference of the means over replicates, in standard errors. Equal constants differ by rounding alone."""
    return abs(mean(plain) - mean(screened)) / (math.hypot(standard_error(plain), standard_error(screened)) + 1e-9)


def share_scored(result: Run) -> float:
    """Of all proposals, those that get the real score."""
    (sampler,) = json.loads((result.folder / "summary.json").read_text())["samplers"]
    moves = sampler["moves"].values()
    return float(
        1 - sum(move["screened"] + move["impossible"] for move in moves) / sum(move["tried"] for move in moves)
    )


def screening(study: Study, probes: str, column: str, *options: str) -> Figures:
    yield "change in mean leaves, in standard errors", gap(*(study.values("stats.leaves.mean", case) for case in CASES))
    plain, screened = ([result.predict(probes, column, *options) for result in study.runs(case)] for case in CASES)
    gaps = (gap([own[at] for own in plain], [own[at] for own in screened]) for at in range(len(plain[0])))
    yield "largest change in a prediction, in standard errors", max(gaps)
    scored = {case: [share_scored(result) for result in study.runs(case)] for case in CASES}
    yield "proposals that get the real score, screened over plain", ratio_of(scored["screened"], scored["plain"])
    rates = {}
    for case in CASES:
        yield f"{case}: proposals that get the real score", mean_of(scored[case])
        yield f"{case}: largest R-hat of lp__", max(study.values("stats.lp__.rhat", case))
        seconds = study.mean("cpu_seconds", case)
        rates[case] = [ess / seconds for ess in study.values("stats.lp__.ess_bulk", case)]
    yield "ESS per CPU second, screened over plain (REDPM)", ratio_of(rates["screened"], rates["plain"])


def screening_logistic(experiment: Experiment) -> Figures:
    corners = "".join(f"{x1},{x2},{x3},0\n" for x1 in (0.25, 0.75) for x2 in (-1, 1) for x3 in (0.5, 1.5))
    return screening(experiment.study(), "x1,x2,x3,x4\n" + corners, "p_1")


def screening_survival(experiment: Experiment) -> Figures:
    one_in_each_leaf = "x1,x2\n8,A\n2,A\n2,B\n1,C\n5,C\n9,D\n"
    return screening(experiment.study(), one_in_each_leaf, "survival_1", "--survival-at=1")


def share_right(result: Run, truth: Truth) -> float:
    """Of the training rows, under the best match of the best partition's regions to the three true ones."""
    rows = ({name: float(cell) for name, cell in row.items()} for row in read_csv(result.folder / "training.csv"))
    regions = [int(row["region"]) for row in result.table("regions")]
    counts = Counter(zip(map(truth, rows), regions, strict=True))
    matches = permutations(range(1, max(3, *regions) + 1), 3)
    return max(sum(counts[pair] for pair in enumerate(match)) for match in matches) / len(regions)


def density_scores(study: Study) -> Figures:
    for case in ("voronoi", "tree"):
        yield f"{case}: held-out log score", measured(study, "test.log_score", case)
        yield f"{case}: mean regions", measured(study, "stats.leaves.mean", case)


def density_betas(experiment: Experiment) -> Figures:
    study = experiment.study()
    shares = [share_right(result, lambda x: (x["x1"] >= 0.25) + (x["x1"] > 0.5)) for result in study.runs("voronoi")]
    found = zip(study.values("details.best_regions", "voronoi"), shares, strict=True)
    yield (
        "share of data sets with 3 regions and 95% of rows right",
        mean_of(regions == 3 and share >= 0.95 for regions, share in found),
    )
    yield from density_scores(study)


def density_diagonal(experiment: Experiment) -> Figures:
    def truth(x: dict[str, float]) -> int:
        return 2 if min(x["x1"], x["x2"]) > 0.75 else x["x1"] > x["x2"]

    study = experiment.study()
    yield (
        "share of data sets with 3 regions",
        mean_of(best == 3 for best in study.values("details.best_regions", "voronoi")),
    )
    yield "least share of rows right", min(share_right(result, truth) for result in study.runs("voronoi"))
    yield from density_scores(study)


def density_smooth(experiment: Experiment) -> Figures:
    study = experiment.study()
    yield "fewest regions of a best partition", min(study.values("details.best_regions", "voronoi"))
    yield "most regions", max(study.values("details.best_regions", "voronoi"))
    yield from density_scores(study)


def exponential(experiment: Experiment) -> Figures:
    return recovery(experiment.run(), parts_a_from_b=False)
