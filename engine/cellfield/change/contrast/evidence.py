"""Whether an area's change is clear: more than noise in the totals, or the method's own doing.

Only the stations' totals count as evidence, so the test is the same for every method. An area is credited
with its share of each station's change. That is set against the totals' ordinary variation and, where the
area holds only a part of a station's ground, against how much change differs from place to place.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse, special

from cellfield.base.arrays import Flags, Floats
from cellfield.change.usual.nearby import nearby_of
from cellfield.change.usual.robust import MAD_TO_SD
from cellfield.model.stations import Stations
from cellfield.results.field import Field
from cellfield.results.posing import pose

# The chance that noise alone gives any clear hot spot.
FALSE_ALARM = 0.05
# Each further station multiplies the areas that could have been picked, and so adds this to the needed z².
PER_STATION = 2.5
# The correlation of the noise at a zone's stations, as a whole city is busier on some days than on others.
SHARED_NOISE = 0.15
NEIGHBOURS = 6
# A station's distance from its neighbours' median is this many times its own noise.
WITH_MEDIAN = 1.1
# No log ratio is taken to be steadier than this, or larger than that.
LEAST_NOISE, LARGEST_RATIO = 0.005, 3.0
# Small totals are noisier, so the noise is also measured in up to this many classes of size, of so many each.
CLASSES, CLASS_SIZE = 5, 60
# A median deviation from n values is as precise as a standard deviation from this share of them.
EFFICIENCY = 0.37


@dataclass(frozen=True, eq=False)
class Evidence:
    """Arrays have a value for each station that is known in both periods.

    Attributes
    ----------
    shares
        Stations x the region's squares: the share of each station's activity that lies in each square.
    noise, roughness
        Standard deviations: of a station's change by chance, and of the change within its ground.
    correlation
        Of the noise at a zone's stations. Like days show noise that the whole city shares; neighbours cannot.
    """

    shares: sparse.csr_array
    changes: Floats
    noise: Floats
    roughness: Floats
    correlation: float

    @classmethod
    def of(
        cls,
        fields: tuple[Field, Field],
        factors: tuple[float, float],
        variations: tuple[Floats, Floats] | None,
    ) -> "Evidence":
        """`factors` bring the two sides' totals into the units that are compared."""
        first, second = fields
        problem, other = (pose(field.dataset, field.settings.period)[0] for field in fields)
        assert first.dataset.stations is not None
        rows = pd.Index(first.dataset.stations.ids).get_indexer(problem.stations.ids)
        after, before = (
            factor * field.dataset.totals_in(field.settings.period)[rows]
            for field, factor in zip(fields, factors, strict=True)
        )
        shares = _shares(first, second, problem.coverage.matrix)
        known = np.isfinite(after + before) & (after + before > 0)
        if len(moved := np.setxor1d(problem.stations.ids, other.stations.ids)):
            # A station that opens or closes moves its neighbours' totals, and no people.
            everyone = first.dataset.stations
            known &= ~np.isin(rows, nearby_of(everyone).around(np.flatnonzero(np.isin(everyone.ids, moved))))
        kept = np.flatnonzero(known)
        roughness = _roughness(problem.stations.take(kept), after[kept], before[kept])
        noise = roughness
        if variations is not None:
            usual = np.hypot(
                *(factor * each[rows[kept]] for factor, each in zip(factors, variations, strict=True))
            )
            noise = np.where(usual > 0, usual, roughness)
        return cls(
            shares[kept],
            (after - before)[kept],
            noise,
            roughness,
            0.0 if variations is None else SHARED_NOISE,
        )

    def clear(self, members: sparse.csr_array, signs: Floats, *, picked: bool) -> Flags:
        """For areas x squares, whether each area clearly changes in the direction of its sign.

        Areas that were `picked` for their change need stronger evidence than zones fixed beforehand.
        """
        count, held = len(signs), (members @ self.shares.T).tocoo()
        area, station, share = held.row, held.col, held.data.clip(0, 1)
        credit = share * self.changes[station] * signs[area]
        spread = share * np.hypot(self.noise[station], np.sqrt(1 - share) * self.roughness[station])
        apart, together = (
            np.maximum(np.bincount(area, spread**2, count), 1e-300),
            np.bincount(area, spread, count) ** 2,
        )
        stations = max(len(self.changes), 1)
        alone = special.stdtrit(
            EFFICIENCY * stations, 1 - FALSE_ALARM / (2 * (stations if picked else count))
        )
        if not picked:
            return np.bincount(area, credit, count) > alone * np.sqrt(
                apart + self.correlation * (together - apart)
            )
        # A station's change supports only the area with most of it, or fragments around a surge would pass.
        most = np.zeros(stations)
        np.maximum.at(most, station, credit)
        credit = np.where(credit < most[station], np.minimum(credit, 0), credit)
        needed = np.sqrt(alone**2 + PER_STATION * np.maximum(together / apart - 1, 0))
        return np.bincount(area, credit, count) > needed * np.sqrt(apart)


def _shares(first: Field, second: Field, nearest: sparse.csr_array) -> sparse.csr_array:
    fit, size = first.solved or first.fit, len(first.values)
    matrix = nearest if fit.coverage is None else fit.coverage.matrix
    weights, others = np.abs(fit.values), np.abs((second.solved or second.fit).values)
    weights = weights + (
        others if len(others) == len(weights) else np.pad(others[:size], (0, len(weights) - size))
    )
    weighted = matrix @ sparse.diags_array(weights)
    if fit.coverage is not None and len(lone := np.flatnonzero(fit.coverage.sizes == 0)):
        weighted += sparse.csr_array((np.ones(len(lone)), (lone, fit.coverage.homes[lone])), matrix.shape)
    return sparse.csr_array(sparse.diags_array(1 / np.maximum(weighted.sum(axis=1), 1e-300)) @ weighted)[
        :, :size
    ]


def _roughness(stations: Stations, after: Floats, before: Floats) -> Floats:
    """The standard deviation of each station's change, from how neighbours' log ratios disagree."""
    if len(stations) < 2:
        return after + before
    with np.errstate(divide="ignore"):
        ratios = (np.log(after) - np.log(before)).clip(-LARGEST_RATIO, LARGEST_RATIO)
    nearest = nearby_of(stations).nearest[:, 1 : NEIGHBOURS + 1]
    apart = MAD_TO_SD / WITH_MEDIAN * np.abs(ratios - np.median(ratios[nearest], axis=1))
    sds = np.full(len(ratios), max(np.median(apart), LEAST_NOISE))
    for alike in np.array_split(np.argsort(after + before), np.clip(len(ratios) // CLASS_SIZE, 1, CLASSES)):
        sds[alike] = np.maximum(sds[alike], np.median(apart[alike]))
    # The logarithmic mean of the two totals turns a log ratio into a change.
    return sds * np.divide(after - before, ratios, after.copy(), where=np.abs(ratios) > 1e-9)
