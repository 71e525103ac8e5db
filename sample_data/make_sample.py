"""Write the synthetic sample city, or location records of any size for it."""

import argparse
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from activity import DAYS, make_truth
from context import make_context
from land import make_land
from postcodes import heart, make_zones

from cellfield.dataset import Dataset
from cellfield.model.layer import square_table
from cellfield.model.periods import STANDARD
from cellfield.writers.tables import write_table

SEED = 7


def make_city() -> Dataset:
    random = np.random.default_rng(SEED)
    land = make_land(random)
    lon, lat = land.grid.to_lonlat(*map(np.array, heart("Exchange")))
    return Dataset(
        land.grid,
        truth=make_truth(land, random),
        features=land.features,
        districts=land.districts,
        zones=make_zones(land, random),
        name="Sample city",
        synthetic=True,
        timezone="Europe/Paris",
        named_periods=DAYS,
        view={
            "period": "working day morning",
            "features": ["all"],
            "days": "working day",
            "numerator": "census_commuters",
            "denominator": "phone_commuters",
            "point": f"{lon:.5f},{lat:.5f}",
        },
    )


def write_templates(city: Dataset, folder: Path) -> None:
    """The city as the plain files that an operator would bring: a working day on 200 stations."""
    network = city.observed(city.settings)
    assert network.stations is not None and city.districts is not None and city.zones is not None
    lon, lat = city.grid.to_lonlat(network.stations.x, network.stations.y)
    stations = pd.DataFrame({"station_id": network.stations.ids, "lon": lon.round(7), "lat": lat.round(7)})
    totals = [
        stations.assign(period=period, total=(network.totals_in(day) / network.hours_in(day)).round(1))
        for period, day in ((period, f"working day {period}") for period in STANDARD)
    ]
    write_table(pd.concat(totals), folder / "synthetic_stations.csv")
    write_table(square_table(city.grid, **city.features), folder / "synthetic_squares.csv")
    boundary = gpd.GeoDataFrame({"name": ["Synthetic sample city"]}, geometry=[city.districts.union_all()])
    layers = {"boundary": boundary.set_crs(city.grid.crs), "districts": city.districts, "zones": city.zones}
    for name, layer in layers.items():
        layer.to_crs(4326).to_file(folder / f"synthetic_{name}.geojson", COORDINATE_PRECISION=7)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, metavar="N", help="write about N location records instead")
    parser.add_argument("--seed", type=int, default=0, help="the seed of the records")
    parser.add_argument("--out", type=Path, help="a folder for the city; a file or folder for the records")
    options = parser.parse_args()
    if options.records is None:
        folder, city = options.out or Path(__file__).parent, make_city()
        city.save(folder / "city")
        make_context(city.districts).to_parquet(folder / "context.parquet")
        write_templates(city, folder / "templates")
    elif options.out is None:
        parser.error("--records needs --out")
    else:
        from records import write_records

        write_records(make_city(), options.out, options.records, options.seed)


if __name__ == "__main__":
    main()
