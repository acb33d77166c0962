"""Importance tempering of a treed Gaussian process (Gramacy, Samworth and King 2007)."""

from reproduction.estimate import Figures, mean_of, ratio_of
from reproduction.experiment import Experiment


def motorcycle(experiment: Experiment) -> Figures:
    runs = experiment.study().runs()
    plain, tempered = ([result.sampler(name) for result in runs] for name in ("chipman", "importance-tempering"))
    cold, optimal = ([each["details"][f"weight_ess_{name}"] for each in tempered] for name in ("cold", "optimal"))
    yield "cold draws", mean_of(cold)
    yield "optimal ESS over cold draws", ratio_of(optimal, cold)
    prunes = ([each["moves"]["prune"] for each in samplers] for samplers in (tempered, plain))
    yield (
        "prunes accepted, tempered over untempered",
        ratio_of(*([move["accepted"] / move["tried"] for move in moves] for moves in prunes)),
    )
