"""Any input gives a result or an InputError. For a long run: python tests/fuzzing.py SECONDS"""

import random
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from pathlib import Path

import pandas as pd

from cellfield import InputError
from cellfield.readers.inputs.stations.bands import megahertz
from cellfield.readers.parsing.headers import find_header
from cellfield.readers.parsing.table_files import read_table
from cellfield.readers.parsing.timing.times import are_times, parse_times

TIMES = [
    "2024-01-31 09:00",
    "31/01/24 9.30 pm",
    "2024013109",
    "1706691600",
    "45322.5",
    "08:00-05:00",
    "24:00",
]
TIMES += ["2024-01-31T09:00:00+01:00", "5 März 2024", "2024年1月31日 下午1:00", "01/02/2024", "9999-12-31"]
NUMBERS = ["1,234.5", "1.234,5", "1 234", "<15", "NIL", "1e5", "(3)", "12%", "45°30'N", "", "L800", "0.5"]
HEADERS = ["site", "lon", "time", "total", "", "2019", "Total", "经度", "(MB)"]
PIECES = [
    *"0123456789" * 2,
    *"-+.,:;/ TZe%'\"\t\n\r\0²٣年\ud7ff",
    "99999999999999999999",
    "1e999",
    "am",
    "00",
]


def mutated(chance, seeds):
    text = chance.choice(seeds)
    for _ in range(chance.choice([0, 0, 1, 1, 2, 5])):
        at = chance.randrange(len(text) + 1)
        text = (
            text[:at]
            + chance.choice(["", *PIECES]) * chance.choice([1, 1, 1, 2, 300])
            + text[at + chance.randrange(3) :]
        )
    return text


def try_times(chance, _):
    texts = [mutated(chance, seeds) for seeds in [[chance.choice(TIMES)]] * chance.randint(1, 3)]
    are_times(texts)
    times = parse_times(texts, str, chance.choice([None, "Europe/Rome"]))
    assert len(times.local) == len(texts) and not pd.isna(times.local).any()


def try_numbers(chance, _):
    texts = [mutated(chance, NUMBERS) for _ in range(chance.randint(1, 4))]
    megahertz(texts[0], chance.choice(["band", "earfcn", "frequency"]))
    table = read_table(pd.DataFrame({"a": texts}))
    table.is_numeric("a")
    assert len(table.numbers("a", angles=chance.random() < 0.3)) == len(texts)


def try_headers(chance, folder):
    kinds = [[HEADERS] * 4] + [[HEADERS, NUMBERS, TIMES, NUMBERS]] * chance.randint(0, 4)
    rows = [[mutated(chance, seeds) for seeds in row[: chance.choice([1, 3, 4, 4, 4])]] for row in kinds]
    if any(cell.strip() for row in rows for cell in row):
        skipped, names = find_header(rows)
        assert 0 <= skipped <= len(rows) and len(set(names)) == len(names) > 0
    text = "\n".join(map(chance.choice(",;\t| ").join, rows))
    (folder / "t.csv").write_bytes(
        text.encode(chance.choice(["utf-8", "utf-16", "gb18030", "cp1252"]), "replace")
    )
    assert len(read_table(folder / "t.csv"))


TARGETS = [try_times, try_numbers, try_headers]


def attempt(target, seed, folder):
    with suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("error")
        target(random.Random(seed), folder)


if __name__ == "__main__":
    end, seed, slowest, failures = time.process_time() + float(sys.argv[1]), 10_000, 0.0, {}
    with tempfile.TemporaryDirectory() as name:
        while (start := time.process_time()) < end:
            seed += 1
            try:
                attempt(TARGETS[seed % len(TARGETS)], seed, Path(name))
            except Exception as error:
                failures.setdefault(f"{TARGETS[seed % len(TARGETS)].__name__}: {error!r}"[:90], seed)
            slowest = max(slowest, time.process_time() - start)
    print(
        f"{seed - 10_000:,} inputs, the slowest in {slowest:.2f} s. Failures, with a seed of each: {failures}"
    )
    sys.exit(bool(failures))
