"""Running treemc from a script, and reading what it writes."""

import argparse
import csv
import functools
import json
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import stdev
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
PAPERS = ROOT / "configs/papers"


@functools.cache
def binary() -> str:
    """The program in $TREEMC, or else a fresh release build."""
    if given := os.environ.get("TREEMC"):
        return given
    subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=ROOT, check=True)
    return str(ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release" / "treemc")


def treemc(*arguments: object) -> str:
    """The output of a command that must succeed."""
    command = [binary(), *map(str, arguments)]
    finished = subprocess.run(command, capture_output=True, text=True, check=False)
    if finished.returncode != 0:
        sys.exit(f"{' '.join(command)}\n{finished.stderr}")
    return finished.stdout


def read_csv(path: Path) -> list[dict[str, str]]:
    with path.open() as file:
        return list(csv.DictReader(file))


@dataclass
class Run:
    """A finished run folder."""

    folder: Path

    def sampler(self, name: str) -> dict[str, Any]:
        """The sampler's entry in summary.json."""
        summary = json.loads((self.folder / "summary.json").read_text())
        entry: dict[str, Any] = next(s for s in summary["samplers"] if s["name"] == name)
        return entry

    def chains(self, name: str, column: str) -> list[list[float]]:
        """One column of each chain file."""
        paths = (self.folder / name / f"chain-{number + 1}.csv" for number in range(self.sampler(name)["chains"]))
        return [[float(row[column]) for row in read_csv(path)] for path in paths]

    def trees(self, name: str) -> Iterator[list[dict[str, Any]]]:
        """The nodes of every kept tree, in preorder."""
        for path in sorted((self.folder / name).glob("trees-*.jsonl")):
            with path.open() as file:
                yield from (json.loads(line)["nodes"] for line in file)

    def predict(self, rows: str, column: str, *options: str) -> list[float]:
        """One column of the predictions for CSV text."""
        with tempfile.NamedTemporaryFile("w", suffix=".csv") as file:
            print(rows, file=file, end="", flush=True)
            output = treemc("predict", self.folder, file.name, "--threads=1", *options)
        return [float(row[column]) for row in csv.DictReader(output.splitlines())]


@dataclass
class Study:
    """A finished study folder. Labels pick rows by the files' first columns: the factors, then the sampler."""

    folder: Path

    def rows(self, file: str, measure: str, labels: tuple[object, ...]) -> list[dict[str, str]]:
        wanted = [str(label) for label in labels]
        rows = (row for row in read_csv(self.folder / file) if row["measure"] == measure)
        found = [row for row in rows if list(row.values())[: len(wanted)] == wanted]
        return found or sys.exit(f"{self.folder / file} has no {measure} for {wanted}")

    def mean(self, measure: str, *labels: object) -> float:
        (row,) = self.rows("results.csv", measure, labels)
        return float(row["mean"])

    def values(self, measure: str, *labels: object) -> list[float]:
        return [float(row["value"]) for row in self.rows("runs.csv", measure, labels)]

    def runs(self, *labels: object) -> list[Run]:
        folders = dict.fromkeys(row["folder"] for row in self.rows("runs.csv", "steps", labels))
        return [Run(self.folder / folder) for folder in folders]

    def moves(self, outcome: str, *labels: object, move: str | None = None) -> float:
        """The share of all attempts, or of those at one move, that had this outcome."""
        name = self.rows("results.csv", "steps", labels)[0]["sampler"]
        samplers = (run.sampler(name) for run in self.runs(*labels))
        counts = [count for each in samplers for key, count in each["moves"].items() if move in (None, key)]
        return float(sum(count[outcome] for count in counts) / sum(count["tried"] for count in counts))


def run_flags(settings: Sequence[str], threads: int | None) -> list[str]:
    return ["--no-plots", *(f"--set={setting}" for setting in settings), *([f"--threads={threads}"] if threads else [])]


@contextmanager
def run(config: Path, *settings: str, threads: int | None = None) -> Iterator[Run]:
    """Runs an experiment file with `--set` overrides, in a folder that is removed afterwards."""
    with tempfile.TemporaryDirectory() as scratch:
        treemc("run", config, "--out", scratch, *run_flags(settings, threads))
        yield Run(Path(scratch))


@dataclass
class Papers:
    """Runs the files of configs/papers."""

    out: Path
    settings: list[str]
    threads: int | None

    def run(self, name: str) -> Run:
        # As the only shard, a run goes on with whatever is already in its folder.
        flags = ["--out", self.out / name, "--shard=1/1", *run_flags(self.settings, self.threads)]
        treemc("run", PAPERS / f"{name}.toml", *flags)
        return Run(self.out / name)

    def study(self, name: str) -> Study:
        return Study(self.run(name).folder)


def chain_files(folder: Path) -> dict[Path, bytes]:
    """Every file of draws, weights or trees under a folder."""
    paths = (path for stem in ("chain", "trees", "weighted") for path in folder.rglob(f"{stem}-*"))
    return {path.relative_to(folder): path.read_bytes() for path in paths}


class Checks:
    """Prints a Markdown table of figures against their accepted ranges."""

    def __init__(self) -> None:
        self.misses = 0
        print("| figure | published | ours | accepted | |\n|---|---|---|---|---|")

    def within(self, name: str, published: str, ours: float, low: float, high: float) -> None:
        met = low <= ours <= high
        self.misses += not met
        print(
            f"| {name} | {published} | {ours:.5g} | {low:.5g} to {high:.5g} | {'ok' if met else 'MISS'} |", flush=True
        )

    def near(self, name: str, published: float, ours: float, tolerance: float) -> None:
        self.within(name, f"{published:g}", ours, published - tolerance, published + tolerance)

    def show(self, name: str, published: str, ours: float) -> None:
        """A figure with no accepted range."""
        print(f"| {name} | {published} | {ours:.4g} | | |", flush=True)

    def finish(self) -> None:
        """Exits with 1 if any figure missed."""
        sys.exit(1 if self.misses else 0)


def standard_error(values: Sequence[float]) -> float:
    return stdev(values) / math.sqrt(len(values)) if len(values) > 1 else math.nan


def reproduce(description: str | None, *experiments: Callable[[Checks, Papers], None]) -> None:
    """The command line of a script that checks a paper's experiments."""
    by_name = {experiment.__name__: experiment for experiment in experiments}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", nargs="+", choices=by_name, default=by_name, help="the experiments to run")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="as in study.replicates=2")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--out", type=Path, help="keep the runs in this folder, and go on with any that are there")
    given, checks = parser.parse_args(), Checks()
    with tempfile.TemporaryDirectory() as scratch:
        for name in given.only:
            by_name[name](checks, Papers(given.out or Path(scratch), given.set, given.threads))
    checks.finish()
