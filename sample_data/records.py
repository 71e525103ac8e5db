"""Synthetic location records of any size, with known true stays.

Every user spends one day in four visits: home, a daytime place, an evening place and home again, with one
record on the way between each two. A visit has a record at each end and others at random moments, and in
some visits the phone flips to the nearest other station and back.
"""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute
import pyarrow.parquet
from scipy.spatial import KDTree

from cellfield.base.arrays import Floats, Integers
from cellfield.base.atomic import atomic
from cellfield.base.errors import InputError
from cellfield.dataset import Dataset
from cellfield.model.periods import STANDARD, parse_period
from cellfield.model.stations import Stations

ENDINGS = (".csv", ".csv.gz", ".parquet")
MINUTE, HOUR, DAY = 60, 3600, 86_400
# One record every 40 minutes on average, as in Yang et al.'s 30 to 60.
RECORDS_PER_USER = 36
BLOCK = 1_000_000
FLIP_SHARE = 0.1


@dataclass(frozen=True)
class Block:
    """The day of some users. Times are seconds after midnight, and stations are numbers.

    Attributes
    ----------
    user, time, station
        The records, in order of time. Users are numbered from 0 within the block.
    places, firsts, lasts
        The true stays, as users x 4 arrays.
    """

    user: Integers
    time: Integers
    station: Integers
    places: Integers
    firsts: Integers
    lasts: Integers


def write_records(
    dataset: Dataset,
    path: str | PathLike[str],
    count: int,
    seed: int = 0,
    *,
    parts: int | None = None,
    ending: str = ".parquet",
    station_ids: bool = True,
) -> pd.DataFrame:
    """Write one day of records at a dataset's stations, simulated if it has none.

    Parameters
    ----------
    dataset
        Its totals must cover the night, morning and evening, from which the places are drawn.
    path
        A file ending in .csv, .csv.gz or .parquet, or else a folder for several files.
    count
        The exact number of records.
    parts, ending
        The number of files in a folder (by default one per ten million records), and their format.
    station_ids
        Whether a ``station_id`` column joins ``user_id, time, lon, lat``.

    Returns
    -------
    The true ``station_id, lon, lat, period, total`` for the standard periods and stays of 30 minutes,
    with nothing suppressed.
    """
    path, network = Path(path), dataset.observed(dataset.settings)
    stations = _stations(network)
    if count < RECORDS_PER_USER:
        raise InputError(f"Ask for at least {RECORDS_PER_USER} records, which is one user's day.")
    if path.name.endswith(ENDINGS):
        paths = [path]
    elif ending in ENDINGS and not path.suffix:
        paths = [path / f"part-{n:04d}{ending}" for n in range(parts or -(-count // (10 * BLOCK)))]
    else:
        raise InputError(f"Cannot write records as '{path}'. Give a folder, or use {', '.join(ENDINGS)}.")
    lon, lat = (np.round(degrees, 6) for degrees in network.grid.to_lonlat(stations.x, stations.y))
    places = pd.DataFrame({"station_id": stations.ids, "lon": lon, "lat": lat})
    columns = pa.Table.from_pandas(places if station_ids else places[["lon", "lat"]], preserve_index=False)
    times = pa.array(_first_weekday(network) + np.arange(DAY).astype("timedelta64[s]"))
    random, totals, users = np.random.default_rng(seed), np.zeros((len(STANDARD), len(stations))), 0
    for file, size in zip(paths, _shares(count, len(paths)), strict=True):
        with ExitStack() as stack:
            writer = _Writer(stack.enter_context(atomic(file)), stack, times, columns)
            for block in simulate(network, size, random):
                writer.write(block, _user_ids(users, len(block.places)))
                totals += _true_counts(block, len(stations))
                users += len(block.places)
    tables = [places.assign(period=name, total=total) for name, total in zip(STANDARD, totals, strict=True)]
    return pd.concat(tables, ignore_index=True)


def simulate(network: Dataset, count: int, random: np.random.Generator) -> Iterator[Block]:
    """`count` records and their true stays, a block of users at a time."""
    stations = _stations(network)
    tree = KDTree(np.column_stack([stations.x, stations.y]))
    activity = [np.nan_to_num(network.totals_in(period)) for period in ("night", "morning", "evening")]
    for size in _shares(count, -(-count // BLOCK)):
        yield _block(size, [each / each.sum() for each in activity], tree, random)


def _block(count: int, shares: list[Floats], tree: KDTree, random: np.random.Generator) -> Block:
    users = count // RECORDS_PER_USER
    if not users:
        raise InputError(f"Each file needs at least {RECORDS_PER_USER} records. Ask for fewer files.")
    home, day, evening = (random.choice(tree.n, users, p=share) for share in shares)
    day = np.where(random.random(users) < 0.8, day, home)
    evening = np.where(random.random(users) < 0.35, evening, home)
    places = np.column_stack([home, day, evening, home])

    # The limits keep every visit between 45 minutes and 12 hours long.
    hours = random.normal([8, 17.25, 21.5], [0.75, 1, 0.75], (users, 3))
    leaves = (np.clip(hours, [6.25, 15, 20.25], [9.75, 18.5, 22.25]) * HOUR).astype(int)
    journeys = random.integers(24 * MINUTE, 50 * MINUTE, (users, 3))
    firsts = np.column_stack([random.integers(0, 10 * MINUTE, users), leaves + journeys])
    lasts = np.column_stack([leaves, DAY - random.integers(1, 10 * MINUTE, users)])
    passed = tree.query((tree.data[places[:, :3]] + tree.data[places[:, 1:]]) / 2)[1]
    for _ in range(2):
        passed = (passed + ((passed == places[:, :3]) | (passed == places[:, 1:]))) % tree.n

    owner, place, first, last = np.arange(users).repeat(4), places.ravel(), firsts.ravel(), lasts.ravel()
    pieces = [
        (owner, first, place),
        (owner, last, place),
        (np.arange(users).repeat(3), (leaves + journeys // 2).ravel(), passed.ravel()),
    ]
    flipping = np.flatnonzero(random.random(len(place)) < FLIP_SHARE)
    nearest = tree.query(tree.data, k=2)[1]
    neighbour = np.where(nearest[:, 1] == np.arange(tree.n), nearest[:, 0], nearest[:, 1])
    moment = random.integers(first[flipping] + 15 * MINUTE, last[flipping] - 25 * MINUTE)
    for step in range(5):
        # Half are A-B-A, and the rest go on to A-B-A-B-A.
        kept = len(flipping) if step < 3 else len(flipping) // 2
        visit = flipping[:kept]
        pieces.append((owner[visit], moment[:kept], neighbour[place[visit]] if step % 2 else place[visit]))
        moment = moment + random.integers(10, 2 * MINUTE, len(moment))
    length = last - first
    spare = count - sum(len(piece[0]) for piece in pieces)
    visit = np.arange(len(place)).repeat(random.multinomial(spare, length / length.sum()))
    pieces.append(
        (owner[visit], first[visit] + (random.random(spare) * length[visit]).astype(int), place[visit])
    )

    user, time, station = (np.concatenate(column, dtype=np.int32) for column in zip(*pieces, strict=True))
    # Sixteen-bit keys sort by radix, and two seconds is near enough.
    order = np.argsort((time // 2).astype(np.uint16), kind="stable")
    return Block(user[order], time[order], station[order], places, firsts, lasts)


def _true_counts(block: Block, station_count: int) -> Integers:
    counts = []
    for period in map(parse_period, STANDARD):
        start, end = period.start * MINUTE, (period.start + period.minutes) * MINUTE
        counted = np.minimum(block.lasts, end) - np.maximum(block.firsts, start) >= 30 * MINUTE
        for visit in range(1, 4):
            again = counted[:, :visit] & (block.places[:, :visit] == block.places[:, [visit]])
            counted[:, visit] &= ~again.any(axis=1)
        counts.append(np.bincount(block.places[counted], minlength=station_count))
    return np.array(counts)


class _Writer:
    """Appends blocks to one file, in the format of its ending."""

    def __init__(self, path: Path, stack: ExitStack, times: pa.Array, stations: pa.Table) -> None:
        self.names = ["user_id", "time", *stations.column_names]
        self.times, self.stations, self.parquet = times, stations, None
        if path.suffix == ".parquet":
            types = [pa.dictionary(pa.int32(), pa.string()), times.type, *stations.schema.types]
            schema = pa.schema(zip(self.names, types, strict=True))
            self.parquet = stack.enter_context(
                pyarrow.parquet.ParquetWriter(path, schema, store_schema=False)
            )
            return
        self.file = stack.enter_context(pa.output_stream(path))
        self.file.write(f"{','.join(self.names)}\n".encode())
        # Each time and station is formatted once, not once per record.
        self.times = times.cast(pa.string())
        lines = stations.to_pandas().to_csv(header=False, index=False, lineterminator="\n")
        self.line_ends = pa.array(lines.splitlines(keepends=True))

    def write(self, block: Block, ids: pa.Array) -> None:
        times = self.times.take(block.time)
        if self.parquet:
            users = pa.DictionaryArray.from_arrays(block.user, ids)
            columns = [users, times, *self.stations.take(block.station).columns]
            self.parquet.write_table(pa.table(columns, names=self.names))
        else:
            fields = ids.take(block.user), times, self.line_ends.take(block.station)
            lines = pyarrow.compute.binary_join_element_wise(*fields, ",")
            self.file.write(lines.buffers()[2][: np.frombuffer(lines.buffers()[1], np.int32)[len(lines)]])


def _user_ids(first: int, count: int) -> pa.Array:
    """Sixteen hexadecimal digits each. An odd multiplier scrambles the numbers and keeps them distinct."""
    numbers = np.arange(first + 1, first + count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    return pa.array(np.frombuffer(numbers.astype(">u8").tobytes().hex().encode(), "S16")).cast(pa.string())


def _stations(network: Dataset) -> Stations:
    if network.stations is None or len(network.stations) < 3:
        raise InputError("Records need a network of at least three stations.")
    return network.stations


def _first_weekday(network: Dataset) -> np.datetime64:
    starts = network.timeline.starts
    if starts is None or not network.timeline.dated:
        return np.datetime64("2024-01-01", "s")
    return np.busday_offset(starts[0].astype("datetime64[D]"), 0, roll="forward").astype("datetime64[s]")


def _shares(total: int, parts: int) -> list[int]:
    return [total // parts + (part < total % parts) for part in range(parts)]
