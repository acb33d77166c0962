"""Running treemc from a script, and reading its run folder."""

import csv
import functools
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent


@functools.cache
def binary() -> str:
    """The program in $TREEMC, or else a fresh release build."""
    if given := os.environ.get("TREEMC"):
        return given
    subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=ROOT, check=True)
    return str(ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release" / "treemc")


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
        chains = []
        for number in range(1, self.sampler(name)["chains"] + 1):
            with (self.folder / name / f"chain-{number}.csv").open() as file:
                chains.append([float(row[column]) for row in csv.DictReader(file)])
        return chains

    def trees(self, name: str) -> Iterator[list[dict[str, Any]]]:
        """The nodes of every kept tree, in preorder."""
        for path in sorted((self.folder / name).glob("trees-*.jsonl")):
            with path.open() as file:
                yield from (json.loads(line)["nodes"] for line in file)


@contextmanager
def run(config: Path, *settings: str, threads: int | None = None) -> Iterator[Run]:
    """Runs an experiment file with `--set` overrides, in a folder that is removed afterwards."""
    with tempfile.TemporaryDirectory() as scratch:
        command = [binary(), "run", str(config), "--out", scratch, "--no-plots"]
        command += [part for setting in settings for part in ("--set", setting)]
        command += ["--threads", str(threads)] if threads else []
        finished = subprocess.run(command, capture_output=True, text=True, check=False)
        if finished.returncode != 0:
            sys.exit(f"{' '.join(command)}\n{finished.stderr}")
        yield Run(Path(scratch))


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
