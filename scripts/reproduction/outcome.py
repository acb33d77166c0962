"""Our figures for one experiment, beside those that it expects."""

import importlib
import json
from collections.abc import Callable
from dataclasses import dataclass

from reproduction.estimate import Estimate, Figures
from reproduction.expected import Expected
from reproduction.experiment import Experiment


@dataclass(frozen=True)
class Row:
    name: str
    expected: Expected
    ours: Estimate

    def verdict(self) -> str:
        return self.expected.verdict(self.ours.value)


@dataclass(frozen=True)
class Outcome:
    name: str
    # What a reader of the table needs to know.
    note: str
    rows: list[Row]
    failure: str = ""

    def count(self, verdict: str) -> int:
        return sum(row.verdict() == verdict for row in self.rows)

    def headline(self) -> str:
        if self.failure:
            return f"{self.name}: not run\n{self.failure}"
        return f"{self.name}: {self.count('ok')} met, {self.count('MISS')} missed"


def function_of(experiment: Experiment) -> Callable[[Experiment], Figures]:
    if "experiment" in experiment.tables:
        return Experiment.without_trees
    paper, _, name = experiment.config.stem.partition("-")
    function: Callable[[Experiment], Figures] = getattr(
        importlib.import_module(f"papers.{paper}"), name.replace("-", "_")
    )
    return function


def figures(experiment: Experiment) -> dict[str, Estimate]:
    """They are kept beside the run, so that an interrupted reproduction goes on where it was."""
    path = experiment.folder.with_suffix(".json")
    own = {key: value for key, value in experiment.metadata.items() if key not in ("quick", "note", "figures")}
    asked = [experiment.tables, experiment.settings, own]
    kept = json.loads(path.read_text()) if path.exists() else {}
    if kept.get("asked") != asked:
        found = (
            (name, ours if isinstance(ours, Estimate) else Estimate(ours))
            for name, ours in function_of(experiment)(experiment)
        )
        kept = {"asked": asked, "figures": {name: [ours.value, ours.se] for name, ours in found}}
        path.with_suffix(".part").write_text(json.dumps(kept))
        path.with_suffix(".part").replace(path)
    return {name: Estimate(*numbers) for name, numbers in kept["figures"].items()}


def reproduce(experiment: Experiment) -> Outcome:
    name, note = experiment.config.stem, experiment.metadata.get("note", "")
    try:
        expected = {figure: Expected(**keys) for figure, keys in experiment.metadata.get("figures", {}).items()}
        ours = figures(experiment)
    # One experiment's failure, such as absent data, must not lose the others' hours.
    except (Exception, SystemExit) as error:  # noqa: BLE001
        return Outcome(name, note, [], str(error).strip() if isinstance(error, SystemExit) else repr(error))
    # A shortened experiment may leave out settings, and so their figures.
    absent = [figure for figure in expected if figure not in ours and experiment.is_whole]
    rows = [Row(figure, expected.get(figure, Expected()), value) for figure, value in ours.items()]
    return Outcome(name, note, rows, f"nothing works out the figures {absent}" if absent else "")
