"""Divides the whole Statlog and letter files of data/external into the papers' training and test files."""

import csv
import random

from runs import ROOT

EXTERNAL = ROOT / "data/external"
# The rows that training rows are drawn from, how many are drawn, and how many of the last are the test set.
SIZES = {"satimage": (4435, 3104, 2000), "dna": (2000, 1400, 1186), "letter": (15_000, 15_000, 5000)}


def divide(*names: str) -> None:
    """Writes NAME_train.csv, in a random order, and NAME_test.csv. For dna also dna60_*, with inputs 61 to 120."""
    for name in names:
        with (EXTERNAL / f"{name}.csv").open(newline="") as source:
            header, *rows = csv.reader(source)
        pool, training, test = SIZES[name]
        for part, chosen in (("train", random.Random(1).sample(rows[:pool], training)), ("test", rows[-test:])):
            tables = {name: [header, *chosen]}
            if name == "dna":
                tables["dna60"] = [row[60:120] + row[-1:] for row in tables[name]]
            for stem, table in tables.items():
                with (EXTERNAL / f"{stem}_{part}.csv").open("w", newline="") as file:
                    csv.writer(file).writerows(table)


if __name__ == "__main__":
    divide(*SIZES)
