"""Running treemc from a script, and reading what it writes."""

import csv
import functools
import json
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median, stdev
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
PAPERS = ROOT / "configs/papers"
EXTERNAL = ROOT / "data/external"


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


def peak_memory(folder: Path | str, *arguments: str) -> tuple[float, float]:
    """The peak megabytes and the CPU seconds of a command that must succeed. Linux only."""
    process = subprocess.Popen([binary(), *arguments], cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        sys.exit(f"{' '.join(arguments)} failed")
    return usage.ru_maxrss * 1024 / 1e6, usage.ru_utime + usage.ru_stime


def span(values: list[float], digits: int) -> str:
    """The median, with the range."""
    return f"{median(values):,.{digits}f} ({min(values):,.{digits}f} to {max(values):,.{digits}f})"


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

    def table(self, name: str) -> list[dict[str, str]]:
        """A table that the run's one method wrote."""
        (path,) = self.folder.glob(f"*/{name}.csv")
        return read_csv(path)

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

    def settings(self, *factors: str) -> list[tuple[str, ...]]:
        """The combinations of these factors' levels that were run."""
        rows = self.rows("results.csv", "steps", ())
        return list(dict.fromkeys(tuple(row[factor] for factor in factors) for row in rows))

    def mean(self, measure: str, *labels: object) -> float:
        (row,) = self.rows("results.csv", measure, labels)
        return float(row["mean"])

    def values(self, measure: str, *labels: object) -> list[float]:
        return [float(row["value"]) for row in self.rows("runs.csv", measure, labels)]

    def runs(self, *labels: object) -> list[Run]:
        folders = dict.fromkeys(row["folder"] for row in self.rows("runs.csv", "steps", labels))
        return [Run(self.folder / folder) for folder in folders]


def run_flags(settings: Sequence[str], threads: int | None) -> list[str]:
    return ["--no-plots", *(f"--set={setting}" for setting in settings), *([f"--threads={threads}"] if threads else [])]


@contextmanager
def run(config: Path, *settings: str, threads: int | None = None) -> Iterator[Run]:
    """Runs an experiment file with `--set` overrides, in a folder that is removed afterwards."""
    with tempfile.TemporaryDirectory() as scratch:
        treemc("run", config, "--out", scratch, *run_flags(settings, threads))
        yield Run(Path(scratch))


def chain_files(folder: Path) -> dict[Path, bytes]:
    """Every file of draws, weights or trees under a folder."""
    paths = (path for stem in ("chain", "trees", "weighted") for path in folder.rglob(f"{stem}-*"))
    return {path.relative_to(folder): path.read_bytes() for path in paths}


def standard_error(values: Sequence[float]) -> float:
    return stdev(values) / math.sqrt(len(values)) if len(values) > 1 else math.nan
