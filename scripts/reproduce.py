#!/usr/bin/env python3
"""Reruns the papers' experiments in configs/papers, and sets our figures beside the published ones.

Exits with 1 if a figure misses its accepted range, and with 2 if an experiment could not be run.
"""

import argparse
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

from reproduction import table
from reproduction.experiment import Experiment
from reproduction.outcome import Outcome, reproduce
from runs import PAPERS, ROOT, binary

DOCS = ROOT / "docs/reproduction.md"


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help="a paper, as in wu2007, or one file's name (default: all)"
    )
    parser.add_argument("--quick", action="store_true", help="apply each file's `quick` settings")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="as for `treemc run`")
    parser.add_argument(
        "--out",
        type=Path,
        help="for the runs and the table (default: a new folder under runs/); what is already there is not run again",
    )
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="how many experiments run at once")
    parser.add_argument("--update-docs", action="store_true", help="put the full table in docs/reproduction.md")
    given = parser.parse_args()
    if given.update_docs and (given.names or given.quick or given.set):
        parser.error("--update-docs takes the whole table, with no NAME, --quick or --set")
    if given.jobs < 1:
        parser.error("--jobs is at least 1")
    by_name: dict[str, list[Path]] = {}
    for config in sorted(PAPERS.glob("*.toml")):
        for name in (config.stem, config.stem.split("-")[0]):
            by_name.setdefault(name, []).append(config)
    for name in set(given.names) - by_name.keys():
        parser.error(f"nothing is named {name}; the papers are {', '.join(n for n in by_name if '-' not in n)}")
    given.configs = sorted({config for name in given.names or by_name for config in by_name[name]})
    return given


def main() -> None:
    given = arguments()
    out = (given.out or ROOT / "runs" / time.strftime("reproduction-%Y%m%d-%H%M%S")).resolve()
    out.mkdir(parents=True, exist_ok=True)
    os.environ["TREEMC"] = binary()
    experiments = [Experiment.of(config, out, given.quick, given.set) for config in given.configs]
    outcomes: list[Outcome] = []
    with ProcessPoolExecutor(given.jobs) as pool:
        for done in as_completed([pool.submit(reproduce, experiment) for experiment in experiments]):
            outcomes.append(done.result())
            print(f"[{len(outcomes)}/{len(experiments)}] {outcomes[-1].headline()}", file=sys.stderr, flush=True)
    outcomes.sort(key=lambda outcome: outcome.name)
    text = table.markdown(outcomes)
    print(text, end="")
    (out / "table.md").write_text(text)
    table.write_csv(out / "table.csv", outcomes)
    print(f"The runs and the table are in {out}", file=sys.stderr)
    if any(outcome.failure for outcome in outcomes):
        sys.exit(2)
    if given.update_docs:
        DOCS.write_text(DOCS.read_text().partition(table.HEADING)[0] + text)
    sys.exit(1 if any(outcome.count("MISS") for outcome in outcomes) else 0)


if __name__ == "__main__":
    main()
