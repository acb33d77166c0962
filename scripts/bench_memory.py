#!/usr/bin/env python3
"""Peak memory of fitting and predicting a million rows of 20 predictors from a CSV file. Takes a few minutes.

Exits with 1 if a command passes 1 GB, or if ten times the steps takes over 5% more. Linux only.
"""

import math
import random
import sys
import tempfile
from pathlib import Path

from runs import peak_memory

ROWS, PREDICTORS = 1_000_000, 20
LIMIT_MB = 1000
CONFIG = '[data]\npath = "rows.csv"\nresponse = "y"\n[run]\nchains = 2\ndraws = 20\n'


def write_rows(path: Path) -> None:
    """Friedman's function, at full precision."""
    rng = random.Random(1)
    with path.open("w") as file:
        print(*(f"x{j + 1}" for j in range(PREDICTORS)), "y", sep=",", file=file)
        for _ in range(ROWS):
            x = [rng.random() for _ in range(PREDICTORS)]
            mean = 10 * math.sin(math.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]
            print(*x, mean + rng.gauss(0, 1), sep=",", file=file)


def peak_mb(folder: str, name: str, *arguments: str) -> float:
    peak, seconds = peak_memory(folder, *arguments)
    print(f"| {name} | {peak:.0f} | {seconds:.0f} |", flush=True)
    return peak


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_rows(Path(folder) / "rows.csv")
        (Path(folder) / "fit.toml").write_text(CONFIG)
        print("| command | peak MB | CPU s |\n|---|---|---|")
        short, long = (
            peak_mb(folder, f"run, {30 * thin:,} steps", "run", "fit.toml", f"--out={thin}", f"--set=run.thin={thin}")
            for thin in (1000, 10_000)
        )
        predicting = peak_mb(folder, "predict", "predict", "10000", "rows.csv")
    sys.exit(0 if max(short, long, predicting) < LIMIT_MB and long <= 1.05 * short else 1)


if __name__ == "__main__":
    main()
