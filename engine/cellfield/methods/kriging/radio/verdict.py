"""Which coverage the totals come from: nearest patches, or radio."""

from dataclasses import dataclass

import numpy as np

from cellfield.methods.kriging.radio.cells import Cells, Network
from cellfield.methods.kriging.radio.selection import Model, Pilot, improve, sample_of
from cellfield.methods.problem import Problem

# Radio must be this much likelier, in logs, as it gives up keeping each total.
CLEAR = 3.0
# Radio's noise also absorbs what the field's model misses in a rough city. So it must win by more, per total:
# this many times σ², up to a limit. Ideal networks in Helsinki gained up to 0.11 σ².
PER_VARIANCE, MOST_PER_TOTAL = 0.14, 0.09
# Fewer totals than this cannot tell.
FEWEST = 12
# A log total this far from its neighbourhood's under both coverages is left out, as it would outweigh many.
ODD = 2.0
# The log odds for radio from a station that is nearest to no square, if its total is positive, and if zero.
HEARD, UNHEARD = 1.0, -3.0
# Steps of Fisher scoring, in a first round and in a second about the coverage that the first one found.
STEPS = 3, 2


@dataclass(frozen=True, eq=False)
class Verdict:
    """The two coverages compared, with no features, so that it is the same for every method.

    Attributes
    ----------
    log_odds
        For radio against nearest patches, less an allowance for roughness; None if the totals are too few.
    model
        The best radio model that was found on the way.
    """

    log_odds: float | None
    model: Model

    @property
    def radio(self) -> bool:
        return self.log_odds is not None and self.log_odds > CLEAR


def judge(problem: Problem) -> Verdict:
    """Compare the marginal likelihoods of the same log totals under each coverage."""
    return problem.cache.get("verdict", lambda: _judge(problem))


def _judge(problem: Problem) -> Verdict:
    networks = {"nearest": Network.of(problem, radio=False), "radio": Network.of(problem, radio=True)}
    radio, flat = networks["radio"], np.zeros(len(problem.grid))
    totals = problem.station_totals[radio.order]
    cells = {kind: Cells(network, totals) for kind, network in networks.items()}
    models = {
        kind: Model.usual(kind, radio.spacing, problem.grid.size, network.priors[0])
        for kind, network in networks.items()
    }
    both = np.intersect1d(cells["nearest"].rows, cells["radio"].rows)
    if len(both) < FEWEST:
        return Verdict(None, models["radio"])
    pilots = {kind: Pilot.of(cells[kind], models[kind].weights, flat, np.inf) for kind in cells}
    odd = np.ones(len(both), bool)
    for kind, pilot in pilots.items():
        misfit = cells[kind].misfit(pilot.matrix, pilot.logs)
        odd &= np.abs(misfit[np.searchsorted(cells[kind].rows, both)]) > ODD
    sample = [kept for group in sample_of(cells["radio"]) if len(kept := np.intersect1d(group, both[~odd]))]
    if not sample:
        return Verdict(None, models["radio"])
    nearest = improve(models["nearest"], cells["nearest"], pilots["nearest"], sample, sum(STEPS))
    model = improve(models["radio"], cells["radio"], pilots["radio"], sample, STEPS[0])
    model = improve(
        model, cells["radio"], Pilot.of(cells["radio"], model.weights, flat, np.inf), sample, STEPS[1]
    )
    patchless = totals[np.diff(networks["nearest"].usual.indptr) == 0]
    sampled = sum(map(len, sample)) / len(both)
    odds = sampled * (HEARD * (patchless > 0).sum() + UNHEARD * (patchless == 0).sum())
    odds -= min(PER_VARIANCE * model.variance, MOST_PER_TOTAL) * sum(map(len, sample))
    return Verdict(float(model.evidence - nearest.evidence + odds), model)
