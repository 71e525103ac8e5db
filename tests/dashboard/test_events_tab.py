import html
from types import SimpleNamespace

import pytest

import cellfield
from cellfield_dashboard.session import links
from cellfield_dashboard.session.state import State
from period_texts import NUMBER_WORDS, PERIOD_WORDS, texts

pytestmark = pytest.mark.filterwarnings("ignore::cellfield.CellfieldWarning")


def finding(view):
    return html.unescape(view.finding.pane.object)


def test_an_event_is_chosen_and_mapped(drive):
    app = drive(cellfield.load("sample-operator"), "data")
    view = app.set(tab="events", method="patched")
    assert "2 surges and 1 outage in 30 days. Event 1 is a surge in Stadium" in finding(view)
    view._calendar._tapped(SimpleNamespace(x=9.5, y=12))
    assert app.state.event == 3 and "outage in Northfield" in finding(app.settle())
    app.set(residents="population", least_people=50)
    shown = view.exports()["Map of event 3"].result(view.session).to_dataframe()
    assert shown["estimate"].min() > 50 and shown["estimate"].isna().any()
    assert "Northfield" in view.section()().finding
    assert "Nothing unusual" in finding(app.set(events_period="2025-06-03"))
    assert list(view.exports()) == ["Events"]


def test_a_short_record_is_explained(drive, sample):
    assert "this record has 3" in finding(drive(sample, "events").view)


def test_any_link_is_taken_or_refused_and_what_is_taken_survives_a_round_trip(sample):
    state, taken = links.initial_state(sample), 0
    for name in State.controls():
        for text in texts(PERIOD_WORDS + 3 * NUMBER_WORDS, 25, seed=name):
            taken += not links.apply(state, {name: [text]}, sample)
            links.query(state, dict.fromkeys(State.controls()))
    again = links.initial_state(sample)
    assert links.apply(again, links.as_texts(state), sample) == [] and taken > 100
    assert links.as_texts(again) == links.as_texts(state)
