"""The taxicab sampler on trees (Geels, Pratola and Herbei 2022)."""

from statistics import mean

from reproduction.estimate import (
    Figures,
    difference_of,
    mean_of,
    ratio_of,
)
from reproduction.experiment import Experiment
from runs import Run, Study, read_csv


def counts(result: Run) -> list[float]:
    return [float(row["y"]) for row in read_csv(result.folder / "training.csv")]


def absolute_error(result: Run, name: str) -> float:
    means = result.predict((result.folder / "training.csv").read_text(), "mean", "--sampler", name)
    return mean(abs(fitted - count) for fitted, count in zip(means, counts(result), strict=True))


def errors(study: Study) -> dict[tuple[str, str], list[float]]:
    settings = study.settings("data.rows", "sampler")
    return {(rows, name): [absolute_error(result, name) for result in study.runs(rows)] for rows, name in settings}


def four_cells(experiment: Experiment) -> Figures:
    study = experiment.study()
    found = errors(study)
    for (rows, name), own in found.items():
        yield f"{rows} rows, {name}: MAE", mean_of(own)
        if rows == "1000" and name != "naive":
            yield f"{rows} rows, {name}: that less naive's", difference_of(own, found[rows, "naive"])
            seconds = (study.values("cpu_seconds", rows, sampler) for sampler in ("naive", name))
            yield f"{rows} rows, {name}: speed over naive's", ratio_of(*seconds)


def zero_inflated(experiment: Experiment) -> Figures:
    study = experiment.study()
    for (rows, name), own in errors(study).items():
        yield f"{rows} rows, {name}: MAE", mean_of(own)
    observed = counts(study.runs(1000)[0])
    yield "1000 rows: share of zeros", mean_of(count == 0 for count in observed)
    yield "1000 rows: mean count", mean_of(observed)
