"""The simulated data of Gramacy and Lee (2008), written to data/external."""

import csv
import math
import random
from collections.abc import Callable, Sequence
from pathlib import Path

from runs import ROOT

EXTERNAL = ROOT / "data/external"
Points = Sequence[Sequence[float]]


def write(name: str, points: Points, mean: Callable[..., float], noise: float, rng: random.Random) -> Path:
    EXTERNAL.mkdir(exist_ok=True)
    path = EXTERNAL / f"gramacy-{name}.csv"
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*(f"x{j + 1}" for j in range(len(points[0]))), "z"])
        writer.writerows([*point, mean(*point) + rng.gauss(0, noise)] for point in points)
    return path


def sine(rows: int, seed: int) -> Path:
    def mean(x: float) -> float:
        return math.sin(math.pi * x / 5) + math.cos(4 * math.pi * x / 5) / 5 if x < 10 else x / 10 - 1

    rng, points = random.Random(seed), [[20 * row / (rows - 1)] for row in range(rows)]
    write("sine-truth", points, mean, 0, rng)
    return write("sine", points, mean, 0.1, rng)


def exponential(seed: int) -> Path:
    """200 random points of a 21 by 21 grid."""

    def mean(x1: float, x2: float) -> float:
        return x1 * math.exp(-(x1**2) - x2**2)

    rng, grid = random.Random(seed), [[(4 * i - 20) / 10, (4 * j - 20) / 10] for i in range(21) for j in range(21)]
    rng.shuffle(grid)
    write("exponential-truth", grid[200:], mean, 0, rng)
    return write("exponential", grid[:200], mean, 0.001, rng)


def friedman(rows: int, seed: int) -> Path:
    def mean(*x: float) -> float:
        return 10 * math.sin(math.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4]

    rng = random.Random(seed)
    points = [[rng.random() for _ in range(10)] for _ in range(rows)]
    write("friedman-truth", points, mean, 0, rng)
    return write("friedman", points, mean, 1, rng)
