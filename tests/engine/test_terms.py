"""One message, in the terms of the command line, of Python and of the page."""

import pandas as pd
import pytest

import cellfield
from cellfield.base.terms import in_python
from cellfield_dashboard.widgets.terms import on_page


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("Try --square-size 250.", "Try square_size=250."),
        ("Give --stations, or --truth to go on.", "Give `stations`, or `truth` to go on."),
        ("Name one with --column total=NAME, or not.", 'Name one with columns={"total": NAME}, or not.'),
        ("Ignore it with --column azimuth=.", 'Ignore it with columns={"azimuth": ""}.'),
        ("Give --column periods=A,B.", 'Give columns={"periods": "A,B"}.'),
        ("Pick with --where Age group=VALUE.", 'Pick with where={"Age group": VALUE}.'),
        ("Give --missing zero; --no-extend replaces.", 'Give missing="zero"; extend=False replaces.'),
        ("With --column lon=NAME --column lat=NAME.", 'With columns={"lon": NAME, "lat": NAME}.'),
        ('With --column total="DL (GB)+UL", or', 'With columns={"total": "DL (GB)+UL"}, or'),
        ("Give --feature-layer NAME=FILE:COLUMN.", 'Give feature_layers={NAME: "FILE:COLUMN"}.'),
        ("Such as --crs EPSG:32632.", 'Such as crs="EPSG:32632".'),
        ("The column '--odd' of a--b.csv is --", "The column '--odd' of a--b.csv is --"),
    ],
)
def test_flags_become_arguments(message, expected):
    assert in_python(message) == expected


def test_flags_become_controls():
    assert on_page("Give --missing zero.") == "Set “A missing total is” to zero in the Data tab."
    assert on_page("If so, give --column lon=A --column lat=B.") == "If so, use the file's column boxes."
    assert on_page("Give --boundary for it.") == "Give a boundary file for it."


def test_each_caller_gets_its_own_terms(command, tmp_path):
    table = pd.DataFrame({"lon": [9, 9.01], "lat": 45, "period": ["a", "b"], "total": 1})
    table.to_csv(tmp_path / "t.csv", index=False)
    with pytest.warns(cellfield.CellfieldWarning) as caught:
        town = cellfield.load(stations=table)
    assert any("Give `boundary`" in str(each.message) for each in caught)
    with pytest.raises(cellfield.InputError, match="Choose one with `period`"):
        cellfield.reconstruct(town)
    errors = command("reconstruct", "--stations", tmp_path / "t.csv", "--out", tmp_path / "o.csv")[2]
    assert "Give --boundary" in errors and "Choose one with --period" in errors
