"""SMC against MCMC (Lakshminarayanan, Roy and Teh 2013)."""

from reproduction.estimate import Figures, difference_of, mean_of, ratio_of
from reproduction.experiment import Experiment


def pen_digits(experiment: Experiment) -> Figures:
    study = experiment.study()
    scores = {name: study.values("test.log_score", name) for (name,) in study.settings("sampler")}
    for name, own in scores.items():
        yield f"{name}: log score", mean_of(own)
    for better, worse in (("smc-500", "layers-500"), ("optimal-10", "prior-10"), ("smc-2000", "smc-100")):
        yield f"log score, {better} less {worse}", difference_of(scores[better], scores[worse])
    chains = [name for name in scores if name.startswith("mcmc")]
    match = next((chain for chain in chains if sum(scores[chain]) >= sum(scores["smc-100"])), chains[-1])
    seconds = (study.values("cpu_seconds", name) for name in (match, "smc-100"))
    yield "time of the first MCMC to match smc-100, or else the longest, over SMC's", ratio_of(*seconds)
