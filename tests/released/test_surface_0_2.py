"""Programs and links written against version 0.2 keep working. Add to the product; never edit the record."""

import json
from pathlib import Path

import pandas as pd
import pytest

import cellfield
from cellfield_dashboard.session import links
from cellfield_dashboard.session.state import State
from released import surface

RELEASED = json.loads((Path(__file__).parent / "surface_0_2.json").read_text(encoding="utf-8"))

pytestmark = pytest.mark.filterwarnings("ignore::cellfield.CellfieldWarning")


def assert_callable_as_before(then, now):
    then = [each for each in then if each[1] != "VAR_KEYWORD"]
    positional = [each for each in then if each[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(positional)] == positional
    assert [each for each in then if each not in now] == []
    assert [each for each in now if each not in then and each[1:] == ["KEYWORD_ONLY", "required"]] == []
    assert [
        each for each in now[len(positional) :] if each[1:] == ["POSITIONAL_OR_KEYWORD", "required"]
    ] == []


def test_every_name_is_still_exported():
    assert set(RELEASED["names"]) <= set(cellfield.__all__)


@pytest.mark.parametrize("name", RELEASED["functions"])
def test_functions_keep_their_arguments(name):
    assert_callable_as_before(RELEASED["functions"][name], surface.functions()[name])


@pytest.mark.parametrize("name", RELEASED["members"])
def test_classes_keep_their_members_and_methods_their_arguments(name):
    kind = getattr(cellfield, name)
    assert set(RELEASED["members"][name]) <= surface.members(kind)
    for member, arguments in RELEASED["members"][name].items():
        if arguments is not None:
            assert_callable_as_before(arguments, surface.arguments(getattr(kind, member)))


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_commands_keep_their_flags_and_choices(command):
    then, now = RELEASED["commands"][command], surface.commands()[command]
    assert set(then) <= set(now)
    for flag, was in then.items():
        # A flag that took one value may come to take several.
        assert now[flag]["values"] == was["values"] or (was["values"], now[flag]["values"]) == (None, "+")
        assert now[flag]["choices"] is None or set(was["choices"]) <= set(now[flag]["choices"])
    assert all(then.get(flag, {}).get("required") for flag in now if now[flag]["required"])


@pytest.mark.parametrize("line", RELEASED["columns"])
def test_csv_files_begin_with_the_released_columns(line, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert command(*line.split(), "--out", "out.csv")[0] == 0
    for file, columns in RELEASED["columns"][line].items():
        assert list(pd.read_csv(file).columns[: len(columns)]) == columns


def test_tables_begin_with_the_released_columns(sample):
    card = cellfield.place(sample, "Old Town", station_count=30)
    tables = {
        "Card.to_dataframe": card.to_dataframe(),
        "Card.courses": card.courses,
        "Card.events": card.events,
        "Events.course": cellfield.events("sample-operator").course(),
        "Rhythms.summary": cellfield.rhythms(sample, "patched", station_count=30).summary(),
    }
    for name, columns in RELEASED["tables"].items():
        assert list(tables[name].columns[: len(columns)]) == columns, name


def test_links_keep_their_parameters_values_and_defaults():
    now, defaults = surface.link_parameters(), links.as_texts(State())
    for name, values in RELEASED["links"].items():
        assert now[name] is None or set(values) <= set(now[name]), name
    # A link leaves out whatever is at its default, so a new default would change what it shows.
    assert {name: defaults[name] for name in RELEASED["link_defaults"]} == RELEASED["link_defaults"]


def test_a_link_with_every_kind_of_value_is_taken_whole(sample):
    asked = {"tab": "explore", "place": "500 m around City Stadium", "reach": "750", "least_people": "5"}
    asked |= {"residents": "population", "min_count": "9", "iteration": "3", "rho": "", "cutoff": "true"}
    asked |= {"compare": "evening", "baseline": "night", "days": "weekdays", "strongest": "0.2"}
    asked |= {"events_period": "all", "threshold": "61", "point": "4.78,41.6", "terms": "sides"}
    state = links.initial_state(sample)
    assert links.apply(state, {name: [text] for name, text in asked.items()}, sample) == []
    assert {name: links.as_texts(state)[name][0] for name in asked} == asked
