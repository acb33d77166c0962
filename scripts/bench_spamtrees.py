#!/usr/bin/env python3
"""The time of a sweep of spamtrees, and its peak memory, at 10,000 and 100,000 sites. Takes about 4 minutes.

Exits with 1 if either grows over 13-fold at a limited depth. At full depth each further level lengthens every
node's list of ancestors, so that is only shown. Linux only.
"""

import math
import random
import sys
import tempfile
from pathlib import Path
from statistics import median

from runs import Run, peak_memory, span

MOST_GROWTH = 13
# The sites, and the sweeps that are timed.
SIZES = ((10_000, 80), (100_000, 8))
# The sizes are timed in turn this often, since a shared machine's speed drifts.
REPEATS = 5
SETTINGS = {"default": "", "depth 1": "depth = 1", "Gibbs": 'variant = "gibbs"', "full depth": "depth = 40"}


def write_sites(path: Path, sites: int) -> None:
    """Two responses: one at nine sites in ten, the other at the rest and at one in ten of those."""
    rng = random.Random(1)
    with path.open("w") as file:
        print("east,north,y1,y2", file=file)
        for _ in range(sites):
            east, north, kind = rng.random(), rng.random(), rng.random()
            wave = math.sin(9 * east) * math.cos(7 * north)
            first, second = wave + rng.gauss(0, 0.3), east - wave + rng.gauss(0, 0.3)
            print(east, north, first if kind > 0.1 else "", second if kind < 0.2 else "", sep=",", file=file)


def measure(folder: Path, sites: int, sweeps: int, keys: str) -> tuple[float, float]:
    """The milliseconds of a sweep, with the chain's start spread over them, and the run's megabytes."""
    data = f'[data]\npath = "{sites}.csv"\nresponse = ["y1", "y2"]\ncoordinates = ["east", "north"]\n'
    (folder / "fit.toml").write_text(
        f"{data}[model]\n{keys}\n[run]\nchains = 1\nwarmup = 0\ndraws = 1\nthin = {sweeps}\n"
    )
    with tempfile.TemporaryDirectory() as out:
        megabytes, _ = peak_memory(folder, "run", "fit.toml", f"--out={out}", "--no-plots", "--threads=1")
        # The start works out the likelihood once, as a sweep does.
        return 1000 * Run(Path(out)).sampler("spamtrees")["cpu_seconds"] / (sweeps + 1), megabytes


def main() -> None:
    print("| setting | ms a sweep | growth | peak MB | growth |\n|---|---|---|---|---|")
    worst = 0.0
    with tempfile.TemporaryDirectory() as scratch:
        for sites, _ in SIZES:
            write_sites(Path(scratch) / f"{sites}.csv", sites)
        for name, keys in SETTINGS.items():
            repeats = [[measure(Path(scratch), *size, keys) for size in SIZES] for _ in range(REPEATS)]
            cells = [name]
            for quantity in range(2):
                small, large = ([repeat[size][quantity] for repeat in repeats] for size in range(2))
                growth = [after / before for before, after in zip(small, large, strict=True)]
                cells += [f"{median(small):.0f} to {median(large):.0f}", span(growth, 1)]
                worst = max(worst, 0 if name == "full depth" else median(growth))
            print(f"| {' | '.join(cells)} |", flush=True)
    sys.exit(0 if worst <= MOST_GROWTH else 1)


if __name__ == "__main__":
    main()
