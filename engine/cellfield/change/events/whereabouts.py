"""Where in the region an event was, from the ground that its stations serve."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from cellfield.base.arrays import Floats, Integers
from cellfield.change.events.extent import Extent
from cellfield.change.usual.record import Record
from cellfield.change.usual.robust import TINY, known_or_zero, mean
from cellfield.dataset import Dataset
from cellfield.model.grid import Grid
from cellfield.model.outlines import outlines
from cellfield.network.radio import Signals

# An event belongs to the region if this share of its excess lies inside.
INSIDE = 0.25
# An event's outline holds this share of its excess.
OUTLINED = 0.85
# Where stations overlap, these steps draw the excess towards the ground that only the unusual ones serve.
SHARPENING_STEPS = 8
# No square is taken to be quieter than this share of the busiest.
LEAST_BUSY = 1e-4
WHOLE_CITY = "Whole city"


@dataclass(frozen=True, eq=False)
class Place:
    """The part of an event that lies in the region.

    Attributes
    ----------
    x, y, district, squares
        Its centre, the district that holds most of it, and the squares that hold nearly all.
    inside
        For each of the event's stations, the share of its excess that is in the region.
    """

    x: float
    y: float
    district: str
    squares: Integers
    inside: Floats

    def outline(self, grid: Grid) -> shapely.Geometry:
        rows, columns = grid.rows[self.squares], grid.columns[self.squares]
        # A lattice of its own, so that the work does not grow with the city.
        around = replace(
            grid,
            west=grid.west + columns.min() * grid.width,
            south=grid.south + rows.min() * grid.height,
            rows=rows - rows.min(),
            columns=columns - columns.min(),
        )
        return outlines(around, np.zeros(len(rows), int))[0]


class Ground:
    """The squares, of the region and its margin, that the stations of some events serve."""

    def __init__(self, record: Record, extents: list[Extent], coverage: str | None) -> None:
        self._record, self._network = record, record.network
        assert self._network.stations is not None
        self._stations = self._network.stations
        wide = self._network.modelled()
        assert wide.stations is not None
        numbers = pd.Index(self._stations.ids).get_indexer(wide.stations.ids)
        self._grid = wide.grid
        # Stations too far beyond the boundary to matter get empty rows.
        widen = sparse.csr_array(
            (np.ones(len(numbers)), (numbers, np.arange(len(numbers)))), (len(self._stations), len(numbers))
        )
        self._homes = np.full(len(self._stations), -1)
        self._homes[numbers] = wide.coverage.homes
        self._shares = widen @ wide.coverage.matrix
        sectors = wide.stations.azimuths is not None and np.isfinite(wide.stations.azimuths).any()
        by_radio = coverage == "radio" or (sectors and coverage != "nearest")
        local = [extent.stations for extent in extents if not extent.city_wide]
        if by_radio and local and wide.connections is None and wide.stations.areas is None:
            # Radio is costly to work out, so that is done only around the events.
            nearby = record.nearby
            squares = np.unique(self._shares[nearby.around(nearby.around(np.concatenate(local)))].indices)
            if len(squares):
                self._shares = widen @ _with_radio(wide, squares)
        # An excess is first shared out as the ordinary activity roughly is.
        levels = known_or_zero(mean(record.totals, 1))[:, 0]
        busy = self._shares.T @ (levels / np.maximum(self._shares.sum(axis=1), 1))
        self._busy = np.maximum(busy / (busy.max() + TINY), LEAST_BUSY)

    def place(self, extent: Extent) -> Place | None:
        """None if the event lies beyond the boundary."""
        grid, size = self._grid, len(self._network.grid)
        amounts = np.abs(extent.excess.sum(axis=1, dtype=float))
        own = self._served(extent.stations)
        squares = np.unique(own.indices)
        if not len(squares):
            return None
        own, weights = own[:, squares], self._busy[squares]
        for _ in range(1 if extent.kind == "outage" or extent.city_wide else SHARPENING_STEPS):
            weights *= own.T @ (amounts / (own @ weights + TINY))
        within = squares < size
        inside = (own @ (weights * within)) / (own @ weights + TINY)
        share = 0.0 if extent.city_wide else INSIDE
        if inside @ amounts <= share * amounts.sum():
            return None
        squares, weights = squares[within], weights[within] / weights[within].sum()
        x, y = weights @ grid.x[squares], weights @ grid.y[squares]
        if extent.kind == "outage":
            # What failed is the mast, so that is where the outage is, if the mast stands in the region.
            mast = [
                np.average(axis[extent.stations], weights=amounts)
                for axis in (self._stations.x, self._stations.y)
            ]
            x, y = mast if self._holds(*mast) else (x, y)
        if not self._holds(x, y):
            x, y = grid.x[squares[weights.argmax()]], grid.y[squares[weights.argmax()]]
        order = np.argsort(-weights, kind="stable")
        least = weights[order[min(int(np.searchsorted(np.cumsum(weights[order]), OUTLINED)), len(order) - 1)]]
        district = WHOLE_CITY if extent.city_wide else self._district(extent, squares, weights, x, y)
        return Place(float(x), float(y), district, squares[weights >= 0.999 * least], inside)

    def _served(self, stations: Integers) -> sparse.csr_array:
        """Some stations' shares. One that serves no square of its own has the square that it stands in."""
        own, homes = self._shares[stations], self._homes[stations]
        bare = np.flatnonzero((np.diff(own.indptr) == 0) & (homes >= 0))
        return (
            own + sparse.csr_array((np.ones(len(bare)), (bare, homes[bare])), own.shape) if len(bare) else own
        )

    def _holds(self, x: float, y: float) -> bool:
        return bool(self._network.grid.locate(np.array([x]), np.array([y]))[0] >= 0)

    def _district(self, extent: Extent, squares: Integers, weights: Floats, x: float, y: float) -> str:
        districts = self._network.districts
        if districts is None:
            # Totals per polygon are their own districts.
            largest = extent.stations[np.abs(extent.excess.sum(axis=1)).argmax()]
            return "" if self._stations.areas is None else str(self._stations.ids[largest])
        shares = self._network.district_overlap[:, squares] @ weights
        # Of the districts with a good part of the event, the one at its centre names it.
        central = shapely.intersects_xy(districts.geometry.to_numpy(), x, y) & (shares > shares.max() / 2)
        return str(districts["name"].iloc[int((shares + central).argmax())]) if shares.any() else ""


def _with_radio(network: Dataset, squares: Integers) -> sparse.csr_array:
    """The network's shares, with those of some squares replaced by radio's."""
    assert network.stations is not None
    grid = network.grid
    chosen = sparse.eye_array(len(grid), format="csr")[squares]
    radio = Signals.of(grid.x[squares], grid.y[squares], grid.size, network.stations).matrix()
    others = sparse.diags_array(1 - chosen.sum(axis=0))
    return network.coverage.matrix @ others + radio @ chosen
