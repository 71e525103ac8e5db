"""Saved hours are never dropped unasked."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from cellfield import InputError
from cellfield.loading.load import read_dataset
from cellfield.store.locking import locked
from law_cases import assert_holds, export, plan, read, stamped

SITES = plan(np.random.default_rng(0))
DAYS = [export(np.random.default_rng(day), SITES, f"2024-05-0{day}", slots=24) for day in (1, 2, 3)]


def written(rows, counter="Volume (MB)"):
    return stamped(rows).rename(columns={"traffic": counter})


@pytest.fixture(params=["town", "town.zip"])
def town(request, tmp_path):
    """A saved dataset of the first two days."""
    read(SITES, written(pd.concat(DAYS[:2]))).save(tmp_path / request.param)
    return tmp_path / request.param


@pytest.fixture
def save(town, tmp_path, command):
    def save(table, *flags):
        table.to_csv(tmp_path / "new.csv", index=False)
        return command("save", town, "--totals", tmp_path / "new.csv", *flags, "--out", town)[::2]

    return save


def test_a_day_again_a_correction_and_a_renamed_counter_keep_every_hour(town, save):
    corrected = DAYS[1].assign(traffic=DAYS[1].traffic + 1)
    for table in written(DAYS[1]), written(corrected), written(DAYS[2], "Data volume (MB)"):
        assert save(table)[0] == 0
    assert_holds(read_dataset(town), pd.concat([DAYS[0], corrected, DAYS[2]]))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (written(DAYS[2], "Volume (GB)"), "different units"),
        (written(DAYS[2], "Avg users"), "counts people"),
        (written(DAYS[1].assign(traffic=1), "Uplink (MB)"), "has other totals"),
        (written(DAYS[2][:6]).drop(columns="time"), "cannot be joined"),
    ],
)
def test_what_cannot_carry_on_the_record_is_refused_until_it_is_to_replace_it(town, save, table, words):
    status, said = save(table)
    assert status == 2 and words in said and "--no-extend" in said
    assert_holds(read_dataset(town), pd.concat(DAYS[:2]))
    status, said = save(table, "--no-extend")
    assert status == 0 and "this replaces 48 hours with" in said and len(read_dataset(town).timeline) <= 24


@pytest.mark.parametrize("day", [0, 1])
def test_a_day_again_under_a_plan_with_moved_cells_counts_once(town, day):
    moved = SITES.assign(lon=SITES.lon + 0.0017 * (SITES.index < 2))
    dataset = read_dataset(town, stations=moved, totals=written(DAYS[day]), keep=True)
    assert len(dataset.stations) == 8
    assert dataset.totals_in(None).sum() == pytest.approx(pd.concat(DAYS[:2]).traffic.sum())


def test_plain_files_are_not_saved_over_a_record(town, tmp_path, command):
    written(DAYS[2]).merge(SITES).to_csv(tmp_path / "new.csv", index=False)
    status, _, said = command("save", "--stations", tmp_path / "new.csv", "--out", town)
    assert status == 2 and "48 hours that would be lost" in said


def test_a_load_says_what_became_of_each_slot(town):
    replacing = read_dataset(town, totals=written(DAYS[1]))
    assert any("this replaces 48 hours with 24" in note for note in replacing.notes)
    assert list(map(len, replacing.slot_changes)) == [24, 0, 0, 24]
    new = pd.concat([DAYS[1][-12:].assign(traffic=1), DAYS[2]])
    assert list(map(len, read_dataset(town, totals=written(new), keep=True).slot_changes)) == [46, 24, 2, 0]


@pytest.mark.slow
def test_a_save_waits_for_another_and_adds_to_what_that_leaves(town, tmp_path):
    later = export(np.random.default_rng(4), SITES, "2024-05-04", slots=24)
    written(later).to_csv(tmp_path / "later.csv", index=False)
    program = "import sys; from cellfield.cli import main; sys.exit(main(sys.argv[1:]))"
    words = [sys.executable, "-c", program, "save", town, "--totals", tmp_path / "later.csv", "--out", town]
    with locked(town):
        second = subprocess.Popen(words, stderr=subprocess.PIPE, text=True)
        assert second.stderr.readline().startswith("Waiting for another save")
        read_dataset(town, totals=written(DAYS[2])).save(town)
    assert second.communicate()[1] and second.returncode == 0
    assert_holds(read_dataset(town), pd.concat([*DAYS, later]))
    assert not list(tmp_path.glob(".*"))


def test_a_dataset_is_not_saved_over_hours_that_came_after_it_was_opened(town):
    stale = read_dataset(town)
    read_dataset(town, totals=written(DAYS[2])).save(town)
    with pytest.raises(InputError, match="has gained 24 slots since it was opened"):
        stale.save(town)
    assert_holds(read_dataset(town), pd.concat(DAYS))


@pytest.mark.parametrize(("choice", "hours"), [({"stamped": "end"}, 1), ({"stamp_timezone": "UTC"}, -2)])
def test_what_was_said_of_the_times_holds_only_under_their_header(choice, hours, tmp_path):
    first, _, third = (stamped(day, "Time", day.real + pd.Timedelta(hours=hours)) for day in DAYS)
    read(SITES, first, **choice).save(tmp_path / "town")
    second = read_dataset(tmp_path / "town", totals=stamped(DAYS[1], "Local Start Time"), keep=True)
    assert "are read without it" in " ".join(second.notes)
    assert_holds(dataset := read_dataset(base=second, totals=third, keep=True), pd.concat(DAYS))
    assert "as the dataset's were" in " ".join(dataset.notes)


def test_another_network_is_not_saved_over_the_same_hours(town, tmp_path, command):
    def save(table, *flags):
        table.to_csv(tmp_path / "new.csv", index=False)
        return command("save", "--stations", tmp_path / "new.csv", *flags, "--out", town)[::2]

    own = written(pd.concat(DAYS[:2])).merge(SITES)
    elsewhere = own.assign(lon=own.lon + 1, **{"Volume (MB)": 1})
    for other in elsewhere, own[own.station_id != "S0"]:
        status, said = save(other)
        assert status == 2 and "whose totals would be lost" in said and "--no-extend" in said
    assert save(own, "--square-size", "300")[0] == save(own.assign(**{"Volume (MB)": 2}))[0] == 0
    assert save(elsewhere, "--no-extend")[0] == 0


@pytest.mark.parametrize("factor", [1024, 0.1])
def test_a_renamed_counter_of_another_size_is_joined_only_when_asked(town, save, factor):
    other = written(DAYS[2].assign(traffic=DAYS[2].traffic * factor), "Payload")
    status, said = save(other)
    assert status == 2 and "at like hours" in said and "--extend" in said
    assert save(other, "--extend")[0] == 0 and len(read_dataset(town).timeline) == 72
    with pytest.raises(InputError, match="at like hours"):
        read(SITES, [written(DAYS[1]), other])
