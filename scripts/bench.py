#!/usr/bin/env python3
"""Runs every benchmark of docs/performance.md, and prints its tables. Takes about half an hour on two idle cores.

Needs stochtree, bartz, bayesml and scikit-learn in this Python, R with tgp, and the files of data/external. A benchmark
whose peer is absent fails, and the others still run. Exits with 1 if any fails or misses its target.
"""

import subprocess
import sys
from pathlib import Path


def main() -> None:
    failed = []
    for script in sorted(Path(__file__).parent.glob("bench_*.py")):
        print(f"\n## {script.name}\n", flush=True)
        if subprocess.run([sys.executable, str(script)], check=False).returncode != 0:
            failed.append(script.name)
    sys.exit(f"failed or missed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
