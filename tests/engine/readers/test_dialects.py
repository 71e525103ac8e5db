"""Every dialect, fed to every reader: totals, a truth, zones, records and Telecom Italia's files."""

import gzip

import numpy as np
import pandas as pd
import pytest

import cellfield
from cellfield.loading.load import read_dataset
from cellfield.readers.inputs.telecom.files import ActivityFile
from cellfield.readers.inputs.zones import read_counts
from reader_cases import bare_town, stations

TIMES = pd.Series(pd.to_datetime(["2024-01-31 09:00", "2024-01-31 11:00"] * 2))
ROWS = pd.DataFrame({"id": ["007", "007", "2", "2"], "time": TIMES, "value": [1.5, 2.5, 3.5, 4.5]})
SITES = stations(ids=["007", "2", "c", "d", "e"]).drop(columns="total")[:2]
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::cellfield.CellfieldWarning")]


def text(table, **options):
    return table.to_csv(index=False, **options)


def timed(layout, shift=0):
    return lambda table: text(table.assign(time=(TIMES + pd.Timedelta(hours=shift)).dt.strftime(layout)))


def split(date, hour):
    return lambda table: text(
        table.drop(columns="time").assign(DATE_ID=TIMES.dt.strftime(date), HOUR_ID=hour)
    )


DIALECTS = {
    "plain": text,
    "byte-order mark": lambda table: text(table).encode("utf-8-sig"),
    "utf-16 tabs": lambda table: text(table, sep="\t").encode("utf-16"),
    "gb18030": lambda table: ("深圳市小区话务统计\n\n" + text(table)).encode("gb18030"),
    "semicolons": lambda table: text(table, sep=";"),
    "quoted pipes": lambda table: text(table, sep="|", quoting=1),
    "stated separator": lambda table: "sep=;\r\n" + text(table, sep=";", lineterminator="\r\n"),
    "title": lambda table: "Report\nSaved,2024-02-01 10:00\n\n" + text(table),
    "trailing separators": lambda table: text(table).replace("\n", ",\n").replace(",\n", "\n", 1),
    "gzip": lambda table: gzip.compress(text(table).encode()),
    "run together to the hour": timed("%Y%m%d%H"),
    "run together to the second": timed("%Y%m%d%H%M%S"),
    "day first": timed("%d.%m.%Y %H.%M"),
    "month first": timed("%m/%d/%y %I %p"),
    "month's name": timed("%d-ene-%Y %H:%M"),
    "chinese": timed("%Y年%m月%d日%H时"),
    "marked as summer time": timed("%Y-%m-%d %H:%M:%S DST"),
    "behind UTC": timed("%Y-%m-%d %H:%M-05:00", -6),
    "utc": timed("%Y%m%dT%H%M%SZ", -1),
    "window": lambda table: text(table.assign(time=["2024-01-31 09:00-10:00", "2024-01-31 11:00-12:00"] * 2)),
    "epoch": lambda table: text(table.assign(time=TIMES.dt.as_unit("s").astype("int64") - 3600)),
    "spreadsheet": lambda table: text(table.assign(time=45322 + TIMES.dt.hour / 24)),
    "date and hour": split("%Y%m%d", TIMES.dt.hour),
    "date and clock": split("%d/%m/%Y 00:00", TIMES.dt.strftime("%H%M")),
}
ZONE = {"timezone": "Europe/Rome"}


def check_series(series):
    assert series.timeline.slots == ["2024-01-31T09:00", "2024-01-31T11:00"]
    assert sorted(series.values[:, np.isfinite(series.values[0])].T.tolist()) == [[1.5, 2.5], [3.5, 4.5]]


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_reader_takes(dialect, tmp_path):
    def file(table):
        content = DIALECTS[dialect](table)
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "file"

    dataset = read_dataset(stations=SITES, base=bare_town(), totals=file(ROWS), truth=file(ROWS), **ZONE)
    check_series(dataset.totals)
    check_series(dataset.truth)

    zones = read_counts(file(ROWS.assign(id=["007", "1E5", "c", "d"], people=9)), "value", "people", id="id")
    assert (list(zones.ids), list(zones.numerator)) == (["007", "1E5", "c", "d"], list(ROWS.value))

    records = file(ROWS.assign(user=[*"aabb"], id=[7, 7, 2, 2]).rename(columns={"id": "cell"}))
    settings = {"periods": ["x=2024-01-31 09:00-11:00"], "min_stay": 120, "min_count": 0, **ZONE}
    stays = cellfield.count_stays(records, stations=SITES, **settings)
    assert dict(zip(stays.station_id, stays.total, strict=True)) == {"007": 1, "2": 1}

    if not dialect.startswith("date and"):
        activity = ROWS.rename(columns={"id": "CellID", "value": "internet"})
        activity = activity.assign(countrycode=39, smsin=0, smsout=0, callin=0, callout=0)
        ((rows, _),) = ActivityFile.inspect(file(activity)).blocks(["internet"], [])
        assert list(pd.to_datetime(rows.slot * 600 + 3600, unit="s")) == list(TIMES)
        assert list(rows.volume) == list(ROWS.value)


def test_records_and_totals_agree_on_where_a_moved_cell_stood_and_on_a_key_of_two_columns():
    plan = stations(ids="AAAAA")[:3].drop(columns=["station_id", "total"])
    plan = plan.assign(LAC=[1, 1, 2], CI=5, valid_from=["2024-01-01", "2024-01-31", "2024-01-01"])
    rows = pd.DataFrame(
        {"time": [*(TIMES[:2] - pd.Timedelta(days=1)), *TIMES], "LAC": [1] * 4 + [2] * 2, "CI": 5}
    )
    stays = cellfield.count_stays(
        rows.assign(imsi=[*"aabbcc"], kind="in"),
        stations=plan,
        periods=["morning"],
        min_count=0,
        where={"kind": "in"},
    )
    dataset = read_dataset(stations=plan, totals=rows.assign(total=1), missing="zero")
    assert sorted(dataset.stations.ids) == list(stays.station_id) == ["1-5", "1-5#2", "2-5"]
    assert list(stays.lon) == list(plan.lon.round(6)) and list(dataset.totals_in(None)) == [2, 2, 2]
