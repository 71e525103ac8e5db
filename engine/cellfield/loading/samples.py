"""The two synthetic samples, by name."""

from dataclasses import replace
from functools import cache

from cellfield.base.resources import resource
from cellfield.dataset import Dataset
from cellfield.loading.operator_sample import as_operator
from cellfield.store.read import open_dataset

SAMPLE, OPERATOR = "sample", "sample-operator"
SAMPLES = (SAMPLE, OPERATOR)


def load_sample(name: str = SAMPLE) -> Dataset:
    """The city with three days of truth; or, as `OPERATOR`, with a month of its sectors' totals."""
    return replace(_operator() if name == OPERATOR else _city(), source={"folder": name})


def _city() -> Dataset:
    import geopandas as gpd

    folder = resource("sample_data")
    city = open_dataset(folder / "city")
    shapes = gpd.read_parquet(folder / "context.parquet").set_crs(city.grid.crs, allow_override=True)
    layers = shapes.groupby("layer", sort=False)
    context = {str(layer): rows[["name", "geometry"]].reset_index(drop=True) for layer, rows in layers}
    return replace(city, context=context)


@cache
def _operator() -> Dataset:
    return as_operator(_city())
