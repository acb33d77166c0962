#!/usr/bin/env python3
"""Holds docs/experiment.schema.json to every shipped experiment file, and to some that are wrong. Needs jsonschema."""

import json
import sys
import tomllib

from jsonschema import Draft7Validator

from runs import ROOT

WRONG = [
    "datum.path = 'a.csv'",
    "data.pth = 'a.csv'",
    "data.missing = 'keep'",
    "run.chains = 'four'",
    "model = { kind = 'bernoulli', shape = 1 }",
    "prior = { kind = 'cgm', rules = 'diagonal' }",
    "sampler = [{ kind = 'chipmann' }]",
    "sampler = [{ kind = 'two-stage', kernel = { kind = 'exact' } }]",
    "sampler = [{ kind = 'mixture', kernels = [{ kind = 'chipman', grwo = 1 }] }]",
]


def main() -> None:
    schema = json.loads((ROOT / "docs/experiment.schema.json").read_text())
    Draft7Validator.check_schema(schema)
    validator = Draft7Validator(schema)
    files = {path: tomllib.loads(path.read_text()) for path in (ROOT / "configs").rglob("*.toml")}
    # A file with an [experiment] has no tree, and is not for treemc.
    errors = (
        (path, error)
        for path, file in files.items()
        if "experiment" not in file
        for error in validator.iter_errors(file)
    )
    faults = [f"{path}: {error.json_path}: {error.message}" for path, error in errors]
    faults += (f"this passes, and is wrong: {text}" for text in WRONG if validator.is_valid(tomllib.loads(text)))
    sys.exit("\n".join(faults) or 0)


if __name__ == "__main__":
    main()
