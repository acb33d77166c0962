"""The verdicts of scripts/reproduce.py, and that every file of configs/papers is fit for it."""

import math
import tempfile
import unittest
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

from reproduction import table
from reproduction.estimate import Estimate, mean_of, ratio_of
from reproduction.expected import Expected
from reproduction.experiment import Experiment
from reproduction.outcome import function_of, reproduce
from runs import PAPERS


class Reproduction(unittest.TestCase):
    def test_each_kind_of_range_has_its_ends(self) -> None:
        ranges = {
            Expected(10, within=1): (9, 11),
            Expected(-10, percent=20): (-12, -8),
            Expected(10, factor=2): (5, 20),
            Expected("most", centre=1, within=0): (1, 1),
            Expected(10, low=0): (0, math.inf),
        }
        for expected, (low, high) in ranges.items():
            self.assertEqual(expected.accepted(), (low, high))
            self.assertEqual([expected.verdict(ours) for ours in (low - 1e-9, low, math.nan)], ["MISS", "ok", "MISS"])
        self.assertEqual(Expected(10).verdict(99), "")
        self.assertRaises(ValueError, Expected, 10, within=1, low=0)
        self.assertRaises(ValueError, Expected, "most", within=1)

    def test_standard_errors(self) -> None:
        self.assertEqual(table.with_error(mean_of([1, 2, 3, 6])), "3.0 ± 1.1")
        self.assertEqual(table.with_error(mean_of([0.25])), "0.25")
        self.assertEqual(ratio_of([2, 4, 8], [1, 2, 4]), Estimate(2, 0))

    def test_every_file_has_its_function_and_ranges(self) -> None:
        experiments = [Experiment.of(config, Path(), True, []) for config in PAPERS.glob("*.toml")]
        for experiment in experiments:
            self.assertTrue(callable(function_of(experiment)))
            self.assertTrue([Expected(**keys) for keys in experiment.metadata["figures"].values()])
        self.assertEqual(len({experiment.config.stem.split("-")[0] for experiment in experiments} - {"syed2022"}), 23)

    def test_a_miss_and_an_absent_figure_are_reported_and_figures_are_kept(self) -> None:
        with tempfile.TemporaryDirectory() as out:
            whole = Experiment.of(PAPERS / "taddy2011-friedman.toml", Path(out), False, [])
            with patch("papers.taddy2011.friedman", return_value=iter([("linear leaves: RMSE", 9.0)])):
                self.assertIn("constant leaves", reproduce(whole).failure)
            shortened = reproduce(replace(whole, is_whole=False))
            self.assertEqual((shortened.failure, shortened.count("MISS")), ("", 1))
            self.assertIn("| linear leaves: RMSE | 1.32 | 9 | 1.02 to 1.62 | **MISS** |", table.markdown([shortened]))
