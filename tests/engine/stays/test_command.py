import stat

import numpy as np
import pandas as pd
import pytest

import cellfield
from cellfield.api import stays as counting
from cellfield.base.progress import Cancelled


@pytest.fixture(scope="module")
def day(generator, city, tmp_path_factory):
    path = tmp_path_factory.mktemp("day") / "records.csv"
    return path, generator.write_records(city, path, 120_000, seed=5)


def test_small_totals_are_written_empty_and_read_back_as_unknown(command, day, tmp_path):
    path, truth = day
    status, output, errors = command("stays", path, "--out", tmp_path / "totals.csv")
    text = (tmp_path / "totals.csv").read_text()
    assert status == 0 and text.startswith("station_id,lon,lat,period,total\n")
    written = pd.read_csv(tmp_path / "totals.csv")
    assert {15, 16} <= set(truth.total)
    pd.testing.assert_frame_equal(written, truth.assign(total=truth.total.where(truth.total > 15)))
    assert f"{(truth.total <= 15).sum():,} of {len(truth):,} totals are 15 or fewer" in errors
    assert not any(user in text + output + errors for user in set(pd.read_csv(path, dtype=str).user_id))

    with pytest.warns(cellfield.CellfieldWarning):
        dataset = cellfield.load(stations=tmp_path / "totals.csv")
    night = written[written.period == "night"].set_index("station_id").total
    np.testing.assert_array_equal(dataset.totals_in("night"), night[dataset.stations.ids])


def test_the_flags_reach_the_count(command, count, day, tmp_path):
    flags = "--period late=22-24 --period morning --min-stay 50 --max-gap 90 --max-flip 0 --min-count 0"
    more = "--timezone Asia/Tokyo --column user=1 --memory 0.2 --date-order day-first"
    status, _, _ = command("stays", day[0], *flags.split(), *more.split(), "--out", tmp_path / "out.parquet")
    expected, _ = count(day[0], periods=["late=22-24", "morning"], min_stay=50, max_gap=90, max_flip=0)
    assert status == 0
    assert (
        pd.read_parquet(tmp_path / "out.parquet").set_index(["station_id", "period"]).total.to_dict()
        == expected
    )
    assert expected != count(day[0], periods=["late=22-24", "morning"])[0]


def test_bad_use_exits_with_one_message(command, day, tmp_path):
    out = tmp_path / "out.csv"
    for arguments, message in [
        ((day[0], "--out", tmp_path / "out.tif"), ".csv, .xlsx, .parquet"),
        ((day[0], "--out", day[0]), "would be overwritten"),
        ((tmp_path / "absent.csv", "--out", out), "There is no file"),
        ((tmp_path, "--out", out), "holds no CSV"),
        ((day[0], "--column", "user", "--out", out), "ROLE=NAME"),
    ]:
        status, _, errors = command("stays", *arguments)
        assert (status, errors.count("\n")) == (2, 1) and message in errors
    assert not out.exists()


@pytest.mark.parametrize("cancel", [False, True])
def test_working_files_are_private_hold_no_id_and_are_removed(count, day, tmp_path, monkeypatch, cancel):
    monkeypatch.setattr(counting, "PART_ROWS", 50_000)
    user, fractions, sizes = pd.read_csv(day[0], nrows=1, dtype=str).user_id[0].encode(), [], []

    def watch(fraction, step):
        fractions.append(fraction)
        (folder,) = tmp_path.iterdir()
        assert stat.S_IMODE(folder.stat().st_mode) == 0o700
        content = b"".join(path.read_bytes() for path in folder.rglob("*") if path.is_file())
        assert user not in content
        sizes.append(len(content))
        if cancel and len(content) > 1000:
            raise Cancelled

    if cancel:
        with pytest.raises(Cancelled):
            count(day[0], work_folder=tmp_path, progress=watch)
    else:
        count(day[0], work_folder=tmp_path, progress=watch)
        assert fractions == sorted(fractions) and fractions[-1] == pytest.approx(1)
    assert max(sizes) > 1e6 and not list(tmp_path.iterdir())
