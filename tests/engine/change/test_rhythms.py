from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import cellfield
from cellfield.change.grouping import group
from cellfield.change.rhythms.naming import kind_of
from cellfield.change.rhythms.profiles import Profiles
from cellfield.model.series import Series, Timeline
from cities import hourly
from commuters import MONDAY, SIDE, changed, commuter_city, observed

OFFICES, BARS, HOMES = 15 * SIDE + 15, 2 * SIDE + 2, 27 * SIDE + 27


@pytest.fixture(scope="module")
def network():
    return observed(commuter_city(7))


def names(found):
    return found.to_dataframe()["rhythm"][[OFFICES, BARS, HOMES]].tolist()


@pytest.mark.parametrize(("method", "coverage"), [("truth", None), ("kriging", "nearest"), ("em", "radio")])
def test_offices_bars_and_homes_are_told_apart_and_named(network, method, coverage):
    found = cellfield.rhythms(network, method, coverage=coverage)
    assert names(found) == ["work", "evening", "home"]
    curves = found.curves().set_index(["rhythm", "days", "hour"])["level"]
    assert curves["work", "weekdays", 11] > 3 * curves["work", "weekends", 11]
    assert found.summary()["share"].sum() == pytest.approx(1)


def test_use_that_falls_everywhere_at_night_changes_no_name(network):
    def quieten(totals):
        totals[np.arange(len(totals)) % 24 < 7] *= 0.1

    assert names(cellfield.rhythms(changed(network, quieten), "patched")) == ["work", "evening", "home"]


def test_a_city_with_one_rhythm_has_one_group_however_noisy(network):
    def level(totals):
        noise = np.random.default_rng(0).lognormal(0, 0.1, totals.shape)
        totals[:] = np.outer(totals.sum(axis=1), totals[0]) * noise

    assert cellfield.rhythms(changed(network, level), "patched").summary()["rhythm"].tolist() == ["mixed"]


def test_groups_can_be_counted_and_small_places_withheld(network):
    table = cellfield.rhythms(network, "patched", groups=8).summary()
    assert len(table) == 8 and table["rhythm"].is_unique
    with pytest.warns(cellfield.CellfieldWarning, match="Assumes"):
        table = cellfield.rhythms(network, "patched", residents="residents", min_count=5).to_dataframe()
    assert table["group"].isna().any() and (table["group"].isna() == (table["rhythm"] == "")).all()


def test_an_event_or_an_outage_leaves_the_usual_day_alone():
    values = np.tile(np.arange(24.0) + 1, 5)[:, None]
    values[12], values[37] = 900, 0
    np.testing.assert_allclose(Profiles.of(hourly(MONDAY, 120), values).values[0], np.arange(24) + 1)


def test_one_place_has_a_kind(network):
    truth = network.truth.values
    kind = kind_of(network.timeline, truth[:, OFFICES], truth.sum(axis=1))
    assert kind.name == "work" and "as large in working hours" in kind.sentence
    assert kind_of(Timeline(("a", "b")), np.ones(2), np.ones(2)) is None


def test_k_means_finds_separate_clouds_and_no_more_groups_than_points():
    points = np.random.default_rng(0).normal(size=(90, 2)) + np.repeat([[0, 0], [20, 0], [0, 20]], 30, axis=0)
    labels = group(points, 3)[0].reshape(3, 30)
    assert (labels == labels[:, :1]).all() and set(labels[:, 0]) == {0, 1, 2}
    assert len(group(np.ones((5, 2)), 3)[1]) == 1


def test_data_with_no_times_is_refused(network):
    labelled = replace(network, truth=None, totals=Series(network.totals.values[:2], Timeline(("a", "b"))))
    with pytest.raises(cellfield.InputError, match="no times"):
        cellfield.rhythms(labelled)
    with pytest.raises(cellfield.InputError, match="only 3"):
        cellfield.rhythms(network, period="morning")


def test_the_command_recovers_the_sample_s_districts(command, tmp_path):
    flags = ("rhythms", "sample", "--method", "patched", "--sum-by", "districts")
    assert command(*flags, "--out", tmp_path / "a.csv", "--curves", tmp_path / "b.csv")[0] == 0
    kinds = pd.read_csv(tmp_path / "a.csv", index_col="name")["rhythm"]
    assert kinds[["Exchange", "Northfield", "Lantern Quarter"]].tolist() == ["work", "home", "evening"]
    assert list(pd.read_csv(tmp_path / "b.csv")) == ["rhythm", "days", "hour", "level"]
    assert command(*flags, "--out", tmp_path / "a.svg")[0] == 0
    assert all(word in (tmp_path / "a.svg").read_text() for word in ("Weekends", "evening", "Synthetic"))


@pytest.mark.parametrize("ending", ["gpkg", "tif", "xlsx"])
def test_groups_go_to_other_formats(network, ending, tmp_path):
    cellfield.rhythms(network, "truth").save(tmp_path / f"a.{ending}")
    assert (tmp_path / f"a.{ending}").stat().st_size > 500
