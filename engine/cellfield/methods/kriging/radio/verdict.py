"""Which coverage the totals come from: nearest patches, or radio. See docs/coverage.md."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from cellfield.base.arrays import Floats, Integers
from cellfield.methods.kriging.features import Design
from cellfield.methods.kriging.patches import Patches
from cellfield.methods.kriging.radio.cells import Cells, Network
from cellfield.methods.kriging.radio.selection import Model, Pilot, improve, sample_of
from cellfield.methods.problem import Problem

# Fewer totals than this cannot tell.
FEWEST = 12
# A log total this far from its neighbourhood's under both coverages is left out, as it would outweigh many.
ODD = 2.0
# The log odds for radio from a station that is nearest to no square, if its total is positive, and if zero.
HEARD, UNHEARD = 1.0, -3.0
# The log odds for radio from a site plan that describes its antennas, as an idealised network has no need to.
ENGINEERED = 3.0
# Steps of Fisher scoring, in a first round and in a second about what the first one found.
STEPS = 3, 2
# A first look settles the matter if its log odds are beyond this; for radio, beyond this much per total too.
PLAIN, PLAIN_PER_TOTAL = 20.0, 0.4
# Masts follow activity, so a small patch is a busy one, and totals are more even than their patches. That
# looks like radio. So in the closer look, log f may rise with the log density of the nearest few masts, with
# that of the nearest one's ground, and in a mast's own square. These are the usual rates.
CROWDING, NEAREST_FEW = (0.2, 0.12, 0.2), 6
# Radio is chosen above the first log odds, and cannot be ruled out above the second. Neither model is exact,
# so these were set on simulated networks of 16-180 masts, half of them ideal, where the first errs least.
CLEAR, POSSIBLE = 2.0, 0.0
# Below these log odds, a choice of radio is called a close one.
SURE = 5.0


@dataclass(frozen=True, eq=False)
class Verdict:
    """The two coverages compared, whatever the method and whichever features it is given.

    Attributes
    ----------
    log_odds
        For radio against nearest patches; None if the totals are too few.
    model
        The best radio model without features, from which kriging starts.
    """

    log_odds: float | None
    model: Model

    @property
    def radio(self) -> bool:
        return self.log_odds is not None and self.log_odds > CLEAR

    @property
    def close(self) -> bool:
        """Whether the other coverage may well be the true one."""
        return self.log_odds is not None and POSSIBLE < self.log_odds < SURE


def judge(problem: Problem) -> Verdict:
    """Compare the marginal likelihoods of the same log totals under each coverage."""
    if (record := problem.record) is None:
        return problem.cache.get("verdict", lambda: _judge(problem, problem.station_totals))
    key = "verdict", record.tobytes(), *problem.feature_values
    return problem.coverage.cache.get(key, lambda: _judge(problem, record))


def _judge(problem: Problem, totals: Floats) -> Verdict:
    networks = {"nearest": Network.of(problem, radio=False), "radio": Network.of(problem, radio=True)}
    radio, flat = networks["radio"], np.zeros(len(problem.grid))
    totals = totals[radio.order]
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
    patchless, count = totals[np.diff(networks["nearest"].usual.indptr) == 0], sum(map(len, sample))
    signs = count / len(both) * (HEARD * (patchless > 0).sum() + UNHEARD * (patchless == 0).sum())
    signs += ENGINEERED * any(np.isfinite(column).any() for column in problem.stations.antennas.values())
    odds = signs + model.evidence - nearest.evidence
    if -PLAIN < odds < max(PLAIN, PLAIN_PER_TOTAL * count):
        hints = _crowding(problem, networks["nearest"])
        odds = signs + _closer_look(problem, model, cells["radio"], sample, hints)
        odds -= _closer_look(problem, nearest, cells["nearest"], sample, hints)
    return Verdict(float(odds), model)


def _closer_look(
    problem: Problem, model: Model, cells: Cells, sample: list[Integers], hints: Floats
) -> float:
    """The evidence once the features and the masts' places have explained what they can of the totals."""
    design, trend = None, np.zeros(len(hints))
    if problem.feature_values:
        matrix = cells.matrix(model.weights)[cells.rows]
        patches = Patches(cells.network.lattice, matrix, cells.log_totals, cells.level, cells.live)
        design = Design.of(patches, problem.features(tuple(sorted(problem.feature_values))))
    for _ in range(1 if design is None else 2):
        pilot = Pilot.of(cells, model.weights, trend, np.inf)
        model = improve(model, cells, pilot, sample, STEPS[1], design, hints=hints)
        if design is not None:
            trend = design.columns @ model.effects.mean
    return model.evidence


def _crowding(problem: Problem, patches: Network) -> Floats:
    """Squares x 3: what the masts' places say of log f, at the rates of `CROWDING`."""
    grid, order = problem.grid, patches.lattice.order
    masts = np.unique(np.column_stack([problem.stations.x, problem.stations.y]), axis=0)
    nearest_few = list(range(1, min(NEAREST_FEW, len(masts)) + 1))
    metres = KDTree(masts).query(np.column_stack([grid.x, grid.y])[order], nearest_few)[0]
    density = -np.log((metres**2).mean(axis=1) + grid.size**2 / 12)
    grounds = np.maximum(patches.by_mast @ patches.usual.sum(axis=1), 1)[patches.masts]
    homes = grid.locate(*masts.T)
    standing = np.bincount(homes[homes >= 0], minlength=len(grid))[order] > 0
    columns = np.column_stack([density, patches.usual.T @ -np.log(grounds), standing])
    return (columns - columns.mean(axis=0)) * CROWDING
