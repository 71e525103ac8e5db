"""The field and the stations' gains given noisy totals, and draws of the field's error."""

import numpy as np
from scipy import fft, sparse

from cellfield.base.arrays import Floats, Integers
from cellfield.base.caching import cached_property
from cellfield.base.progress import Progress, silent
from cellfield.methods.kriging.radio.cells import Cells, Slopes
from cellfield.methods.kriging.radio.selection import WILD, Model, Pilot, gain_covariance
from cellfield.methods.kriging.radio.tiles import Tiles
from cellfield.methods.kriging.siting import Siting
from cellfield.methods.kriging.windows import MARGIN

# The estimate takes at most this many steps, of this share of the way, until log f moves less than TOLERANCE.
MOST_STEPS, DAMPING, TOLERANCE = 12, 0.7, 0.02
# Neither log f nor a gain goes further than this from the pilot's.
FURTHEST = 4.0
# A log total counts as at most this far above the pilot, or one wild total would lift the field far around.
HIGHEST = 2.0


class Posterior:
    """log z = log(P(gains) exp u) + luck + error, with its slopes held at the pilot's."""

    def __init__(self, cells: Cells, model: Model, pilot: Pilot, progress: Progress = silent) -> None:
        self._cells, self._model, self._pilot = cells, model, pilot
        self._slopes = Slopes.of(pilot.matrix, pilot.logs, cells.rows)
        self._gain_variances = model.noise[1] + pilot.doubts
        self._by_mast = self._slopes.gains @ cells.network.by_mast.T
        lattice = cells.network.lattice
        self._tiles = Tiles(lattice, pilot.matrix, self._slopes, model.spectrum, self._noise, progress)

    def estimate(self, siting: Siting | None) -> tuple[Floats, Floats]:
        """log f, and every station's gain."""
        cells, model, pilot, slopes = self._cells, self._model, self._pilot, self._slopes
        field, gains, masts = pilot.field, np.zeros(len(pilot.gains)), cells.network.by_mast
        surplus = np.maximum(cells.misfit(pilot.matrix, pilot.logs) - HIGHEST, 0)
        for step in range(MOST_STEPS):
            logs = pilot.trend + field
            misfit = cells.misfit(cells.matrix(model.weights, pilot.gains + gains), logs) - surplus
            targets = misfit.clip(-WILD, WILD) + self._slopes.shares @ field + slopes.gains @ gains
            forces = None
            if siting is not None and model.power:
                forces = model.power * (siting.counts - siting.expected(logs, model.power))[:, None]
            found, multipliers = self._tiles.solve(targets[:, None], forces)
            pulls = slopes.gains.T @ multipliers[:, 0]
            gained = self._gain_variances * pulls + model.noise[2] * (masts.T @ (masts @ pulls))
            move = np.clip(found[:, 0], pilot.field - FURTHEST, pilot.field + FURTHEST) - field
            field = field + DAMPING * move
            gains += DAMPING * (gained.clip(-FURTHEST, FURTHEST) - gains)
            if step and np.abs(move).max() < TOLERANCE:
                break
        return pilot.trend + field, pilot.gains + gains

    def errors(self, columns: Floats, random: np.random.Generator, count: int) -> Floats:
        """Squares x count joint draws of the error in log f: draws of the prior, less their own kriging."""

        def normal(rows: int, source: np.random.Generator) -> Floats:
            return source.standard_normal((rows, count), dtype=np.float32)

        # Each part has a stream of its own, so that two periods of one network share most of their numbers.
        for_effects, for_gains, for_luck = random.spawn(3)
        model, slopes = self._model, self._slopes
        luck, _, mast, error = np.sqrt(model.noise)
        effects = np.sqrt(model.variance) * model.effects.root @ normal(columns.shape[1], for_effects)
        field = self._prior(random, count) + columns @ effects
        gains = np.sqrt(self._gain_variances)[:, None] * normal(len(self._gain_variances), for_gains)
        targets = slopes.shares @ field + slopes.gains @ gains
        targets += mast * (self._by_mast @ normal(self._by_mast.shape[1], for_gains))
        targets += error * normal(len(targets), for_gains)
        targets += luck * (self._luck_root @ normal(self._luck_root.shape[1], for_luck))
        return field - self._tiles.solve(targets)[0]

    def _noise(self, group: Integers) -> Floats:
        """N for some of the totals."""
        luck, _, mast, error = self._model.noise
        noise = gain_covariance(self._slopes.gains[group], self._gain_variances)
        noise += gain_covariance(self._by_mast[group], np.full(self._by_mast.shape[1], mast))
        return noise + luck * self._slopes.luck(group) + error * np.eye(len(group))

    def _prior(self, random: np.random.Generator, count: int) -> Floats:
        """Squares x count draws of the Gaussian field, on a rectangle around the region."""
        sds, rows, columns = self._rectangle
        waves = random.standard_normal((count, *sds.shape), dtype=np.float32)
        waves *= sds
        return fft.idctn(waves, axes=(1, 2), norm="ortho", overwrite_x=True)[:, rows, columns].T

    @cached_property
    def _rectangle(self) -> tuple[Floats, Integers, Integers]:
        """The standard deviation of each of its cosines, and the squares' places on it."""
        lattice, eigenvalues, places = self._cells.network.lattice, [], []
        for along in (lattice.rows, lattice.columns):
            margin = int(MARGIN * np.ptp(along)) + 1
            length = fft.next_fast_len(int(np.ptp(along)) + 1 + 2 * margin, real=True)
            eigenvalues.append(2 - 2 * np.cos(np.pi * np.arange(length) / length))
            places.append(along - along.min() + margin)
        return (
            np.sqrt(self._model.spectrum(np.add.outer(*eigenvalues))).astype(np.float32),
            places[0],
            places[1],
        )

    @cached_property
    def _luck_root(self) -> sparse.csr_array:
        """R with R Rᵀ = V: a column per pair of stations, for the volume that passes between them."""
        slopes = self._slopes
        swaps, row_of = slopes.swaps.tocoo(), np.full(len(slopes.totals), -1)
        row_of[slopes.rows] = np.arange(len(slopes.rows))
        # A pair of observed stations is listed twice; a station that is not observed has no row.
        once = (row_of[swaps.col] < swaps.row) & (swaps.data > 0)
        first, other, sds = swaps.row[once], swaps.col[once], np.sqrt(swaps.data[once])
        second, pairs = row_of[other], np.arange(len(first))
        losses, seen = -sds * slopes.totals[slopes.rows[first]] / slopes.totals[other], second >= 0
        places = np.concatenate([first, second[seen]]), np.concatenate([pairs, pairs[seen]])
        return sparse.csr_array((np.concatenate([sds, losses[seen]]), places), (len(slopes.rows), len(pairs)))
