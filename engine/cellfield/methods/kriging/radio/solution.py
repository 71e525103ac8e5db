"""One period's estimate from noisy totals."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from cellfield.base.arrays import Floats, Integers
from cellfield.base.progress import Progress, silent
from cellfield.methods.kriging.features import Design
from cellfield.methods.kriging.patches import Patches, exponential
from cellfield.methods.kriging.radio.cells import TINY, Cells, Network
from cellfield.methods.kriging.radio.posterior import Posterior
from cellfield.methods.kriging.radio.selection import WINDOW_SIZE, Model, Pilot, improve, sample_of
from cellfield.methods.kriging.radio.verdict import judge
from cellfield.methods.kriging.siting import Siting
from cellfield.methods.kriging.windows import centres_of, split_evenly
from cellfield.methods.problem import Problem
from cellfield.network.coverage import Coverage

# Steps of Fisher scoring in each round of the choice of a model.
ROUNDS = 2, 2
# A large network's model is chosen on this many windows. With half as many, which of them were picked moved
# the map's error by up to 5%.
WINDOWS = 16
# What a total holds beyond this many times its fitted value is put on its station's own ground.
SURPLUS = 4.0
# The gap between a total and its fitted value is passed among neighbours this often, so that it is smooth.
SHARING_ROUNDS = 8
# Errors are this much larger than the model's, which knows nothing of long shadows or wrong azimuths. Set on
# simulated networks of three cities, where the model's own 90% intervals held 82% of the squares.
WIDENING = 1.2
STEP = "Choosing kriging's settings"


def solve(
    problem: Problem,
    features: tuple[str, ...],
    progress: Progress,
    model: Model | None = None,
    *,
    from_verdict: bool = True,
) -> tuple["RadioSolution", Design, Posterior] | None:
    """None if no total is positive. With a `model`, such as a wider fit's, nothing is chosen.

    The choice starts from the model that the verdict on the coverage found, or else from the usual one.
    """
    network = Network.of(problem, radio=problem.coverage.kind not in ("radio", "connections"))
    cells = Cells(network, problem.station_totals[network.order])
    if not len(cells.rows):
        return None
    kind = "connections" if network.signals is None else "radio"
    start = Model.usual(kind, network.spacing, problem.grid.size, network.priors[0])
    if from_verdict and kind == "radio":
        start = model or judge(problem).model
    design = _design(problem, features, cells, start.weights)
    siting = _siting(problem, cells, start.weights)
    model = model or _choose(start, cells, design, siting, progress)
    pilot = Pilot.of(cells, model.weights, design.columns @ model.effects.mean)
    posterior = Posterior(cells, model, pilot, lambda done, step: progress(0.25 + 0.2 * done, step))
    logs, gains = posterior.estimate(siting)
    return RadioSolution(problem, features, cells, model, start.weights, logs, gains), design, posterior


def _patches(cells: Cells, weights: Floats) -> Patches:
    lattice = cells.network.lattice
    return Patches(lattice, cells.matrix(weights)[cells.rows], cells.log_totals, cells.level, cells.live)


def _design(problem: Problem, features: tuple[str, ...], cells: Cells, weights: Floats) -> Design:
    return Design.of(_patches(cells, weights), problem.features(features))


def _siting(problem: Problem, cells: Cells, weights: Floats) -> Siting:
    """Each mast's ground is its shares, and so overlaps its neighbours'."""
    network, stations = cells.network, problem.stations
    known = sparse.diags_array((cells.totals > 0) * 1.0)
    matrix = sparse.csr_array(network.by_mast @ known @ cells.matrix(weights))
    firsts = network.order[np.unique(network.masts, return_index=True)[1]]
    serving = np.flatnonzero(matrix.sum(axis=1))
    homes = problem.grid.locate(stations.x[firsts[serving]], stations.y[firsts[serving]])
    counts = np.bincount(homes[homes >= 0], minlength=len(problem.grid))[network.lattice.order]
    return Siting(matrix[serving], counts * (matrix.sum(axis=0) > 0) * 1.0)


def _sample(cells: Cells) -> list[Integers]:
    """Compact groups of stations: all of a small network, and `WINDOWS` full ones across a large one."""
    if sum(map(len, sample := sample_of(cells))) == len(cells.rows):
        return sample
    centres = centres_of(cells.network.lattice, cells.network.usual[cells.rows])
    groups = split_evenly(centres, -(-len(centres) // WINDOW_SIZE), np.ones(len(centres)))
    return [cells.rows[groups[number]] for number in np.unique(np.arange(WINDOWS) * len(groups) // WINDOWS)]


def _choose(model: Model, cells: Cells, design: Design, siting: Siting, progress: Progress) -> Model:
    sample, trend = _sample(cells), np.zeros(len(design.columns))
    for done, steps in enumerate(ROUNDS):
        progress(0.1 + 0.15 * done / len(ROUNDS), STEP)
        pilot = Pilot.of(cells, model.weights, trend)
        if done:
            model = replace(model, power=siting.power(pilot.logs))
        model = improve(model, cells, pilot, sample, steps, design, siting)
        trend = design.columns @ model.effects.mean
    return model if cells.network.signals is None else model.cautious()


class RadioSolution:
    """A `Solution` in which every field keeps the sum of the known totals, and no single one.

    Attributes
    ----------
    model
        What was chosen, which `solve` can be given for another part of the same network.
    """

    def __init__(
        self,
        problem: Problem,
        features: tuple[str, ...],
        cells: Cells,
        model: Model,
        first_weights: Floats,
        logs: Floats,
        gains: Floats,
    ) -> None:
        self._problem, self._features, self._cells = problem, features, cells
        self._first_weights, network = first_weights, cells.network
        self.model, self.effects, self.lattice = model, model.effects, network.lattice
        self.logs, self.ceilings = logs, np.full(len(logs), np.inf)
        self._served = served = cells.matrix(model.weights, gains)
        self._field = _with_grand_total(cells, served, logs)
        self._unheard = _unheard(problem, cells)
        self.values = self._field[self.lattice.positions] * np.exp(cells.level) + self._unheard
        by_grid = sparse.csr_array(
            (served.data, self.lattice.order.astype(np.int32)[served.indices], served.indptr), served.shape
        )[np.argsort(network.order)]
        by_grid.eliminate_zeros()
        kind = "connections" if network.signals is None else "radio"
        self.coverage = Coverage(by_grid, problem.coverage.homes, kind)
        self._widening = 1.0 if network.signals is None else WIDENING
        luck, station, mast, error = np.sqrt(model.noise).tolist()
        self.chosen = model.covariance.described(problem.grid.size) | {
            "sd": model.variance**0.5,
            "siting": model.power,
            **({} if network.signals is None else {"distance_exponent": float(model.weights[0])}),
            "gain_sd": float(np.hypot(station, mast)),
            "luck": luck,
            "error_sd": error,
        }

    def rebuild(self) -> tuple[Design, Posterior]:
        cells, model = self._cells, self.model
        design = _design(self._problem, self._features, cells, self._first_weights)
        pilot = Pilot.of(cells, model.weights, design.columns @ model.effects.mean)
        return design, Posterior(cells, model, pilot, silent)

    def settle(self, errors: Floats) -> Floats:
        """An error of mean 0 in logs adds volume. That is taken out station by station, then over all."""
        served, field, errors = self._served, self._field[:, None], self._widening * errors
        fitted = np.maximum(served @ field, TINY)
        moved = np.log(np.maximum(served @ (field * exponential(errors)), TINY) / fitted)
        errors = errors - served.T @ (moved - served @ (field * errors) / fitted)
        observed = self._field * (served.T @ (self._cells.totals > 0))
        return errors - np.log(observed @ exponential(errors) / observed.sum())

    def draw(self, errors: Floats) -> Floats:
        fields = self._field[:, None] * exponential(self.settle(errors)) * np.exp(self._cells.level)
        return fields[self.lattice.positions] + self._unheard[:, None]


def _with_grand_total(cells: Cells, served: sparse.csr_array, logs: Floats) -> Floats:
    """exp u, scaled to the sum of the observed totals: first in each neighbourhood, then over all."""
    field, totals, served = exponential(logs) * cells.live, exponential(cells.log_totals), served[cells.rows]
    fitted = np.maximum(served @ field, TINY)
    kept, unseen = np.minimum(totals, SURPLUS * fitted), np.maximum(1 - served.sum(axis=0), 0)
    ratios = kept / fitted
    for _ in range(SHARING_ROUNDS):
        scaled = field * (served.T @ ratios + unseen)
        ratios = served @ scaled / fitted
    return scaled * (kept.sum() / (ratios @ fitted)) + field * (served.T @ ((totals - kept) / fitted))


def _unheard(problem: Problem, cells: Cells) -> Floats:
    """Per square of the grid, the totals of stations that stand in it and that no square hears."""
    stations = cells.network.order[np.setdiff1d(np.flatnonzero(cells.totals > 0), cells.rows)]
    return np.bincount(problem.coverage.homes[stations], problem.station_totals[stations], len(problem.grid))
