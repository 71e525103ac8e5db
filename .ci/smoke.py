"""A short pass through every library that Cellfield leans on, to try other versions of them."""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from urllib.request import urlopen

import numpy as np
import pandas as pd

import cellfield
from cellfield.base.resources import resource
from cellfield.model.methods import METHODS
from cellfield.writers import FORMATS
from cellfield.writers.tables import write_table

TEMPLATES = resource("sample_data") / "templates"


def methods_and_formats(folder: Path) -> None:
    city = cellfield.load("sample")
    whole = city.truth_in("morning").sum()
    for method in METHODS:
        field = cellfield.reconstruct(city, method, period="morning", station_count=40)
        assert abs(field.values.sum() / whole - 1) < 0.5, method
    radio = cellfield.reconstruct(city, period="morning", station_count=40, network="realistic")
    assert np.isclose(radio.values.sum(), whole) and len(radio.sum_by().to_dataframe()) == 13
    assert cellfield.reconstruct(city, "css", station_count=20, solver="osqp").values.min() >= 0
    for ending in FORMATS:
        radio.save(folder / f"field{ending}")
        assert (folder / f"field{ending}").stat().st_size
    city.save(folder / "city.zip")
    assert cellfield.load(folder / "city.zip").periods == city.periods


def readers(folder: Path) -> None:
    table = pd.DataFrame(
        {"基站": ["东门", "西门", "南山"], "经度": [114.0, 114.02, 114.01], "纬度": [22.5, 22.5, 22.52]}
    )
    table["流量"] = [1.0, 2, 3]
    table.to_csv(folder / "sites.csv", index=False, encoding="gb18030")
    write_table(table, folder / "sites.xlsx")
    table.to_parquet(folder / "sites.parquet")
    for ending in ("csv", "xlsx", "parquet"):
        town = cellfield.load(stations=folder / f"sites.{ending}")
        assert np.isclose(cellfield.reconstruct(town, "patched").values.sum(), 6), ending
    assert cellfield.load(
        stations=TEMPLATES / "synthetic_stations.csv", boundary=folder / "field.gpkg"
    ).periods
    times = pd.date_range("2024-03-05", periods=48, freq="30min")
    pd.DataFrame({"user": "a", "time": times, "lon": 9.1, "lat": 45.4}).to_csv(folder / "r.csv", index=False)
    assert (cellfield.count_stays(folder / "r.csv", min_count=0)["total"] == 1).all()
    ratios = cellfield.ratio(TEMPLATES / "synthetic_zones.geojson", "census_commuters", "phone_commuters")
    assert ratios.to_dataframe()["ratio"].notna().all()


def dashboard() -> None:
    command = [sys.executable, "-m", "cellfield_dashboard", "serve", "sample", "--no-browser", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout is not None
            url = next(word for word in server.stdout.readline().split() if word.startswith("http"))
            with urlopen(url, timeout=120) as response:
                assert b"Cellfield" in response.read()
        finally:
            server.terminate()
    # Imported only for large grids and for the evaluation's charts.
    import datashader  # noqa: F401
    import holoviews.plotting.bokeh  # noqa: F401


if __name__ == "__main__":
    warnings.simplefilter("ignore", cellfield.CellfieldWarning)
    with tempfile.TemporaryDirectory() as name:
        methods_and_formats(Path(name))
        readers(Path(name))
    dashboard()
    print(f"The smoke test passed on Python {sys.version.split()[0]} with NumPy {np.__version__}.")
