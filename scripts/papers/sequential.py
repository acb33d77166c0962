"""Sequential design from a script: `treemc suggest`, a measurement, and `treemc update`."""

import csv
import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from reproduction.experiment import Experiment
from runs import Run, run_flags, treemc

Point = tuple[float, ...]
Box = Sequence[tuple[float, float]]


def latin_hypercube(count: int, box: Box, rng: random.Random) -> list[Point]:
    axes = ([low + (high - low) * (cell + rng.random()) / count for cell in range(count)] for low, high in box)
    return list(zip(*(rng.sample(axis, count) for axis in axes), strict=True))


def as_csv(points: Sequence[Point], measure: Callable[[Point], float] | None = None) -> str:
    """Columns x1, x2, ..., and y if there is a way to measure it."""
    header = [f"x{number + 1}" for number in range(len(points[0]))] + (["y"] if measure else [])
    rows = ([*point, measure(point)] if measure else point for point in points)
    return "".join(",".join(map(str, row)) + "\n" for row in (header, *rows))


@dataclass
class Search:
    """An online learner's run, and the function that it may measure."""

    run: Run
    measure: Callable[[Point], float]

    def step(self, candidates: str, *flags: str) -> tuple[int, Point]:
        """Measures the best of the candidates, given as CSV text, and returns its index with it."""
        file = self.run.folder.with_name("rows.csv")
        file.write_text(candidates)
        _, (row, *cells, _) = csv.reader(
            treemc("suggest", self.run.folder, file, "--top=1", "--threads=1", *flags).splitlines()
        )
        point = tuple(map(float, cells))
        file.write_text(as_csv([point], self.measure))
        treemc("update", self.run.folder, file, "--threads=1")
        return int(row) - 1, point


@contextmanager
def search(
    experiment: Experiment, first: Sequence[Point], measure: Callable[[Point], float], *settings: str
) -> Iterator[Search]:
    """The model of the experiment, begun on the first points in place of its own data."""
    with TemporaryDirectory() as scratch:
        data, folder = Path(scratch) / "first.csv", Path(scratch) / "run"
        data.write_text(as_csv(first, measure))
        flags = run_flags([f"data={{path='{data}', response='y'}}", *experiment.settings, *settings], 1)
        treemc("run", experiment.config, "--out", folder, *flags)
        yield Search(Run(folder), measure)
