"""One message, in the terms of the command line, of Python and of the page."""

import pickle
import re
from pathlib import Path

import pandas as pd
import pytest

import cellfield
from cellfield.base.messages import Message, Option, as_flag, marked, spelled
from cellfield_dashboard.widgets.terms import on_page


@pytest.mark.parametrize(
    ("option", "flag", "argument"),
    [
        (Option("square_size", 250), "--square-size 250", "square_size=250"),
        (Option("stations"), "--stations", "`stations`"),
        (Option("missing", "zero"), "--missing zero", 'missing="zero"'),
        (Option("residents", "a b.csv:T"), '--residents "a b.csv:T"', 'residents="a b.csv:T"'),
        (Option("extend", False), "--no-extend", "extend=False"),
        (Option("columns", {"azimuth": ""}), "--column azimuth=", 'columns={"azimuth": ""}'),
        (Option("where", {"Age group": "VALUE"}), '--where "Age group"=VALUE', 'where={"Age group": VALUE}'),
        (
            Option("columns", {"lon": "NAME", "lat": "NAME"}),
            "--column lon=NAME --column lat=NAME",
            'columns={"lon": NAME, "lat": NAME}',
        ),
    ],
)
def test_an_option_is_spelled_after_joining_and_pickling(option, flag, argument):
    error = cellfield.InputError(f"Use {option}.")
    longer = pickle.loads(pickle.dumps(cellfield.InputError(f"No. {marked(error)}")))
    assert (spelled(longer, as_flag), str(longer)) == (f"No. Use {flag}.", f"No. Use {argument}.")


def test_users_text_is_never_taken_for_an_option():
    text = "The column --crs of {0}.csv holds --where a=b."
    assert Message(text) == spelled(text, as_flag) == on_page(text) == text
    assert Message("a\ufdd0[1\ufdd0b") == "a[1b"


def test_options_become_controls():
    assert on_page(f"Use {Option('missing', 'zero')}.") == "Use “A missing total is: zero” in the Data tab."
    assert on_page(f"Give {Option('boundary')} for it.") == "Give a boundary file for it."


def test_each_caller_gets_its_own_terms(command, tmp_path):
    table = pd.DataFrame({"lon": [9, 9.01], "lat": 45, "period": ["a", "b"], "total": 1})
    table.to_csv(tmp_path / "t.csv", index=False)
    with pytest.warns(cellfield.CellfieldWarning) as caught:
        town = cellfield.load(stations=table)
    assert [str(each.message) for each in caught] == list(town.notes)
    assert any("Give `boundary`" in note for note in town.notes)
    with pytest.raises(cellfield.InputError, match="Choose one with `period`"):
        cellfield.reconstruct(town)
    errors = command("reconstruct", "--stations", tmp_path / "t.csv", "--out", tmp_path / "o.csv")[2]
    assert "Give --boundary" in errors and "Choose one with --period" in errors


def test_only_the_commands_spell_flags():
    for path in Path(cellfield.__file__).parent.rglob("*.py"):
        if path.parent.name != "cli" and path.name != "messages.py":
            assert not re.findall(r'[ "(]--[a-z{].*"', path.read_text(encoding="utf-8")), path
