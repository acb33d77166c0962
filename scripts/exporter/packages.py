"""Reading data out of R packages and PyPI wheels."""

import csv
import functools
import io
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

# The header, then the rows. A missing value is an empty cell.
Table = list[list[str]]

R_PACKAGE_ABSENT = 3


class Unavailable(Exception):
    """A source cannot be read here. The message says what to do."""


def parse_csv(text: str) -> Table:
    return [row for row in csv.reader(text.splitlines(), skipinitialspace=True) if row]


@functools.cache
def r_table(package: str, name: str, expression: str | None = None) -> Table:
    """A data set of an R package, or an R expression of it."""
    debian = "r-base-core" if package == "datasets" else f"r-cran-{package.lower()}"
    if not shutil.which("Rscript"):
        raise Unavailable(f"needs Rscript and the R package {package}: apt-get install {debian}")
    program = (
        f'if (system.file(package = "{package}") == "") quit(status = {R_PACKAGE_ABSENT});'
        f'data({name}, package = "{package}");'
        "options(scipen = 100);"  # 0.0001, not 1e-04
        f'write.csv({expression or name}, row.names = FALSE, na = "")'
    )
    # A profile could print into the table, or change how numbers are written.
    command = ["Rscript", "--no-init-file", "--no-site-file", "-e", program]
    finished = subprocess.run(command, capture_output=True, text=True, check=False)
    if finished.returncode == R_PACKAGE_ABSENT:
        raise Unavailable(f'needs an R package: apt-get install {debian}, or in R, install.packages("{package}")')
    if finished.returncode != 0:
        raise Unavailable(f"R could not read {package}::{name}:\n{finished.stderr.strip()}")
    return parse_csv(finished.stdout)


@functools.cache
def wheel(requirement: str) -> zipfile.ZipFile:
    # Wheels only, as pip would run the build code of a source package. Nothing is imported, so any Python's will do.
    options = ["--quiet", "--disable-pip-version-check", "--no-deps", "--only-binary=:all:", "--python-version=3.11"]
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "pip", "download", *options, "--dest", scratch, requirement]
        finished = subprocess.run(command, capture_output=True, text=True, check=False)
        if "No module named pip" in finished.stderr:
            raise Unavailable("needs pip: apt-get install python3-pip, or in a venv, python3 -m ensurepip")
        if finished.returncode != 0:
            raise Unavailable(f"pip could not download {requirement}:\n{finished.stderr.strip()}")
        (path,) = Path(scratch).glob("*.whl")
        return zipfile.ZipFile(io.BytesIO(path.read_bytes()))


def wheel_text(requirement: str, member: str) -> str:
    return wheel(requirement).read(member).decode()
