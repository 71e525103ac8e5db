import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from cellfield.api import stays as counting
from cellfield.readers.inputs.records import files as reader
from cellfield.stays import parts
from cellfield.stays.fingerprints import fingerprints
from cellfield.stays.options import Rules
from cellfield.stays.rules import Records, find_stays, one_per_instant, without_repeats

pytestmark = pytest.mark.slow

HOURS = {
    "night": (0, 6),
    "morning-commute": (6, 9),
    "morning": (9, 12),
    "midday": (12, 14),
    "afternoon": (14, 17),
    "evening-commute": (17, 19),
    "evening": (19, 22),
}


@pytest.mark.parametrize(
    ("track", "settings", "expected"),
    [
        ("A09:00 A09:30", {}, "A"),
        ("A09:00 A09:29", {}, ""),
        ("A08:00 A09:29 B11:31 B13:00", {}, ""),
        ("A09:00 B09:45", {}, ""),
        ("A09:00 A09:40 B10:00 B10:40 A11:00 A11:40", {}, "AB"),
        ("A09:00 A09:20 B09:40 B10:00 A10:20 A10:40", {}, ""),
        ("A08:00 A13:00", {}, "A"),
        ("A00:30 A12:30", {}, "A"),
        ("A00:30 A12:31", {}, ""),
        ("A09:00 A10:01", {"max_gap": 60}, ""),
        ("A09:00 A09:10 A23:59", {}, ""),
        ("A09:00 A09:20 B09:22 A09:24 A09:40", {}, "A"),
        ("A09:00 A09:20 B09:22 A09:24 A09:40", {"max_flip": 0}, ""),
        ("A09:00 A09:15 B09:16 A09:17 B09:18 A09:19 A09:35", {}, "A"),
        ("A09:00 B09:58 A10:00", {}, "A"),
        ("A09:00 B09:30 A10:00", {}, ""),
        ("A09:00 A09:20 B09:22 C09:23 A09:24 A09:40", {}, ""),
        ("A09:00 B09:05 A09:10 B09:15 A09:20 B09:25 A09:30 B09:35", {}, "A"),
        ("B09:00 A09:20 B09:20 C09:20 B09:40", {"max_flip": 0}, "B"),
        ("A09:00 B09:00 B09:30", {"max_flip": 0}, "B"),
        ("B09:00 A09:00 B09:30 A09:30", {}, "A"),
        ("A09:00 B12:00", {"min_stay": 0}, "A"),
    ],
)
def test_where_one_user_counts_in_the_morning(count, frame, track, settings, expected):
    rows = [("user", word[1:], word[0]) for word in track.split()]
    rows += [("passer-by", "00:00", "Z"), ("passer-by", "23:59", "Y")]
    totals, _ = count(frame(rows), periods="morning", **settings)
    assert {station: total for (station, _), total in totals.items() if total} == dict.fromkeys(expected, 1)


def erratic(seed, users, start, days):
    """Rows full of ties, repeats, flips, long gaps and times on the very edges of periods."""
    draw, rows = random.Random(seed), []
    for user in range(users):
        minute, station = draw.choice([0, 0, draw.randrange(0, 1440, 5)]), draw.choice("ABCD")
        while minute < days * 1440:
            rows.append((f"user-{user}", start + timedelta(minutes=minute), station))
            minute += draw.choice([0, 0, 5, 5, 10, 15, 30, 30, 60, 60, 120, draw.choice([120, 720, 725])])
            station = draw.choice([station, station, *"AB", draw.choice("CD")])
    draw.shuffle(rows)
    return rows


@pytest.mark.parametrize("seed", range(6))
def test_stays_equal_the_plain_version_on_erratic_records(plain, seed):
    start, rules = (
        datetime(1970, 1, 1),
        {"max_gap": [720, 60, 10][seed % 3], "max_flip": [10, 0, 30][seed // 2]},
    )
    rows = erratic(seed, 60, start, 2)
    millisecond = timedelta(milliseconds=1)
    coded = sorted((int(user[5:]), (time - start) // millisecond, ord(name)) for user, time, name in rows)
    stays = find_stays(one_per_instant(without_repeats(Records(*np.array(coded).T))), Rules(30, **rules))
    expected = [
        (int(user[5:]), ord(name), (first - start) // millisecond, (last - start) // millisecond)
        for user, name, first, last in plain.stays(rows, **rules)
    ]
    assert list(zip(*stays, strict=True)) == sorted(expected, key=lambda stay: (stay[0], stay[2]))


@pytest.mark.parametrize(("seed", "min_stay"), [(0, 30), (1, 0), (2, 65)])
def test_totals_equal_the_plain_version_across_files_and_parts(
    count, frame, plain, tmp_path, monkeypatch, seed, min_stay
):
    monkeypatch.setattr(counting, "PART_ROWS", 2500)
    monkeypatch.setattr(reader, "_BLOCK_ROWS", 500)
    rows = erratic(seed, 80, datetime(2024, 5, 6), 3)
    table = frame(rows)
    table[0::3].to_csv(tmp_path / "a.csv", index=False)
    table[1::3].to_csv(tmp_path / "b.csv.gz", index=False)
    table[2::3].to_parquet(tmp_path / "c.parquet")
    totals, _ = count(tmp_path, min_stay=min_stay)
    assert totals == plain.totals(rows, HOURS, [(2024, 5, day) for day in (6, 7, 8)], min_stay)
    late, _ = count(tmp_path, min_stay=min_stay, periods="late=22-02")
    assert late == plain.totals(rows, {"late": (22, 26)}, [(2024, 5, 6), (2024, 5, 7)], min_stay)


@pytest.mark.parametrize(
    ("zone", "first"),
    [("Europe/Rome", (2024, 3, 30)), ("Europe/Rome", (2024, 10, 26)), ("Australia/Lord_Howe", (2024, 4, 6))],
)
def test_periods_follow_the_wall_clock_when_it_changes(count, frame, plain, zone, first):
    start = datetime(*first, tzinfo=ZoneInfo(zone))
    days = [(start + timedelta(days=day)).timetuple()[:3] for day in range(3)]
    end = start + timedelta(days=3)
    rows = [row for row in erratic(4, 50, start.astimezone(UTC), 4) if row[1] < end]
    table = frame([(user, int(time.timestamp()), name) for user, time, name in rows])
    totals, _ = count(table, timezone=zone, periods=[*HOURS, "change=01-04"])
    assert totals == plain.totals(rows, HOURS | {"change": (1, 4)}, days, zone=ZoneInfo(zone))


def test_a_stay_over_the_skipped_hour_is_as_long_as_it_really_was(count, frame):
    rows = [("a", "2024-03-31 01:50", "A"), ("a", "2024-03-31 03:10", "A")]
    rows += [("b", "2024-03-31 01:45", "B"), ("b", "2024-03-31 03:15", "B")]
    assert count(frame(rows), periods="night", timezone="Europe/Rome")[0] == {
        ("A", "night"): 0,
        ("B", "night"): 1,
    }
    assert count(frame(rows), periods="night")[0] == {("A", "night"): 1, ("B", "night"): 1}


def test_no_user_is_cut_in_two_between_batches():
    users = [1, 1, 1, 1, 1, 2, 3, 3, 3, 4]
    table = pa.table({"person": users, "time": range(10), "station": [0] * 10})
    groups = [records.user.tolist() for records in parts._whole_users(table.to_batches(2))]
    assert [group for group in groups if group] == [[1] * 5, [2], [3] * 3, [4]]


@pytest.mark.parametrize("ending", ["day.csv", "day.csv.gz", "day.parquet", "folder"])
def test_the_true_counts_of_the_sample_city_are_recovered(count, generator, city, tmp_path, ending):
    truth = generator.write_records(city, tmp_path / ending, 30_001, seed=3, parts=3)
    totals, _ = count(tmp_path / ending)
    expected = {(row.station_id, row.period): row.total for row in truth.itertuples()}
    assert totals == {key: total for key, total in expected.items() if key in totals}
    assert sum(totals.values()) == truth.total.sum() > 5000


def test_generated_records_hold_their_true_stays_only_once_flips_are_filtered(generator, city, plain):
    (block,) = generator.simulate(city.observed(city.settings), 20_000, np.random.default_rng(1))
    seconds = [timedelta(seconds=second) for second in block.time.tolist()]
    rows = list(zip(block.user.tolist(), seconds, block.station.tolist(), strict=True))
    columns = np.arange(block.places.size) // 4, block.places.flat, block.firsts.flat, block.lasts.flat

    def found(**rules):
        stays = plain.stays(rows, **rules)
        return {(user, at, first.seconds, last.seconds) for user, at, first, last in stays if last > first}

    assert len(rows) == 20_000
    assert found() == set(zip(*columns, strict=True)) != found(max_flip=0)


def test_generated_records_are_seeded_and_follow_the_activity(generator, city, tmp_path):
    paths = [tmp_path / f"{name}.csv" for name in "abc"]
    truth, *_ = (generator.write_records(city, path, 150_000, n // 2) for n, path in enumerate(paths))
    assert paths[0].read_bytes() == paths[1].read_bytes() != paths[2].read_bytes()
    assert len(pd.read_csv(paths[0])) == 150_000
    network = city.observed(city.settings)
    for period in "night", "morning":
        assert np.corrcoef(truth.total[truth.period == period], network.totals_in(period))[0, 1] > 0.85


def test_fingerprints_tell_similar_ids_apart_whatever_else_is_in_the_block():
    ids = [f"{a:08d}{b:08d}" for a in range(300) for b in range(300)]
    ids += [str(n) for n in range(1000)] + ["a" * n for n in range(1, 40)] + ["a\0", "用户", "007"]
    prints = fingerprints(pa.array(ids))
    assert len(set(prints.tolist())) == len(ids)
    assert [fingerprints(pa.array([each]))[0] for each in ids[-50:]] == prints[-50:].tolist()
    assert (fingerprints(pa.array(ids)[5:9]) == prints[5:9]).all()
    assert np.bincount((prints % 8).astype(int)) == pytest.approx(len(ids) / 8, rel=0.04)
