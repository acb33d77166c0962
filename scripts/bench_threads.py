#!/usr/bin/env python3
"""Times a whole run of four chains on one thread and on two, by the wall clock.

Needs two idle cores. Exits with 1 if the speed-up is under the target, or if the threads change a draw.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from runs import binary, chain_files, run

TARGET = 1.8
DRAWS = 1000
EXPERIMENT = f"""
[data]
generator = "friedman"
rows = 1000
[run]
chains = 4
draws = {DRAWS}
"""


def time_run(config: Path, steps: int, threads: int) -> tuple[float, dict[Path, bytes]]:
    """The seconds from start to exit, reading and summarising included, and the chains' files."""
    started = time.perf_counter()
    with run(config, f"run.warmup={steps // 2}", f"run.thin={max(1, steps // 2 // DRAWS)}", threads=threads) as result:
        return time.perf_counter() - started, chain_files(result.folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=4_000_000, help="steps of each chain, half of them warm-up")
    parser.add_argument("--repeats", type=int, default=3, help="pairs of runs; the table has the medians")
    parser.add_argument("--sampler", default="chipman", help="the kind of sampler")
    arguments = parser.parse_args()
    binary()
    pairs = []
    with tempfile.TemporaryDirectory() as scratch:
        config = Path(scratch, "benchmark.toml")
        config.write_text(f'{EXPERIMENT}[[sampler]]\nkind = "{arguments.sampler}"\n')
        for _ in range(arguments.repeats):
            (one, files), (two, other_files) = (time_run(config, arguments.steps, threads) for threads in (1, 2))
            if not files or files != other_files:
                sys.exit("the chains' files are missing, or differ between one thread and two")
            pairs.append((one, two))
    ratios = [one / two for one, two in pairs]
    one, two = (median(column) for column in zip(*pairs, strict=True))
    print("| one thread, s | two threads, s | speed-up | its range | target |\n|---|---|---|---|---|")
    print(f"| {one:.2f} | {two:.2f} | {median(ratios):.2f} | {min(ratios):.2f} to {max(ratios):.2f} | {TARGET} |")
    sys.exit(0 if median(ratios) >= TARGET else 1)


if __name__ == "__main__":
    main()
