"""The stations of location records: their ids and positions, from the records or from a table."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
import pandas as pd
import pyarrow as pa

from cellfield.base import limits
from cellfield.base.arrays import Floats, Integers
from cellfield.base.errors import InputError, listing
from cellfield.readers.formats.streams import Rows
from cellfield.readers.geometry.crs import WGS84, CRSLike, parse_crs
from cellfield.readers.geometry.layers import is_layer, read_shapes
from cellfield.readers.geometry.positions import Positions, read_located
from cellfield.readers.inputs.records.files import as_text
from cellfield.readers.parsing import numbers
from cellfield.readers.parsing.choices import Choices, missing_column
from cellfield.readers.parsing.tables import Source

# Positions of one id that are closer than this are one station, measured twice.
_SAME_METRES = 100
_NOWHERE = 999.0
_KEY = ["station_id", "lon", "lat"]


@dataclass
class Sightings:
    """The distinct combinations of id and position in some records, numbered as they appear.

    Each has a count of records, and the file and row of the first.
    """

    numbers: dict[tuple[str, float, float], int] = field(default_factory=dict)
    counts: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    firsts: list[tuple[str, int]] = field(default_factory=list)

    def add(self, table: pa.Table, name: str, rows: Integers) -> Integers:
        """The number of each record's combination."""
        columns = {
            role: table[role].combine_chunks()
            for role in ("station", "lon", "lat")
            if role in table.column_names
        }
        place = np.zeros(len(table), np.int64)
        for values in columns.values():
            encoded = values.dictionary_encode(null_encoding="encode")
            place = place * len(encoded.dictionary) + encoded.indices.to_numpy()
        place, distinct = pd.factorize(place)
        first = np.searchsorted(np.maximum.accumulate(place), np.arange(len(distinct)))
        seen = {role: values.take(first) for role, values in columns.items()}
        ids = as_text(seen["station"]).to_pylist() if "station" in seen else [""] * len(first)
        lon, lat = (
            _degrees(seen[role]) if role in seen else np.full(len(first), _NOWHERE) for role in _KEY[1:]
        )
        keys = zip(ids, lon.tolist(), lat.tolist(), strict=True)
        own = np.array([self.numbers.setdefault(key, len(self.numbers)) for key in keys], np.int32)
        way_out = "Records must be at stations, not GPS fixes; or give the stations' table with --stations"
        limits.check(len(self.numbers), limits.STATIONS, "The records have at least", "positions", way_out)
        known, (distinct, earliest) = len(self.firsts), np.unique(own, return_index=True)
        self.firsts += [(name, row) for row in rows[first[earliest[distinct >= known]]].tolist()]
        counts = np.bincount(own[place], minlength=len(self.numbers))
        counts[:known] += self.counts
        self.counts = counts
        return own[place]


def read_station_table(
    source: Source, columns: Mapping[str, str], crs: CRSLike | None, notes: list[str]
) -> pd.DataFrame:
    """``station_id, lon, lat`` from a table or a layer."""
    # A name that is chosen for the records holds for the table too, if it has such a column.
    own = {"id" if role == "station" else role: name for role, name in columns.items() if name}
    choices = Choices({role: name for role, name in own.items() if role not in ("user", "time", "date")})
    if is_layer(source):
        positions = Positions.of_shapes(read_shapes(source, "the stations layer"))
    else:
        positions = read_located(source, "stations", choices)
    table = positions.table
    if (column := choices.column(table, "stations", "id")) is None:
        raise missing_column(table, "stations", "id", "column of station ids")
    lon, lat = positions.placed(None if crs is None else parse_crs(crs)).to(WGS84)
    frame = pd.DataFrame({"station_id": table.texts(column), "lon": lon, "lat": lat})
    frame = _on_earth(frame.round(6), table.name, notes)
    unusable = (frame.lon.isna() | (frame.station_id == "")).to_numpy()
    if unusable.all():
        raise InputError(f"{table.name} has no station with an id and a longitude and latitude in degrees.")
    if unusable.any():
        table.note(f"left out {unusable.sum():,} stations with no id or position: {table.rows(unusable)}.")
    frame = frame[~unusable]
    if (apart := _apart_from_first(frame)).any():
        raise InputError(
            f"{table.name} has one id at two distant places: {listing(frame.station_id[apart].unique())}. "
            "Give each station an id of its own, here and in the records."
        )
    notes.extend(table.notes)
    return frame.drop_duplicates("station_id")


def resolve_stations(
    sightings: list[Sightings], table: pd.DataFrame | None, notes: list[str]
) -> tuple[pd.DataFrame, Integers]:
    """The stations in order of id, and the place among them of each sighting, or -1 if it has none."""
    seen = pd.DataFrame([key for each in sightings for key in each.numbers], columns=_KEY)
    counts = np.concatenate([each.counts for each in sightings])
    if table is None:
        seen = _own_positions(seen.assign(records=counts), notes)
        trouble = "with no usable longitude and latitude"
    else:
        seen = seen[["station_id"]].merge(table, how="left")
        trouble = "whose station is not in the station table"
    usable = seen.lon.notna().to_numpy()
    if not usable.all():
        firsts = sorted(compress((first for each in sightings for first in each.firsts), ~usable))
        lost = Rows(int(counts[~usable].sum()), tuple(firsts[:5])).describe(trouble)
        if not usable.any():
            advice = (
                "Positions must be in degrees" if table is None else "Ids are compared as text: 7 is not 007"
            )
            raise InputError(f"No record can be used: {lost}. {advice}.")
        notes.append(f"Left out {lost}.")
    stations = (
        seen.loc[usable, _KEY].drop_duplicates("station_id").sort_values("station_id", ignore_index=True)
    )
    return stations, np.where(usable, pd.Index(stations.station_id).get_indexer(seen.station_id), -1)


def _own_positions(seen: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Each sighting with its station's final id and position."""
    seen = _on_earth(seen, "the records", notes)
    unnamed = (seen.station_id == "") & seen.lon.notna()
    seen.loc[unnamed, "station_id"] = _position_ids(seen[unnamed])
    # An id stands where most of its records put it; what is far from there is another station.
    seen["records"] = seen.groupby(_KEY, dropna=False).records.transform("sum")
    rest = seen.dropna().sort_values(["records", "lon", "lat"], ascending=False)
    usual = rest.drop_duplicates("station_id").set_index("station_id")
    apart = rest[_apart_from_first(rest)]
    for axis in "lon", "lat":
        seen[axis] = seen.station_id.map(usual[axis])
    if len(apart):
        seen.loc[apart.index, "station_id"] = apart.station_id + "@" + _position_ids(apart)
        seen.loc[apart.index, ["lon", "lat"]] = apart[["lon", "lat"]]
        notes.append(
            f"{apart.station_id.nunique():,} station ids occur at places over {_SAME_METRES} m apart. "
            "The places are counted apart, and the rarer ones are named id@position."
        )
    return seen


def _on_earth(frame: pd.DataFrame, name: str, notes: list[str]) -> pd.DataFrame:
    """With NaN for a position that is missing, out of range or 0, 0, and with swapped axes put right."""

    def possible(lon: pd.Series, lat: pd.Series) -> pd.Series:
        return (lon.abs() <= 180) & (lat.abs() <= 90) & ((lon != 0) | (lat != 0))

    lon, lat = frame.lon, frame.lat
    if possible(lat, lon).sum() > 2 * possible(lon, lat).sum():
        notes.append(f"Latitude and longitude are swapped in {name}, and were read the other way round.")
        lon, lat = lat, lon
    return frame.assign(lon=lon.where(possible(lon, lat)), lat=lat.where(possible(lon, lat)))


def _apart_from_first(frame: pd.DataFrame) -> pd.Series:
    first = frame.groupby("station_id")[["lon", "lat"]].transform("first")
    east = (frame.lon - first.lon) * np.cos(np.radians(frame.lat))
    return np.hypot(east, frame.lat - first.lat) * 111_200 > _SAME_METRES


def _position_ids(frame: pd.DataFrame) -> pd.Series:
    """Ids that are the same in every run, such as 45.464200N9.190000E."""
    places = zip(frame.lon.tolist(), frame.lat.tolist(), strict=True)
    ids = [f"{abs(lat):.6f}{'NS'[lat < 0]}{abs(lon):.6f}{'EW'[lon < 0]}" for lon, lat in places]
    return pd.Series(ids, frame.index, dtype="str")


def _degrees(values: pa.Array) -> Floats:
    """To six decimals, about 10 cm. NaN would not equal itself in a key, so a number stands for it."""
    try:
        degrees = values.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        texts = as_text(values).to_pandas()
        degrees = pd.to_numeric(texts.str.replace(",", "."), errors="coerce").to_numpy(float, copy=True)
        odd = np.isnan(degrees)
        degrees[odd] = [numbers.degrees(text) for text in texts[odd]]
    return np.where(np.isfinite(degrees), degrees, _NOWHERE).round(6)
