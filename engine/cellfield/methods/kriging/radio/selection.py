"""Choosing the model from noisy totals: the coverage's weights, the noise, the covariance and the effects.

All of them maximise one linearised marginal likelihood, on a sample of windows taken as independent.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, special
from scipy.linalg import lapack

from cellfield.base.arrays import Floats, Integers
from cellfield.methods.kriging.covariance import Covariance
from cellfield.methods.kriging.effects import VAGUE, Effects, learn
from cellfield.methods.kriging.features import Design
from cellfield.methods.kriging.radio.cells import Cells, Slopes
from cellfield.methods.kriging.siting import Siting
from cellfield.methods.kriging.variance import PRIOR_MEDIAN, PRIOR_SPREAD
from cellfield.methods.kriging.windows import Window, centres_of, split

# The median and the log standard deviation of each setting before any total is seen: σ, the range and the
# smoothing in mast spacings, and the nugget's odds.
FIELD = ((PRIOR_MEDIAN, PRIOR_SPREAD), (3.0, 0.8), (0.2, 0.6), (0.1, 1.0))
# The same for the noise under each kind of coverage: the luck of a square of LUCK_METRES, the gain of a
# station, the gain of a mast, and the error of a total that no other total makes up for.
NOISE = {
    "radio": ((0.4, 0.5), (0.4, 0.6), (0.25, 0.6), (0.05, 0.8)),
    "connections": ((0.1, 1.5), (0.1, 1.5), (0.05, 1.5), (0.02, 1.0)),
    "nearest": ((0.01, 0.1), (0.01, 0.1), (0.01, 0.1), (0.02, 0.5)),
}
LUCK_METRES = 250.0
# No setting goes further than this many standard deviations from its median, or moves more than STRIDE.
FURTHEST, STRIDE = 3.5, 0.8
# Stations in a window, windows in the sample, and cosines along a window's side.
WINDOW_SIZE, SAMPLE, COSINES = 200, 8, 40
# A log total this far below its neighbourhood's is a faint cell's, and the rest of the gap is its gain.
FAINT = 1.5
# No log total counts as further than this from the pilot field.
WILD = 3.0
# What a small or indoor cell adds to the variance of its gain.
SMALL_VARIANCE = 0.6
# Radio's luck has heavier tails and longer shadows than the model's, and the likelihood takes part of it for
# the field. So where σ comes out above the first figure, the noise is enlarged in step, up to the second.
CALM, MOST_CAUTION = 0.33, 1.5
# A hint may count for nothing, or for several times its usual worth.
HINT_SPREAD = 1.3
# The step of the differences that give the spectrum's derivatives.
NUDGE = 1e-4


@dataclass(frozen=True, eq=False)
class Model:
    """Everything that is chosen from the totals. None of it is tied to particular squares or stations.

    Attributes
    ----------
    settings
        The logs of the eight settings of `FIELD` and `NOISE`.
    prior
        Two rows: their means and standard deviations.
    weights
        Of the signals' terms.
    effects
        Of the features, with variances in units of σ².
    power
        γ: masts stand with a density proportional to f^γ.
    evidence
        The log marginal likelihood of the sample.
    """

    spacing: float
    settings: Floats
    prior: Floats
    weights: Floats
    effects: Effects
    power: float = 0.0
    evidence: float = 0.0

    @classmethod
    def usual(cls, kind: str, spacing: float, side: float, weights: Floats) -> "Model":
        """The model before any total is seen, for squares with this side in metres."""
        medians, spreads = np.array([*FIELD, *NOISE[kind]]).T
        # Shadows have a size on the ground, so a larger square averages more of them.
        medians[4] *= LUCK_METRES / side
        prior = np.array([np.log(medians), spreads])
        return cls(
            spacing, prior[0], prior, weights, Effects(np.zeros(1), np.zeros((1, 1)), np.array([VAGUE]))
        )

    @property
    def variance(self) -> float:
        """σ², about the variance of log f within a typical mast's ground."""
        return float(np.exp(2 * self.settings[0]))

    @property
    def covariance(self) -> Covariance:
        reach, smoothing = self.spacing * np.exp(self.settings[1:3])
        return Covariance(
            self.spacing, float(reach), float(smoothing), float(special.expit(self.settings[3]))
        )

    @property
    def noise(self) -> Floats:
        """The variances of a square's luck, a station's gain, a mast's gain and a total's own error."""
        return np.exp(2 * self.settings[4:])

    def cautious(self) -> "Model":
        """With the luck and the gains enlarged, as far as the field looks rougher than `CALM`."""
        factor = np.clip(self.variance**0.5 / CALM, 1, MOST_CAUTION)
        return replace(self, settings=self.settings + np.log(factor) * np.array([0, 0, 0, 0, 1, 1, 1, 0]))

    def spectrum(self, eigenvalues: Floats) -> Floats:
        return self.variance * self.covariance.spectrum(eigenvalues)


@dataclass(frozen=True, eq=False)
class Pilot:
    """The field and the coverage that the totals are linearised about.

    Attributes
    ----------
    gains
        Each station's gain; 0 but for faint cells.
    doubts
        What is added to the variance of each station's gain.
    """

    trend: Floats
    field: Floats
    gains: Floats
    doubts: Floats
    matrix: sparse.csr_array

    @classmethod
    def of(cls, cells: Cells, weights: Floats, trend: Floats, faint: float = FAINT) -> "Pilot":
        matrix, gains = cells.matrix(weights), np.zeros(len(cells.totals))
        field = cells.pilot(matrix, trend)
        gains[cells.rows] = np.minimum(cells.misfit(matrix, trend + field) + faint, 0)
        doubts = SMALL_VARIANCE * cells.network.small + np.minimum(-2 * gains, WILD**2)
        return cls(trend, field, gains, doubts, cells.matrix(weights, gains) if gains.any() else matrix)

    @property
    def logs(self) -> Floats:
        return self.trend + self.field


def sample_of(cells: Cells) -> list[Integers]:
    """Compact groups of stations, spread over the network."""
    groups = split(centres_of(cells.network.lattice, cells.network.usual[cells.rows]), WINDOW_SIZE)
    return [cells.rows[groups[number]] for number in np.unique(np.arange(SAMPLE) * len(groups) // SAMPLE)]


def improve(
    model: Model,
    cells: Cells,
    pilot: Pilot,
    sample: list[Integers],
    steps: int,
    design: Design | None = None,
    siting: Siting | None = None,
    hints: Floats | None = None,
) -> Model:
    """Linearise about the pilot, take steps of Fisher scoring on the settings, and solve for the rest.

    `hints` are further columns of the trend, whose coefficients have a prior of 1 ± `HINT_SPREAD` and serve
    the evidence alone.
    """
    network, logs = cells.network, pilot.logs
    columns = np.ones((len(logs), 1)) if design is None else design.columns
    slopes, size = Slopes.of(pilot.matrix, logs, np.concatenate(sample)), columns.shape[1]
    usual, spreads, lowest, highest = network.priors
    by_weights = np.empty((len(slopes.rows), 0))
    if network.signals is not None:
        gains = np.where(cells.totals == 0, -np.inf, pilot.gains).clip(-1e3)
        by_terms = network.signals.slopes(model.weights, gains, np.exp(logs - logs.max()) * cells.live)
        by_weights = np.column_stack([by_terms[slopes.rows], slopes.gains @ network.signals.traits])
    misfit = cells.misfit(pilot.matrix, logs)[np.searchsorted(cells.rows, slopes.rows)].clip(-WILD, WILD)
    targets = misfit + slopes.shares @ logs + by_weights @ (model.weights - usual)
    by_hints = np.empty((len(targets), 0)) if hints is None else slopes.shares @ hints
    spreads = np.append(spreads, np.full(by_hints.shape[1], HINT_SPREAD))
    table = np.column_stack([slopes.shares @ columns, by_weights, by_hints, targets - by_hints.sum(axis=1)])
    ends = np.cumsum([len(group) for group in sample])
    windows = [
        _Window(cells, slopes, group, table, pilot) for group in np.split(np.arange(ends[-1]), ends[:-1])
    ]
    masts = np.zeros((size + 1, size + 1))
    if siting is not None and model.power:
        gradient, curvature = siting.evidence(columns, logs, model.power)
        masts[:-1] = np.column_stack([curvature, gradient + curvature @ model.effects.mean])
    for step in range(steps + 1):
        spectra = _nudged(model)
        products = np.sum([window.invert(model) for window in windows], axis=0)
        if step in (0, steps):
            reduced = _without(products, size, spreads**2) + masts
            shape = (0, 0) if design is None else design.shape
            model = replace(model, effects=learn(model.variance * reduced, model.variance, shape))
        variances = np.concatenate([model.variance * model.effects.prior, spreads**2])
        scales = np.sqrt(np.outer(variances, variances))
        precision = products[:-1, :-1] * scales + np.eye(len(variances))
        covariance = np.linalg.inv(precision) * scales
        mean = covariance @ products[:-1, -1]
        scores = [window.score(spectra, mean, covariance) for window in windows]
        gradient, information = (np.sum(parts, axis=0) for parts in zip(*scores, strict=True))
        departures = (model.settings - model.prior[0]) / model.prior[1]
        information += np.diag(model.prior[1] ** -2)
        move = np.linalg.solve(information, gradient - departures / model.prior[1])
        if step < steps:
            settings = model.settings + move / max(np.abs(move).max() / STRIDE, 1)
            reach = FURTHEST * model.prior[1]
            model = replace(model, settings=settings.clip(model.prior[0] - reach, model.prior[0] + reach))
    # Laplace's approximation over the settings, and an exact integral over the coefficients.
    penalty = products[-1, -1] - mean @ products[:-1, -1] + departures @ departures
    penalty += sum(window.log_determinant for window in windows) + np.linalg.slogdet(precision)[1]
    penalty += np.linalg.slogdet(information * model.prior[1] ** 2)[1]
    weights = np.clip(usual + mean[size : size + len(usual)], lowest, highest)
    return replace(model, weights=weights, evidence=-penalty / 2)


def inverse_of(matrix: Floats) -> tuple[Floats, float]:
    """The inverse of a positive definite matrix, and the log of its determinant."""
    root = np.linalg.cholesky(matrix)
    log_determinant = 2 * float(np.log(root.diagonal()).sum())
    # The transpose is in Fortran's order, so LAPACK works in place.
    half = lapack.dpotri(root.T, lower=False, overwrite_c=True)[0]
    inverse = half + half.T
    np.fill_diagonal(inverse, half.diagonal())
    return inverse, log_determinant


def gain_covariance(gains: sparse.csr_array, variances: Floats) -> Floats:
    """J diag(variances) Jᵀ, by a dense product over the stations that these rows of J reach."""
    reached = np.unique(gains.indices)
    root = gains[:, reached].toarray() * np.sqrt(variances[reached])
    return root @ root.T


def _without(products: Floats, size: int, variances: Floats) -> Floats:
    """[X y]ᵀ S⁻¹ [X y], with the coefficients of the columns after the first `size` integrated out."""
    kept = np.append(np.arange(size), -1)
    cross = products[size:-1, kept]
    inner = products[size:-1, size:-1] + np.diag(1 / variances)
    return products[np.ix_(kept, kept)] - cross.T @ np.linalg.solve(inner, cross)


def _nudged(model: Model) -> list[Model]:
    """The model, then the same with each of the field's settings a little larger."""
    nudges = NUDGE * np.eye(len(FIELD), len(model.settings))
    return [model, *(replace(model, settings=model.settings + nudge) for nudge in nudges)]


class _Window:
    """S, the covariance of one group's log totals, for any settings."""

    def __init__(self, cells: Cells, slopes: Slopes, group: Integers, table: Floats, pilot: Pilot) -> None:
        network, gains = cells.network, slopes.gains[group]
        self._field = Window(network.lattice, slopes.shares[group], COSINES)
        ones = np.ones(len(cells.totals))
        by_mast = gain_covariance(gains @ network.by_mast.T, ones)
        self._noises = np.array(
            [slopes.luck(group), gain_covariance(gains, ones), by_mast, np.eye(len(group))]
        )
        self._fixed, self._table = gain_covariance(gains, pilot.doubts), table[group]

    def invert(self, model: Model) -> Floats:
        """Take the settings of a model, and give [X y]ᵀ S⁻¹ [X y]."""
        covariance = model.variance * self._field.covariances([model.covariance])[0]
        covariance += np.tensordot(model.noise, self._noises, 1) + self._fixed
        self._inverse, self.log_determinant = inverse_of(covariance)
        self._solved = self._inverse @ self._table
        return self._table.T @ self._solved

    def score(self, models: list[Model], mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """The log likelihood's gradient by the settings and its average information, after `invert`."""
        solved, bands = self._solved[:, :-1], self._field.products
        residuals = self._solved[:, -1] - solved @ mean
        slack = np.outer(residuals, residuals) - self._inverse + solved @ covariance @ solved.T
        spectra = np.array([model.spectrum(self._field.eigenvalues) for model in models])
        by_band, by_noise = (spectra[1:] - spectra[0]) / NUDGE, 2 * models[0].noise
        gradient = [by_band @ np.tensordot(bands, slack), by_noise * np.tensordot(self._noises, slack)]
        moves = np.vstack([by_band @ (bands @ residuals), by_noise[:, None] * (self._noises @ residuals)])
        return np.concatenate(gradient) / 2, moves @ self._inverse @ moves.T / 2
