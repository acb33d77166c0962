#!/usr/bin/env python3
"""Checks that a run gives the same files when it is killed ten times, or fills its disk. Takes about a minute.

The full disk is a small tmpfs in a mount namespace of its own, which needs Linux and the right to make one.
"""

import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from runs import binary, chain_files

KILLS = 10
# Each sampler's steps between draws, for about equal time.
THIN = {
    "auto": 600,
    "chipman": 900,
    "restructure": 900,
    "rotate": 600,
    "mixture": 900,
    "two-stage": 600,
    "parallel-tempering": 600,
    "parallel-hierarchical": 600,
    "importance-tempering": 600,
    "continuous-time": 3,
    "particle-gibbs": 30,
    "smc": 100,
    "meta-tree": 50,
}
HEAD = '[data]\ngenerator = "friedman"\nrows = 150\n[run]\nchains = 2\ndraws = 200\ncheckpoint_seconds = 0.03\n'
FULL_DISK = """
mount -t tmpfs -o size=2m none "$1" || exit 77
"$0" run "$2" --out "$1/run" --no-plots >/dev/null
echo "exit code $?"
mount -o remount,size=500m "$1" && "$0" resume "$1/run" >/dev/null && cp -r "$1/run" "$3"
"""


def killed(config: Path, out: Path, seconds: float) -> None:
    """Kills the run within its first `seconds` of work, again and again, and then lets it end."""
    command = [binary(), "run", str(config), "--out", str(out), "--no-plots"]
    for _ in range(KILLS):
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            time.sleep(random.uniform(0, seconds))
            if process.poll() is not None:
                sys.exit(f"the run ended with {process.returncode} before it could be killed")
            process.kill()
        if (out / "run.json").exists():
            command = [binary(), "resume", str(out)]
    subprocess.run(command, capture_output=True, check=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        config = scratch / "all.toml"
        config.write_text(HEAD + "".join(f'[[sampler]]\nkind = "{k}"\nthin = {thin}\n' for k, thin in THIN.items()))
        began = time.monotonic()
        command = [binary(), "run", str(config), "--out", str(scratch / "whole"), "--no-plots"]
        subprocess.run(command, capture_output=True, check=True)
        took, whole = time.monotonic() - began, chain_files(scratch / "whole")

        killed(config, scratch / "killed", 1.3 * took / KILLS)
        same = chain_files(scratch / "killed") == whole
        print(f"{len(whole)} files after {KILLS} kills: {'identical' if same else 'DIFFERENT'}")

        (scratch / "disk").mkdir()
        arguments = [binary(), str(scratch / "disk"), str(config), str(scratch / "filled")]
        command = ["unshare", "--mount", "--map-root-user", "sh", "-c", FULL_DISK, *arguments]
        filled = subprocess.run(command, capture_output=True, text=True, check=False)
        print(filled.stderr + filled.stdout, end="")
        refused = "exit code 1" in filled.stdout and "No space left" in filled.stderr
        resumed = refused and chain_files(scratch / "filled") == whole
        print(f"after a full disk: {'identical' if resumed else 'NOT SHOWN'}")
    sys.exit(0 if same and resumed else 1)


if __name__ == "__main__":
    main()
