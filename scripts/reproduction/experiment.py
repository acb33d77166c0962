"""One file of configs/papers, and running it."""

import csv
import subprocess
import sys
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reproduction.estimate import Estimate, Figures
from runs import ROOT, Run, Study, run_flags, treemc


@dataclass(frozen=True)
class Experiment:
    config: Path
    folder: Path
    # The file's tables, less its metadata.
    tables: dict[str, Any]
    metadata: dict[str, Any]
    # For `--set`, less those of the metadata.
    settings: list[str]
    is_whole: bool

    @classmethod
    def of(cls, config: Path, out: Path, is_quick: bool, given: Sequence[str]) -> "Experiment":
        tables = tomllib.loads(config.read_text())
        metadata = tables.pop("metadata")
        settings = [*(metadata.get("quick", []) if is_quick else []), *given]
        for setting in settings:
            metadata |= tomllib.loads(setting)["metadata"] if setting.startswith("metadata.") else {}
        others = [setting for setting in settings if not setting.startswith("metadata.")]
        return cls(config, out / config.stem, tables, metadata, others, is_whole=not settings)

    def seeds(self) -> range:
        """Of the repeats that a script makes itself, since each step of them depends on an earlier fit."""
        return range(1, self.metadata["repeats"] + 1)

    def run(self) -> Run:
        # As the only shard, a run goes on with whatever is already in its folder.
        treemc("run", self.config, "--out", self.folder, "--shard=1/1", *run_flags(self.settings, None))
        return Run(self.folder)

    def study(self) -> Study:
        return Study(self.run().folder)

    def without_trees(self) -> Figures:
        """The figures of a file whose target is not a tree, which an example program of the samplers runs."""
        if self.settings:
            sys.exit(f"{self.config.name} is not run by treemc, and takes no --set")
        command = ["cargo", "run", "--release", "--quiet", "--example", "without_trees", "--", str(self.config)]
        finished = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
        if finished.returncode != 0:
            sys.exit(finished.stderr)
        for name, value, se in csv.reader(finished.stdout.splitlines(), delimiter="\t"):
            yield name, Estimate(float(value), float(se))
