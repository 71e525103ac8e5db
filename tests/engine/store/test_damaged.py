"""Any damage to a saved dataset gives a dataset that works, or an InputError.

For a longer run: python tests/engine/store/test_damaged.py SECONDS
"""

import random
import re
import shutil
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely

from cellfield import InputError
from cellfield.results.posing import pose
from cellfield.store.manifest import parse_manifest
from cellfield.store.read import open_dataset

SAVED = [Path(__file__).parents[2] / "fixtures" / f"dataset_v{number}" for number in (1, 2, 3)]
VALUES = ["0", "-1", "1e300", "1e-300", "nan", "inf", "9" * 400, "true", '""', '"x"', "[]", "[[1]]", '["a"]']
VALUES += ["{}", "{a = 1}", "2024-01-01", '"EPSG:4326"', '"EPSG:2263"', r'"\u0000"', '"../x"', "[" * 3000]
SHAPES = ["POINT (1 2)", "POLYGON EMPTY", "POLYGON ((0 0, 1 1, 1 0, 0 1, 0 0))", "LINESTRING (0 0, 1e300 1)"]
CELLS = [None, -1, 0, 7, 2**31 - 1, 2**62, 0.5, 1e300, float("nan"), True, "", "x", b"\1", [1], {"a": 1}]
CELLS += [shapely.from_wkt(shape).wkb for shape in SHAPES]
HEADINGS = ["", "x", "geometry", "name", "2024", "now", "NaT", "99999-01-01T00:00", "2024-03-01T08:00+01:00"]


def damaged_text(chance, text):
    lines = text.splitlines()
    at = chance.choice([number for number, line in enumerate(lines) if line])
    key, way = lines[at].partition("=")[0], chance.random()
    other = chance.choice(lines).partition("=")[2]
    lines[at] = "" if way < 0.15 else f"{key}={other if way < 0.3 else chance.choice(VALUES)}"
    return "\n".join(lines)


def damage_manifest(chance, folder):
    path = folder / "dataset.toml"
    path.write_text(damaged_text(chance, path.read_text()))


def damage_bytes(chance, folder):
    path = chance.choice(sorted(folder.iterdir()))
    data = path.read_bytes()
    at, rest = chance.randrange(len(data)), chance.choice([1, 1, 1, 4, len(data)])
    path.write_bytes(data[:at] + chance.randbytes(chance.choice([1, 1, 1, 4])) + data[at + rest :])


def damage_table(chance, folder):
    path = chance.choice(sorted(folder.glob("*.parquet")))
    table = pq.read_table(path)
    at, cell = chance.randrange(table.num_columns), chance.choice(CELLS)
    name, cells = table.column_names[at], table[at].to_pylist()
    try:
        column = pa.array([cell, *cells[1:]])
    except (pa.ArrowException, TypeError, AttributeError):
        column = pa.array([cell] * len(cells))
    ways = [table.set_column(at, name, column)] * 5 + [table.remove_column(at), table[:0], table[1:]]
    ways += [table.set_column(at, chance.choice(HEADINGS), table[at]), pa.concat_tables([table, table])]
    pq.write_table(chance.choice(ways), path)


DAMAGES = [damage_manifest, damage_table, damage_bytes]


def attempt(damage, seed, parent):
    chance = random.Random(seed)
    folder = shutil.copytree(chance.choice(SAVED), parent / str(seed))
    damage(chance, folder)
    with suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("error")
        dataset = open_dataset(folder)
        dataset._repr_html_()
        dataset.unit(period := dataset.periods[0])
        if dataset.districts is not None:
            assert dataset.district_overlap.shape[0] == len(dataset.districts)
        if dataset.stations is not None:
            pose(dataset, period)


@pytest.mark.parametrize("damage", DAMAGES)
def test_any_damage_gives_a_dataset_or_a_plain_refusal(damage, tmp_path):
    for seed in range(25):
        attempt(damage, seed, tmp_path)


def test_any_manifest_is_read_or_refused_plainly():
    chance, text = random.Random(0), (SAVED[1] / "dataset.toml").read_text()
    for _ in range(300):
        with suppress(InputError):
            assert parse_manifest(damaged_text(chance, damaged_text(chance, text)).encode(), "city")["files"]


@pytest.mark.parametrize(
    "line", [f"lam = {'9' * 400}", f"west = {'9' * 400}", "west = 0", "height = 1e-300", "minutes = 1e300"]
)
def test_a_number_that_cannot_be_right_is_refused(line, tmp_path):
    path = shutil.copytree(SAVED[1], tmp_path / "city") / "dataset.toml"
    path.write_text(re.sub(rf"(?m)^{line.split()[0]} = .*", line, path.read_text()))
    with pytest.raises(InputError):
        open_dataset(path)


if __name__ == "__main__":
    end, seed, slowest, failures = time.process_time() + float(sys.argv[1]), 10_000, 0.0, {}
    with tempfile.TemporaryDirectory() as name:
        while (start := time.process_time()) < end:
            seed += 1
            try:
                attempt([*DAMAGES, damage_table][seed % 4], seed, Path(name))
            except Exception as error:
                failures.setdefault(repr(error)[:120], seed)
            slowest = max(slowest, time.process_time() - start)
    print(f"{seed - 10_000:,} inputs, the slowest in {slowest:.2f} s.", *failures.items(), sep="\n")
    sys.exit(bool(failures))
