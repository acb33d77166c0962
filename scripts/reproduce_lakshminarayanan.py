#!/usr/bin/env python3
"""SMC against MCMC on pen-digits (Lakshminarayanan, Roy and Teh 2013), as means over seeds.

The paper has only figures, so the checks are its orderings. Takes a few minutes.
"""

import argparse
from statistics import mean
from typing import NamedTuple

from runs import ROOT, Checks, run

CONFIG = ROOT / "configs/papers/lakshminarayanan2013-pen-digits.toml"
# Cuts a sampler short while the other is measured.
IDLE = {
    "smc": ("sampler.smc.particles=5", "sampler.smc.draws=1"),
    "chipman": ("sampler.chipman.thin=1", "sampler.chipman.draws=1"),
}


class Point(NamedTuple):
    seconds: float
    log_score: float
    accuracy: float


def measure(label: str, name: str, seeds: int, **options: object) -> Point:
    if "particles" in options:
        # A step is one particle, so this is a single sweep.
        options["draws"] = options["particles"]
    settings = [f"sampler.{name}.{key}={value}" for key, value in options.items()]
    settings += IDLE["chipman" if name == "smc" else "smc"]
    points = []
    for seed in range(1, seeds + 1):
        with run(CONFIG, *settings, f"run.seed={seed}") as result:
            found = result.sampler(name)
            points.append((found["cpu_seconds"], found["test"]["log_score"], 1 - found["test"]["error"]))
    point = Point(*(mean(column) for column in zip(*points, strict=True)))
    print(f"| {label} | {point.seconds:.2f} | {point.log_score:.3f} | {point.accuracy:.3f} |", flush=True)
    return point


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds = parser.parse_args().seeds
    print("| sampler | CPU s | test log score | accuracy |\n|---|---|---|---|")
    smc = {m: measure(f"SMC, prior, {m} particles, 5 islands", "smc", seeds, particles=m) for m in (100, 500, 2000)}
    layers = measure("SMC, prior, 500 particles, 5 islands, by layers", "smc", seeds, expansion="layers")
    prior = measure("SMC, prior, 10 particles", "smc", seeds, particles=10, islands=1)
    optimal = measure("SMC, optimal, 10 particles", "smc", seeds, particles=10, islands=1, proposal="optimal")
    lengths = (10_000, 30_000, 100_000, 300_000)
    mcmc = [measure(f"MCMC, {steps:,} steps", "chipman", seeds, thin=steps // 500) for steps in lengths]
    print()
    checks = Checks()
    checks.within("log score, node-wise less layer-wise", "above 0", smc[500].log_score - layers.log_score, 0, 10)
    checks.within("log score, optimal less prior proposal", "above 0", optimal.log_score - prior.log_score, 0, 10)
    checks.within("log score, 2000 less 100 particles", "above 0", smc[2000].log_score - smc[100].log_score, 0, 10)
    for particles, point in smc.items():
        match = next((other for other in mcmc if other.log_score >= point.log_score), None)
        label = f"MCMC's time to match {particles} particles, over SMC's" + ("" if match else " (at least)")
        checks.show(label, "10 to 100", (match or mcmc[-1]).seconds / point.seconds)
    checks.finish()


if __name__ == "__main__":
    main()
