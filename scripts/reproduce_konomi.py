#!/usr/bin/env python3
"""Checks the treed multivariate Gaussian processes of Konomi, Karagiannis and Lin (2015)."""

from statistics import median

from runs import Checks, Papers, Study, reproduce

WAVES = {
    "independent": (0.0190, 0.1164, 0.0424),
    "separable": (0.0166, 0.1363, 0.0381),
    "coregionalised": (0.0168, 0.0793, 0.0381),
}
BUMPS = {
    "separable": {65: (0.0033, 0.0043), 75: (0.0024, 0.0036), 85: (0.0014, 0.0027)},
    "coregionalised": {65: (0.0029, 0.0043), 75: (0.0023, 0.0036), 85: (0.0014, 0.0024)},
}


def squared_errors(study: Study, response: int, *labels: object) -> list[float]:
    return [rmse**2 for rmse in study.values(f"test.outcomes.y{response}.rmse", *labels)]


def waves(checks: Checks, papers: Papers) -> None:
    study = papers.study("konomi2015-waves")
    for noise in (0.2, 0.04):
        for form, figures in WAVES.items():
            for response, published in enumerate(figures, 1):
                ours = median(squared_errors(study, response, noise, form))
                checks.within(f"noise {noise}, {form}: median MSPE of y{response}", f"{published}", ours, 0, 3 * published)
        for rival in ("independent", "separable"):
            pairs = list(zip(*(squared_errors(study, 2, noise, form) for form in ("coregionalised", rival)), strict=True))
            share = sum(ours < theirs for ours, theirs in pairs) / len(pairs)
            checks.show(f"noise {noise}: share of designs where coregionalised beats {rival} on y2", "", share)


def bumps(checks: Checks, papers: Papers) -> None:
    study = papers.study("konomi2015-bumps")
    for form, by_rows in BUMPS.items():
        for rows, figures in by_rows.items():
            for response, published in enumerate(figures, 1):
                ours = median(squared_errors(study, response, rows, form))
                checks.within(f"{rows} rows, {form}: median MSPE of y{response}", f"{published}", ours, 0, published)


if __name__ == "__main__":
    reproduce(__doc__, waves, bumps)
