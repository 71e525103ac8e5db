"""The Change tab's playback, rhythms, outages and usual day, with no browser."""

import io
import shlex

import numpy as np
import pandas as pd
import pytest

from cellfield_dashboard.views.shared.downloads import ExportForm
from commuters import changed, commuter_city, observed

pytestmark = pytest.mark.filterwarnings("ignore::cellfield.CellfieldWarning")


def downloaded(view, ending, what=None):
    form = ExportForm(view, print)
    form.ending.value = ending
    form.what.value = what or form.what.value
    return form.prepare()()


def visible(view):
    return {name for widget in view.sidebar if widget.visible for name in widget.css_classes}


def test_the_playback_animates_and_the_rhythms_export_their_curves(drive):
    app = drive(observed(commuter_city(1)), "change")
    view = app.set(method="patched", change_layout="day", frame=12)
    assert downloaded(view, ".gif").startswith(b"GIF")
    noon = pd.read_csv(io.BytesIO(downloaded(view, ".csv")))["estimate"]
    np.testing.assert_allclose(noon, view.maps.panels()[0][0].values, rtol=1e-6)
    view = app.set(change_layout="rhythms")
    assert downloaded(view, ".csv", "Rhythms' curves").startswith(b"rhythm,days,hour,level")
    assert b"Weekdays" in downloaded(view, ".svg")


def test_an_outage_brings_its_switch_and_a_usual_day_survives_a_link(drive):
    def fail(totals):
        totals *= np.random.default_rng(0).lognormal(0, 0.05, totals.shape)
        totals[58:63, totals[60].argmax()] = 0

    app = drive(changed(observed(commuter_city(7)), fail), "change")
    view = app.set(method="patched", compare="2024-03-05T12:00", baseline="usual")
    assert "control-keep_outages" not in visible(view)
    view = app.set(compare="2024-03-06T12:00")
    assert "control-keep_outages" in visible(view) and "had an outage" in " ".join(view.notes)
    assert "From a usual day" in view.finding.pane.object and "could be noise" in view.finding.pane.object
    app.set(keep_outages=True)
    view = app.reload()
    assert "largest clear loss" in view.finding.pane.object
    assert {"usual", "--keep-outages"} <= set(shlex.split(view.recipe().command))
