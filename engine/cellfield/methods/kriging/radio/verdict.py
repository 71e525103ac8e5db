"""Which coverage the totals come from: nearest patches, or radio."""

from dataclasses import dataclass

import numpy as np

from cellfield.base.arrays import Integers
from cellfield.methods.kriging.radio.cells import Cells, Network
from cellfield.methods.kriging.radio.selection import Model, Pilot, improve, sample_of
from cellfield.methods.problem import Problem

# Radio must be this much likelier, in logs, as it gives up keeping each total.
CLEAR = 4.0
# Masts follow activity, so a small patch is a busy one, and totals are more even than their patches. That
# looks like radio. So nearest patches are also tried with activity that falls with a power of the mast's
# ground. The power grows with the field's variance σ², by this factor and within these bounds.
CROWDING, CROWDING_BOUNDS = 0.95, (0.2, 0.5)
# Crowding cannot explain log odds of more than this per total, so it is then not tried.
DECISIVE = 0.4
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
        For radio against nearest patches; None if the totals are too few.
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
    odds += model.evidence - nearest.evidence
    if CLEAR < odds < DECISIVE * sum(map(len, sample)):
        power = float(np.clip(CROWDING * model.variance, *CROWDING_BOUNDS))
        odds -= max(_crowded(nearest, cells["nearest"], sample, power) - nearest.evidence, 0)
    return Verdict(float(odds), model)


def _crowded(model: Model, cells: Cells, sample: list[Integers], power: float) -> float:
    """The evidence for patches in which activity falls with this power of their mast's ground."""
    network = cells.network
    grounds = np.maximum(network.by_mast @ network.usual.sum(axis=1), 1)[network.masts]
    cells = Cells(network, cells.totals * grounds**power)
    pilot = Pilot.of(cells, model.weights, np.zeros(len(network.lattice)), np.inf)
    return improve(model, cells, pilot, sample, STEPS[1]).evidence
