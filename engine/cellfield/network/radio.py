"""Radio coverage: each square is shared among the stations that it hears best. See docs/coverage.md.

A station's share of a point is proportional to exp(Σ weight x term). The terms are logs of distance, antenna
gain, power and so on. Their weights have usual values, and kriging adjusts them to the totals.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from cellfield.base.arrays import Floats, Integers
from cellfield.model.stations import INDOOR, MACRO, SMALL, Stations

# Each term's usual weight, its standard deviation between networks, and its bounds. The first terms vary
# from place to place; those from "power" on are traits of a station. Measured networks have weights of
# 2.9-4 for distance and 0.3-0.4 for the pattern, well short of the data sheet's 1.
WEIGHTS = {
    "distance": (4.0, 1.5, 2.0, 12.0),
    "beam": (0.45, 0.25, 0.0, 2.0),
    "back": (0.4, 0.2, 0.0, 2.0),
    "tilt": (0.25, 0.2, 0.0, 1.5),
    "band reach": (0.0, 0.4, -1.0, 1.0),
    "small reach": (0.7, 0.7, 0.0, 4.0),
    "indoor reach": (3.0, 1.0, 0.0, 6.0),
    "range": (2.0, 1.5, 0.0, 8.0),
    "power": (0.5, 0.3, 0.0, 2.0),
    "height": (0.5, 0.4, -1.0, 3.0),
    "band": (-0.5, 0.6, -3.0, 2.0),
    "small": (-1.5, 1.2, -7.0, 3.0),
    "indoor": (-1.5, 1.2, -7.0, 3.0),
    "all round": (0.0, 0.8, -4.0, 3.0),
}
# Where the site plan is silent: mobloc's and multimno's defaults, in metres and degrees.
HEIGHTS = {MACRO: 30.0, SMALL: 8.0, INDOOR: 3.0}
TILT, BEAM_WIDTH, VERTICAL_BEAM_WIDTH = 5.0, 65.0, 9.0
# The 3GPP pattern loses 12 dB at one beam width off its axis, and at most 30 dB sideways or 20 dB vertically.
BEAM_LOSS, BACK_LOSS, VERTICAL_LOSS = 12.0, 30.0, 20.0
LOG_PER_DECIBEL = float(np.log(10) / 10)
# Added to distances in quadrature, as positions are inexact and no antenna points at its own foot.
NEAR_METRES = 25.0
# Beyond these distances in metres, a small and an indoor cell fade faster than a macro cell.
SMALL_REACH, INDOOR_REACH = 120.0, 60.0
# The distance in metres at which a band's effect on reach is taken to be nil.
USUAL_DISTANCE = 300.0
# A square listens to about this many masts and this many small cells, and keeps the likeliest stations.
HEARD_MASTS, HEARD_SMALL, MOST_HEARD, MOST_KEPT = 12, 8, 72, 24
# Up to this many squares, shares are averaged over four points of each.
MOST_QUARTERED = 50_000
# A share is dropped if it is below the first, and below the second times its station's largest.
NEGLIGIBLE, NEGLIGIBLE_OF_LARGEST = 0.003, 0.03
# No log share is further than this below its square's best, so that none underflows.
LOG_DEPTH = 30.0
# Squares handled at once, which keeps the work in the processor's cache.
BLOCK = 4096


@dataclass(frozen=True, eq=False)
class Signals:
    """What each square hears of its likeliest stations.

    Attributes
    ----------
    names
        The keys of `WEIGHTS` that apply to this network: those of `terms`, then those of `traits`.
    heard
        Kept stations x squares: their numbers.
    terms
        Terms x points of a square x kept stations x squares.
    traits
        Stations x traits.
    """

    names: tuple[str, ...]
    heard: Integers
    terms: Floats
    traits: Floats

    @classmethod
    def of(cls, x: Floats, y: Floats, side: float, stations: Stations) -> "Signals":
        """For the squares with these centres and this side."""
        order = by_place(stations)
        antennas = _Antennas(stations.take(order))
        traits = antennas.traits()
        strengths = sum((WEIGHTS[name][0] * trait for name, trait in traits.items()), np.zeros(len(order)))
        points = [(0.0, 0.0)]
        if len(x) <= MOST_QUARTERED:
            points = [(east * side / 4, north * side / 4) for east in (-1, 1) for north in (-1, 1)]
        kept, blocks = [], []
        for start in range(0, len(x), BLOCK):
            here = x[start : start + BLOCK], y[start : start + BLOCK]
            heard = antennas.nearby(*here)
            if len(heard) > MOST_KEPT:
                terms = antennas.terms(*here, side, heard)
                scores = sum((WEIGHTS[name][0] * term for name, term in terms.items()), strengths[heard])
                best = np.argpartition(-scores, MOST_KEPT - 1, axis=0)[:MOST_KEPT]
                heard = np.take_along_axis(heard, best, axis=0)
            part = side / len(points) ** 0.5
            at = [antennas.terms(here[0] + east, here[1] + north, part, heard) for east, north in points]
            kept.append(order[heard].astype(np.int32))
            blocks.append(np.array([[each[name] for each in at] for name in at[0]], np.float32))
        by_station = np.array([*traits.values()]).reshape(len(traits), len(order)).T[np.argsort(order)]
        return cls((*at[0], *traits), np.hstack(kept), np.concatenate(blocks, axis=-1), by_station)

    @property
    def priors(self) -> Floats:
        """Four rows, with a column per name: the usual weight, its standard deviation, and its bounds."""
        return np.array([WEIGHTS[name] for name in self.names]).T

    def matrix(self, weights: Floats | None = None) -> sparse.csr_array:
        """Stations x squares, with columns that sum to 1; under the usual weights unless given."""
        shares = self._shares(self.priors[0] if weights is None else weights).mean(axis=0)
        kept, squares = shares.shape
        starts = np.arange(0, shares.size + 1, kept, dtype=np.int32 if shares.size < 2**31 else np.int64)
        matrix = sparse.csc_array(
            (shares.T.ravel(), self.heard.T.ravel(), starts), (len(self.traits), squares)
        ).tocsr()
        least = np.minimum(NEGLIGIBLE, NEGLIGIBLE_OF_LARGEST * matrix.max(axis=1).toarray())
        matrix.data[matrix.data < np.repeat(least, np.diff(matrix.indptr))] = 0
        matrix.eliminate_zeros()
        matrix = matrix.astype(float)
        matrix.data /= matrix.sum(axis=0)[matrix.indices]
        return matrix

    def slopes(self, weights: Floats, gains: Floats, field: Floats) -> Floats:
        """Stations x terms: the derivatives of the log totals of a field by the weights of `terms`."""
        shares, heard = self._shares(weights, gains), self.heard.ravel()

        def totals(parts: Floats) -> Floats:
            return np.bincount(heard, (parts.sum(axis=0) * field).ravel(), len(self.traits))

        changes = []
        for term in self.terms:
            weighted = shares * term
            weighted -= shares * weighted.sum(axis=1, keepdims=True)
            changes.append(totals(weighted))
        return (np.array(changes) / np.maximum(totals(shares), 1e-300)).T

    def _shares(self, weights: Floats, gains: Floats | float = 0.0) -> Floats:
        """Points x kept stations x squares."""
        count = len(self.terms)
        scores = np.tensordot(weights[:count].astype(np.float32), self.terms, 1)
        scores += (self.traits @ weights[count:] + gains).astype(np.float32)[self.heard]
        scores -= scores.max(axis=1, keepdims=True)
        shares = np.exp(np.maximum(scores, -LOG_DEPTH, out=scores), out=scores)
        shares /= shares.sum(axis=1, keepdims=True)
        return shares


def by_place(stations: Stations) -> Integers:
    """An order of the stations that does not depend on the order of the file's rows."""
    azimuths = [] if stations.azimuths is None else [stations.azimuths]
    return np.lexsort((stations.ids.astype(str), *azimuths, stations.y, stations.x))


class _Antennas:
    """A site plan with its gaps filled."""

    def __init__(self, stations: Stations) -> None:
        self._stations = stations
        self._kinds = np.nan_to_num(self._given("kind"), nan=MACRO)
        usual = np.select([self._kinds == kind for kind in HEIGHTS], [*HEIGHTS.values()], HEIGHTS[MACRO])
        self._heights = self._filled("height", usual, 1, 300)
        azimuths = np.full(len(stations), np.nan) if stations.azimuths is None else stations.azimuths
        self._widths = self._filled("beam_width", BEAM_WIDTH, 10, 360)
        self._sectors = np.isfinite(azimuths) & (self._widths < 360)
        self._azimuths = np.nan_to_num(azimuths).astype(np.float32)
        self._tilts = self._filled("tilt", TILT, -20, 30)
        self._vertical_widths = self._filled("vertical_beam_width", VERTICAL_BEAM_WIDTH, 3, 180)
        self._ranges = np.where(self._given("range") > 0, self._given("range"), np.inf).astype(np.float32)
        self._bands = self._relative("frequency").astype(np.float32)
        places, self._trees = np.column_stack([stations.x, stations.y]), []
        # Small cells have a tree of their own, or a street full of them would hide every macro cell.
        for which, masts in ((self._kinds == MACRO, HEARD_MASTS), (self._kinds != MACRO, HEARD_SMALL)):
            if len(members := np.flatnonzero(which)):
                per_mast = len(members) / len(np.unique(places[members], axis=0))
                count = min(round(masts * per_mast), MOST_HEARD, len(members))
                self._trees.append((members, KDTree(places[members]), count))

    def nearby(self, x: Floats, y: Floats) -> Integers:
        """Stations x points: the numbers of the nearest."""
        points = np.column_stack([x, y])
        found = [members[tree.query(points, count)[1]] for members, tree, count in self._trees]
        return np.ascontiguousarray(np.column_stack(found).T)

    def traits(self) -> dict[str, Floats]:
        """Those that differ between stations."""
        macro = self._kinds == MACRO
        traits = {
            "power": self._relative("power"),
            "height": self._relative("height") * macro,
            "band": self._relative("frequency"),
            "small": self._kinds == SMALL,
            "indoor": self._kinds == INDOOR,
            "all round": macro & ~self._sectors,
        }
        return {name: trait * 1.0 for name, trait in traits.items() if np.ptp(trait * 1.0)}

    def terms(self, x: Floats, y: Floats, side: float, heard: Integers) -> dict[str, Floats]:
        """The terms that apply, in the shape of `heard`, for patches of ground of this side."""
        east, north = (x - self._stations.x[heard]), (y - self._stations.y[heard])
        east, north = east.astype(np.float32), north.astype(np.float32)
        squared, blur, heights = east**2 + north**2, float(side) ** 2 / 12, self._heights[heard]
        logs = np.log(squared + heights**2 + (NEAR_METRES**2 + blur)) / 2
        terms = {"distance": -logs}
        if self._sectors.any():
            off = np.degrees(np.arctan2(east, north)) - self._azimuths[heard]
            off -= 360 * np.rint(off / 360)
            loss = np.minimum(BEAM_LOSS * (off / self._widths[heard]) ** 2, BACK_LOSS)
            # Ground at a mast's foot lies in every direction from it, and has the pattern's middling loss.
            loss += (BEAM_LOSS - loss) * (blur / (squared + blur))
            loss *= self._sectors[heard]
            terms["beam"] = -LOG_PER_DECIBEL * np.minimum(loss, BEAM_LOSS)
            terms["back"] = -LOG_PER_DECIBEL * np.maximum(loss - BEAM_LOSS, 0)
        if "tilt" in self._stations.antennas:
            below = np.degrees(np.arctan2(heights, np.sqrt(squared + blur))) - self._tilts[heard]
            loss = np.minimum(BEAM_LOSS * (below / self._vertical_widths[heard]) ** 2, VERTICAL_LOSS)
            terms["tilt"] = -LOG_PER_DECIBEL * loss * (self._kinds == MACRO)[heard]
        if self._bands.any():
            terms["band reach"] = self._bands[heard] * (float(np.log(USUAL_DISTANCE)) - logs)
        for name, kind, reach in (
            ("small reach", SMALL, SMALL_REACH),
            ("indoor reach", INDOOR, INDOOR_REACH),
        ):
            if (which := self._kinds == kind).any():
                terms[name] = np.minimum(float(np.log(reach**2 + blur)) / 2 - logs, 0) * which[heard]
        if np.isfinite(self._ranges).any():
            terms["range"] = np.minimum(np.log(self._ranges[heard] ** 2 + blur) / 2 - logs, 0)
        return terms

    def _given(self, name: str) -> Floats:
        return self._stations.antennas.get(name, np.full(len(self._stations), np.nan))

    def _filled(self, name: str, usual: Floats | float, low: float, high: float) -> Floats:
        """A column within bounds. A height or width below them is a table's 0 for unknown, or in radians."""
        given = self._given(name)
        known = given >= low if low > 0 else np.isfinite(given)
        return np.where(known, np.clip(given, low, high), usual).astype(np.float32)

    def _relative(self, name: str) -> Floats:
        """The log of a column over its median for the same kind of cell; 0 where unknown."""
        given, logs = self._given(name), np.zeros(len(self._stations))
        for kind in HEIGHTS:
            if (known := (given > 0) & (self._kinds == kind)).any():
                logs[known] = np.log(given[known] / np.median(given[known]))
        return logs.clip(-3, 3)
