"""An invented operator in the readers' town: a site plan, and a vendor's export of a week of hours."""

import numpy as np
import pandas as pd

from reader_cases import PLACES, lonlat

VOLUME, USERS = "PDCP SDU Volume, DL (MB)", "Avg RRC conn UE"
HOURS = pd.date_range("2024-03-04", periods=168, freq="h")


def site_plan(sites=2):
    """Three sectors on each mast, with two carriers each."""
    lon, lat = lonlat(*PLACES[:sites].T)
    rows = [
        (
            101 + site,
            10 * carrier + sector,
            f"S{site}_{band}_{sector}",
            lon[site],
            lat[site],
            120 * sector,
            band,
            30,
        )
        for site in range(sites)
        for sector in range(3)
        for carrier, band in enumerate(["L800", "L2600"])
    ]
    headers = [
        "eNodeB ID",
        "Local Cell ID",
        "Cell Name",
        "Longitude",
        "Latitude",
        "Dir",
        "Band",
        "Height (m)",
    ]
    return pd.DataFrame(rows, columns=headers)


def export(plan, hours=HOURS, counters=60):
    """The high carriers sleep until six, when their counters are empty."""
    rows = pd.DataFrame({"Period start time": hours}).merge(plan[["Cell Name", "Band"]], how="cross")
    random = np.random.default_rng(len(hours))
    names = [USERS, "Cell Avail (%)", VOLUME, *(f"Counter {number}" for number in range(counters - 3))]
    values = pd.DataFrame(random.integers(1, 90, (len(rows), counters)), columns=names)
    values = values.mask((rows["Band"] == "L2600") & (rows["Period start time"].dt.hour < 6), axis=0)
    return pd.concat([rows.drop(columns="Band").rename(columns={"Cell Name": "LNCEL name"}), values], axis=1)


def write_workbook(table, path):
    """A log first; then the data under a title, with a row of counter codes, and its month before its day."""
    table = table.assign(**{"Period start time": table["Period start time"].dt.strftime("%m.%d.%Y %H:%M:%S")})
    codes = pd.DataFrame(
        [["", "", *(f"LTE_{5000 + n}A" for n in range(table.shape[1] - 2))]], columns=table.columns
    )
    with pd.ExcelWriter(path) as book:
        log = {"Start Time": ["08:00:01"], "End Time": ["08:00:04"], "Note": ["query"], "Rows": [len(table)]}
        pd.DataFrame(log).to_excel(book, sheet_name="Log", index=False)
        pd.concat([codes, table]).to_excel(book, sheet_name="Data", index=False, startrow=2)
        book.sheets["Data"]["A1"] = "Cell level report (synthetic)"
    return path
