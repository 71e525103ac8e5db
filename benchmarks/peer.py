"""The Milan cases, and tobler's pycnophylactic interpolation as the peer on them."""

import warnings
from collections.abc import Callable

import geopandas as gpd

from benchmarks.harness import MILAN
from cellfield.base.arrays import Floats
from cellfield.dataset import Dataset
from cellfield.loading.load import read_dataset
from cellfield.model.outlines import outlines

CASES = 5


def milan_case(count: int, case: int) -> Dataset:
    """Read afresh, so that nothing is cached."""
    if not MILAN.is_dir():
        raise SystemExit("This benchmark needs the Milan data in ../shared/data/milan.")
    stations = MILAN / "cases" / f"stations_{count}_{case}.csv"
    return read_dataset(stations=stations, squares=MILAN / "squares.csv", truth=MILAN / "truth.csv")


def pycno_on(network: Dataset, period: str | None = None) -> Callable[[], Floats]:
    """A call of pycno with its defaults. Drawing the patches for it is left out of its time."""
    from tobler.pycno.pycno import pycno

    grid = network.grid
    patches = gpd.GeoDataFrame(
        {"total": network.totals_in(period)}, geometry=outlines(grid, network.coverage.owners), crs=grid.crs
    )

    def run() -> Floats:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            # pycno rounds its raster's size down, so a hair less keeps the last row and column.
            raster = pycno(patches.copy(), "total", cellsize=grid.size * (1 - 1e-6), verbose=False)[0]
        return raster[::-1][grid.rows - grid.rows.min(), grid.columns - grid.columns.min()]

    return run
