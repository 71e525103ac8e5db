"""The table of stations that location records name."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cellfield.base.arrays import Floats
from cellfield.base.errors import InputError
from cellfield.readers.geometry.crs import WGS84, CRSLike, parse_crs
from cellfield.readers.geometry.layers import is_layer
from cellfield.readers.geometry.masts import places_of, rough_metres
from cellfield.readers.geometry.positions import located, read_located
from cellfield.readers.geometry.spellings import find_spelling
from cellfield.readers.inputs.stations.service import read_service, succession
from cellfield.readers.parsing.choices import Choices, missing_column
from cellfield.readers.parsing.joins import id_columns, ids_in, matching_columns
from cellfield.readers.parsing.opening import open_tables
from cellfield.readers.parsing.table_files import noting_others
from cellfield.readers.parsing.tables import Source, Table


@dataclass
class Plan:
    """The table's rows. Its `key` is settled by the first file of records whose values match."""

    source: Any
    table: Table
    lon: Floats
    lat: Floats
    choices: Choices
    key: list[str] | None

    @classmethod
    def read(
        cls,
        source: Source,
        columns: Mapping[str, str],
        crs: CRSLike | None,
        date_order: str | None,
        sheet: str | None,
    ) -> "Plan":
        # A name that is chosen for the records holds for the table too, if it has such a column.
        own = {
            "id" if role == "station" else role: name
            for role, name in columns.items()
            if name and ("." in role or not name.replace(",", "").isdecimal())
        }
        own = {role: name for role, name in own.items() if role not in ("user", "time", "date")}
        choices = Choices(
            own,
            None if crs is None else parse_crs(crs),
            None,
            date_order,
            sheets={"stations": sheet} if sheet else {},
        )
        if is_layer(source):
            rows = read_located(source, "stations", choices)
        else:
            sheets = open_tables(
                source, "stations", choices, lambda each: bool(find_spelling(each, "stations", choices))
            )
            rows = located(noting_others(sheets, 1)[0], "stations", choices)
        lon, lat = rows.placed(choices.crs).to(WGS84)
        return cls(
            source,
            rows.table,
            lon.round(6),
            lat.round(6),
            choices,
            choices.several(rows.table, "stations", "id"),
        )

    def key_for(self, sample: Table, stated: list[str] | None, free: list[str]) -> list[str] | None:
        """The columns of some records that hold this table's ids."""
        if found := matching_columns(self.table, sample, self.key, stated, free):
            self.key = found[0]
        return found[1] if found else stated

    def places(self, notes: list[str]) -> pd.DataFrame:
        """``station_id, lon, lat, start, torn``: a row for each place of each id, in order of id and time."""
        table = self.table
        if not (key := self.key or id_columns(table, "stations", self.choices)):
            raise missing_column(table, "stations", "id", "column of station ids")
        service, _ = read_service(table, self.choices, alone=True)
        frame = pd.DataFrame({"station_id": ids_in(table, key), "lon": self.lon, "lat": self.lat})
        frame = on_earth(frame, table.name, notes).assign(start=service[:, 0], end=service[:, 1])
        unusable = (frame.lon.isna() | (frame.station_id == "")).to_numpy()
        if unusable.all():
            raise InputError(
                f"{table.name} has no station with an id and a longitude and latitude in degrees."
            )
        if unusable.any():
            table.note(
                f"left out {unusable.sum():,} stations with no id or position: {table.rows(unusable)}."
            )
        frame = frame[~unusable].reset_index(drop=True)
        frame["place"] = places_of(
            pd.factorize(frame.station_id)[0], *rough_metres(frame.lon.to_numpy(), frame.lat.to_numpy())
        )
        frame[["lon", "lat"]] = frame[["lon", "lat"]].to_numpy()[frame["place"]]
        frame = frame.sort_values(["station_id", "start", "place"])
        runs = (frame["place"] != frame["place"].shift()).cumsum()
        frame = frame.groupby(runs).agg(
            {"station_id": "first", "lon": "first", "lat": "first", "start": "min", "end": "max"}
        )
        ids = pd.factorize(frame.station_id)[0]
        _, clash = succession(ids, frame[["start", "end"]].to_numpy(float))
        notes.extend(table.notes)
        return frame.drop(columns="end").assign(torn=np.isin(ids, ids[clash])).reset_index(drop=True)


def on_earth(frame: pd.DataFrame, name: str, notes: list[str]) -> pd.DataFrame:
    """With NaN for a position that is missing, out of range or 0, 0, and with swapped axes put right."""

    def possible(lon: pd.Series, lat: pd.Series) -> pd.Series:
        return (lon.abs() <= 180) & (lat.abs() <= 90) & ((lon != 0) | (lat != 0))

    lon, lat = frame.lon, frame.lat
    if possible(lat, lon).sum() > 2 * possible(lon, lat).sum():
        notes.append(f"Latitude and longitude are swapped in {name}, and were read the other way round.")
        lon, lat = lat, lon
    return frame.assign(lon=lon.where(possible(lon, lat)), lat=lat.where(possible(lon, lat)))
