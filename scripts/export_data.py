#!/usr/bin/env python3
"""Exports the data sets that we may not ship from their R and PyPI packages. data/README.md lists them.

Exits with 1 if a set could not be exported. Those to be fetched by hand count only if they are named.
"""

import argparse
import csv
import os
import sys
import textwrap
from pathlib import Path

from exporter.packages import Table, Unavailable
from exporter.sets import BY_HAND, DIVIDED, WHOLE
from runs import EXTERNAL


def stems(name: str) -> list[str]:
    """The files of a set."""
    return [f"{name}_train", f"{name}_test"] if name in DIVIDED else [name]


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "stems",
        nargs="*",
        metavar="NAME",
        help="a file's name without .csv; X_train and X_test each write both (default: all)",
    )
    parser.add_argument("--out", type=Path, default=EXTERNAL, metavar="DIR", help="default: data/external")
    parser.add_argument("--force", action="store_true", help="replace files that are already there")
    given = parser.parse_args()
    set_of = {stem: name for name in sorted([*WHOLE, *DIVIDED, *BY_HAND]) for stem in stems(name)}
    if unknown := [stem for stem in given.stems if stem not in set_of]:
        parser.error(f"nothing is named {', '.join(unknown)}; the names are {', '.join(set_of)}")
    given.sets = list(dict.fromkeys(set_of[stem] for stem in given.stems or set_of))
    return given


def write(path: Path, table: Table) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    aside = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with aside.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(table)
        aside.replace(path)
    finally:
        aside.unlink(missing_ok=True)


def export(name: str, out: Path, force: bool) -> None:
    paths = [out / f"{stem}.csv" for stem in stems(name)]
    kept = [path for path in paths if path.is_file() and not force]
    for path in kept:
        print(f"kept {path}", flush=True)
    if kept == paths:
        return
    if name in BY_HAND:
        raise Unavailable(f"no known package has it, so make {paths[0]} by hand.\nThe original is {BY_HAND[name]}")
    tables = DIVIDED[name]() if name in DIVIDED else (WHOLE[name](),)
    for path, table in zip(paths, tables, strict=True):
        if path not in kept:
            write(path, table)
            print(f"wrote {path} ({len(table) - 1} rows)", flush=True)


def main() -> None:
    given = arguments()
    failures: dict[str, str] = {}
    for name in sorted(given.sets, key=lambda name: name in BY_HAND):
        try:
            export(name, given.out, given.force)
        except (Unavailable, OSError) as failure:
            failures[name] = str(failure)
    for name, reason in failures.items():
        print(f"{', '.join(stems(name))}:\n{textwrap.indent(reason, '    ')}", file=sys.stderr)
    sys.exit(1 if any(given.stems or name not in BY_HAND for name in failures) else 0)


if __name__ == "__main__":
    main()
