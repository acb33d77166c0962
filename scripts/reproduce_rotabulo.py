#!/usr/bin/env python3
"""Online Bayesian classification trees (Rota Bulo and Kontschieder 2016), table 1: dna and satimages."""

from runs import Checks, Papers, reproduce
from statlog import divide

ERRORS = {
    "dna": (5.78, 6.87, 5.73, 7.32),
    "dna-60": (4.87, 5.84, 4.86, 6.61),
    "satimages": (11.14, 13.25, 11.42, 13.91),
}


def table_1(checks: Checks, papers: Papers) -> None:
    divide("satimage", "dna")
    study = papers.study("rotabulo2016-table-1")
    for data, errors in ERRORS.items():
        for variant, published in zip(("bof", "bof-p", "bof-b", "bof-pb"), errors, strict=True):
            checks.near(f"{data}, {variant}: error %", published, 100 * study.mean("test.error", data, variant), 1.5)


if __name__ == "__main__":
    reproduce(__doc__, table_1)
