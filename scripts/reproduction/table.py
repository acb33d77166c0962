"""The table of figures, as Markdown and as CSV."""

import csv
import math
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from reproduction.estimate import Estimate
from reproduction.outcome import Outcome, Row

HEADING = "## The figures\n"


def number(value: float, digits: int = 4) -> str:
    return f"{value:,.0f}" if abs(value) >= 10**digits else f"{value:.{digits}g}"


def with_error(ours: Estimate) -> str:
    """To the place of the standard error's second digit."""
    if not (ours.se > 1e-12 * abs(ours.value) and math.isfinite(ours.value + ours.se)):
        return number(ours.value, 5)
    places = max(0, 1 - math.floor(math.log10(ours.se)))
    return f"{ours.value:,.{places}f} ± {ours.se:,.{places}f}"


def accepted(row: Row) -> str:
    if (ends := row.expected.accepted()) is None:
        return ""
    low, high = (number(end, 5) for end in ends)
    if math.isinf(ends[0]) or math.isinf(ends[1]):
        return f"≤ {high}" if math.isinf(ends[0]) else f"≥ {low}"
    return low if ends[0] == ends[1] else f"{low} to {high}"


def line(*cells: object) -> str:
    return "| " + " | ".join(str(cell).replace("|", "\\|") for cell in cells) + " |"


def head(*titles: str) -> list[str]:
    return [line(*titles), "|---" * len(titles) + "|"]


def tally(name: str, outcomes: Sequence[Outcome]) -> str:
    counts = (sum(outcome.count(verdict) for outcome in outcomes) for verdict in ("ok", "MISS", ""))
    failed = sum(bool(outcome.failure) for outcome in outcomes)
    return line(name, f"{len(outcomes) - failed}" + (f", and **{failed} not run**" if failed else ""), *counts)


def markdown(outcomes: Sequence[Outcome]) -> str:
    lines = [HEADING, *head("Paper", "Experiments", "Figures met", "Missed", "Only shown")]
    lines += (tally(paper, list(own)) for paper, own in groupby(outcomes, lambda outcome: outcome.name.split("-")[0]))
    lines.append(tally("All", outcomes))
    for outcome in outcomes:
        lines += ["", f"### {outcome.name}", ""]
        lines += [outcome.note.strip(), ""] if outcome.note else []
        lines += ["Not run:", "", "```", outcome.failure, "```"] if outcome.failure else []
        lines += head("Figure", "Published", "Ours", "Accepted", "Verdict") if outcome.rows else []
        for row in outcome.rows:
            verdict = row.verdict().replace("MISS", "**MISS**")
            lines.append(line(row.name, row.expected.published, with_error(row.ours), accepted(row), verdict))
    return "\n".join(lines) + "\n"


def write_csv(path: Path, outcomes: Sequence[Outcome]) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["experiment", "figure", "published", "ours", "se", "low", "high", "verdict"])
        for outcome in outcomes:
            for row in outcome.rows:
                numbers = [row.ours.value, row.ours.se, *(row.expected.accepted() or (math.nan, math.nan))]
                cells = ("" if math.isnan(value) else value for value in numbers)
                writer.writerow([outcome.name, row.name, row.expected.published, *cells, row.verdict()])
