#!/usr/bin/env python3
"""SMC against MCMC on pen-digits (Lakshminarayanan, Roy and Teh 2013).

The paper has only figures, so the checks are its orderings. Takes a few minutes.
"""

from functools import partial

from runs import Checks, Papers, reproduce


def pen_digits(checks: Checks, papers: Papers) -> None:
    study = papers.study("lakshminarayanan2013-pen-digits")
    score, seconds = partial(study.mean, "test.log_score"), partial(study.mean, "cpu_seconds")
    for better, worse in (("smc-500", "layers-500"), ("optimal-10", "prior-10"), ("smc-2000", "smc-100")):
        checks.within(f"log score, {better} less {worse}", "above 0", score(better) - score(worse), 0, 10)
    chains = [f"mcmc-{steps}" for steps in (10_000, 30_000, 100_000, 300_000)]
    for smc in ("smc-100", "smc-500", "smc-2000"):
        match = next((chain for chain in chains if score(chain) >= score(smc)), None)
        label = f"MCMC's time to match {smc}, over SMC's" + ("" if match else " (at least)")
        checks.show(label, "10 to 100", seconds(match or chains[-1]) / seconds(smc))


if __name__ == "__main__":
    reproduce(__doc__, pen_digits)
