"""`cellfield sample`: the synthetic operator's files, to practise on."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import geopandas as gpd
    import pandas as pd

    from cellfield.dataset import Dataset

# An ordinary week, with none of the sample's events.
WEEK = "2025-06-02..2025-06-08"
# Seven decimals of a degree are about a centimetre.
DECIMALS = 7


def add_parser(commands: Any) -> None:
    summary = "write a synthetic site plan, traffic workbook, districts and census to practise on"
    parser = commands.add_parser("sample", help=summary, description=summary)
    parser.add_argument("--out", required=True, type=Path, metavar="FOLDER", help="where to write them")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    from cellfield.loading.samples import OPERATOR, load_sample
    from cellfield.model.layer import square_table
    from cellfield.writers.tables import write_table

    city, folder = load_sample(OPERATOR), options.out
    census = square_table(city.grid, residents=city.features["population"]).drop(columns="square_id")
    write_table(_site_plan(city), folder / "sites.csv")
    write_table(_traffic(city), folder / "traffic.xlsx", {"source": city.attribution})
    write_table(census, folder / "census.csv")
    _write_layer(city.districts, folder / "districts.geojson")
    for kind in ("roads", "water", "landmarks"):
        _write_layer(city.context[kind], folder / f"{kind}.geojson")
    print(f"Wrote the sample operator's files to {folder}. {city.attribution}")


def _site_plan(city: "Dataset") -> "pd.DataFrame":
    import pandas as pd

    from cellfield.model.stations import INDOOR, MACRO, SMALL

    cells = city.stations
    assert cells is not None
    lon, lat = (each.round(DECIMALS) for each in city.grid.to_lonlat(cells.x, cells.y))
    plan = pd.DataFrame({"cell_id": cells.ids, "lon": lon, "lat": lat, "azimuth": cells.azimuths})
    plan = plan.assign(**cells.antennas)
    plan["cell_type"] = plan.pop("kind").map({MACRO: "macro", SMALL: "small", INDOOR: "indoor"})
    return plan


def _traffic(city: "Dataset") -> "pd.DataFrame":
    """A row per cell, and a column per hour."""
    import pandas as pd

    assert city.stations is not None and city.totals is not None
    slots = city.slots_in(WEEK)
    hours = [city.timeline.slots[slot].replace("T", " ") for slot in slots]
    table = pd.DataFrame(city.totals.values[slots].T, columns=hours)
    return pd.concat([pd.Series(city.stations.ids, name="cell_id"), table], axis=1)


def _write_layer(layer: "gpd.GeoDataFrame | None", path: Path) -> None:
    from cellfield.base.atomic import write_bytes

    assert layer is not None
    write_bytes(path, layer.to_json(drop_id=True, to_wgs84=True).encode())
