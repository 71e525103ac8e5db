"""The stations of location records: their ids and positions, from the records or from a table."""

from dataclasses import dataclass, field
from itertools import compress

import numpy as np
import pandas as pd
import pyarrow as pa

from cellfield.base import limits
from cellfield.base.arrays import Floats, Integers
from cellfield.base.errors import InputError, listing
from cellfield.base.messages import Option
from cellfield.readers.formats.cells import as_text
from cellfield.readers.formats.streams import Rows
from cellfield.readers.geometry.crs import WGS84, transform
from cellfield.readers.geometry.masts import SAME_ID_METRES, find_masts, numbered, places_of, rough_metres
from cellfield.readers.geometry.spellings import Spelling
from cellfield.readers.inputs.records.plan import on_earth
from cellfield.readers.inputs.stations.service import ALWAYS, version_at
from cellfield.readers.parsing.angles import degrees as read_angle
from cellfield.readers.parsing.joins import match_ids
from cellfield.readers.parsing.keys import loose
from cellfield.readers.parsing.table_files import arrow_table
from cellfield.readers.parsing.timing.times import MINUTE, to_instants

_NOWHERE = 999.0
_KEY = ["station_id", "lon", "lat"]


@dataclass(frozen=True)
class Moves:
    """The ids of the cells that moved, loosely spelt; and when any did, in local minutes and as instants."""

    ids: frozenset[str]
    minutes: Floats
    instants: Integers

    @classmethod
    def of(cls, places: pd.DataFrame | None, timezone: str | None) -> "Moves | None":
        if places is None or not (later := places.station_id.duplicated() & ~places.torn).any():
            return None
        minutes = np.unique(places.start[later])
        instants = to_instants(minutes.astype(np.int64) * MINUTE, timezone)
        return cls(frozenset(loose(places.station_id[later])), np.append(ALWAYS, minutes), instants)


@dataclass
class Sightings:
    """The distinct combinations of id, position and latest move in some records, numbered as they appear.

    Each has a count of records, and the file and row of the first.
    """

    numbers: dict[tuple[str, float, float, float], int] = field(default_factory=dict)
    counts: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    firsts: list[tuple[str, int]] = field(default_factory=list)

    def add(
        self,
        table: pa.Table,
        name: str,
        rows: Integers,
        times: Integers,
        spelling: Spelling | None,
        moves: Moves | None,
    ) -> Integers:
        """The number of each record's combination."""
        columns = {
            role: table[role].combine_chunks() for role in table.column_names if role not in ("user", "time")
        }
        eras = None if moves is None else np.searchsorted(moves.instants, times, side="right")
        place = np.zeros(len(table), np.int64) if eras is None else eras
        for number, values in enumerate(columns.values()):
            encoded = values.dictionary_encode(null_encoding="encode")
            # Numbered afresh before the product could overflow.
            place = (pd.factorize(place)[0] if number > 2 else place) * len(
                encoded.dictionary
            ) + encoded.indices.to_numpy()
        place, distinct = pd.factorize(place)
        first = np.searchsorted(np.maximum.accumulate(place), np.arange(len(distinct)))
        seen = {role: values.take(first) for role, values in columns.items()}
        ids = as_text(seen["station"]).to_pylist() if "station" in seen else [""] * len(first)
        since = np.full(len(first), ALWAYS)
        if moves is not None and eras is not None:
            moved = loose(pd.Series(ids, dtype="str")).isin(moves.ids).to_numpy()
            since[moved] = moves.minutes[eras[first][moved]]
        lon, lat = _positions(seen, spelling, len(first))
        keys = zip(ids, lon.tolist(), lat.tolist(), since.tolist(), strict=True)
        own = np.array([self.numbers.setdefault(key, len(self.numbers)) for key in keys], np.int32)
        way_out = (
            "Records must be at stations, not GPS fixes; or give the stations' table with "
            f"{Option('stations')}"
        )
        limits.check(len(self.numbers), limits.STATIONS, "The records have at least", "positions", way_out)
        known, (distinct, earliest) = len(self.firsts), np.unique(own, return_index=True)
        self.firsts += [(name, row) for row in rows[first[earliest[distinct >= known]]].tolist()]
        counts = np.bincount(own[place], minlength=len(self.numbers))
        counts[:known] += self.counts
        self.counts = counts
        return own[place]


def resolve_stations(
    sightings: list[Sightings], table: pd.DataFrame | None, notes: list[str]
) -> tuple[pd.DataFrame, Integers]:
    """The stations in order of id, and the place among them of each sighting, or -1 if it has none."""
    seen = pd.DataFrame([key for each in sightings for key in each.numbers], columns=[*_KEY, "since"])
    counts = np.concatenate([each.counts for each in sightings])
    if table is None:
        seen = _own_positions(seen.assign(records=counts), notes)
        trouble = "with no usable longitude and latitude"
    else:
        seen = _planned(seen, table, notes)
        trouble = "whose station is not in the station table"
    usable = seen.lon.notna().to_numpy()
    if not usable.all():
        firsts = sorted(compress((first for each in sightings for first in each.firsts), ~usable))
        lost = Rows(int(counts[~usable].sum()), tuple(firsts[:5])).describe(trouble)
        if not usable.any():
            advice = (
                "Positions must be in degrees"
                if table is None
                else f"Check {Option('columns', {'station': 'NAME'})}"
            )
            raise InputError(f"No record can be used: {lost}. {advice}.")
        notes.append(f"Left out {lost}.")
    stations = (
        seen.loc[usable, _KEY].drop_duplicates("station_id").sort_values("station_id", ignore_index=True)
    )
    return stations, np.where(usable, pd.Index(stations.station_id).get_indexer(seen.station_id), -1)


def _planned(seen: pd.DataFrame, table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Each sighting with the table's id, and the position that it had at the time."""
    firsts = np.flatnonzero(~table.station_id.duplicated())
    names, ends = table.station_id.to_numpy(object)[firsts], np.append(firsts[1:], len(table))
    found = match_ids(seen.station_id.astype("str"), names)
    if respelt := int(((found >= 0) & (seen.station_id.to_numpy(object) != names[found])).sum()):
        notes.append(
            f"{respelt:,} station ids were matched to the table ignoring case, leading zeros and '.0'."
        )
    rows, starts = np.where(found >= 0, firsts[found], -1), table.start.to_numpy()
    for each in np.flatnonzero((found >= 0) & (ends[found] - firsts[found] > 1)):
        rows[each] += version_at(starts[rows[each] : ends[found[each]]], seen.since.to_numpy()[each])
    used = table.iloc[np.unique(rows[rows >= 0])]
    if used.torn.any():
        raise InputError(
            f"The station table has one id at two distant places: "
            f"{listing(used.station_id[used.torn].unique())}. "
            "Give each its own id, here and in the records, or its dates in columns valid_from and valid_to."
        )
    return (
        used.assign(station_id=numbered(used.station_id.tolist()))[_KEY].reindex(rows).reset_index(drop=True)
    )


def _own_positions(seen: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Each sighting with its station's final id and position: the one that most of its records give."""
    seen = on_earth(seen, "the records", notes)
    seen["records"] = seen.groupby(_KEY, dropna=False).records.transform("sum")
    placed = seen.dropna().copy()
    if placed.empty:
        return seen
    x, y = rough_metres(placed.lon.to_numpy(), placed.lat.to_numpy())
    ids, unnamed = pd.factorize(placed.station_id)[0], (placed.station_id == "").to_numpy()
    if unnamed.any():
        ids[unnamed] = len(ids) + find_masts(x[unnamed], y[unnamed], np.arange(unnamed.sum()))[0]
    leaders = places_of(ids, x, y, placed.records.to_numpy(float))
    placed[["lon", "lat"]] = placed[["lon", "lat"]].to_numpy()[leaders]
    placed.loc[unnamed, "station_id"] = _position_ids(placed[unnamed])
    usual = (
        placed.sort_values(["records", "lon", "lat"], ascending=False)
        .drop_duplicates("station_id")
        .set_index("station_id")
    )
    for axis in "lon", "lat":
        seen[axis] = seen.station_id.map(usual[axis])
    apart = placed[
        (placed.lon != placed.station_id.map(usual.lon)) | (placed.lat != placed.station_id.map(usual.lat))
    ]
    if len(apart):
        placed.loc[apart.index, "station_id"] = apart.station_id + "@" + _position_ids(apart)
        notes.append(
            f"{apart.station_id.nunique():,} station ids occur at places over {SAME_ID_METRES:g} m apart. "
            "The places are counted apart, and the rarer ones are named id@position."
        )
    for column in _KEY:
        seen.loc[placed.index, column] = placed[column]
    return seen


def _position_ids(frame: pd.DataFrame) -> pd.Series:
    """Ids that are the same in every run, such as 45.464200N9.190000E."""
    places = zip(frame.lon.tolist(), frame.lat.tolist(), strict=True)
    ids = [f"{abs(lat):.6f}{'NS'[lat < 0]}{abs(lon):.6f}{'EW'[lon < 0]}" for lon, lat in places]
    return pd.Series(ids, frame.index, dtype="str")


def _positions(seen: dict[str, pa.Array], spelling: Spelling | None, count: int) -> tuple[Floats, Floats]:
    """To six decimals, about 10 cm. NaN would not equal itself in a key, so a number stands for it."""
    if spelling is not None and count:
        table = arrow_table(pa.table({name: seen[f"at {name}"] for name in spelling.columns}), "the records")
        x, y, crs = spelling.points(table)
        lon, lat = transform(x, y, crs or WGS84, WGS84)
    else:
        lon, lat = (_degrees(seen[role]) if role in seen else np.full(count, np.nan) for role in _KEY[1:])
    lon, lat = (np.where(np.isfinite(each), each, _NOWHERE).round(6) for each in (lon, lat))
    return lon, lat


def _degrees(values: pa.Array) -> Floats:
    try:
        return values.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        texts = as_text(values).to_pandas()
        degrees = pd.to_numeric(texts.str.replace(",", "."), errors="coerce").to_numpy(float, copy=True)
        odd = np.isnan(degrees)
        degrees[odd] = [read_angle(text) for text in texts[odd]]
        return degrees
