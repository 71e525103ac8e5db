"""The Export dialog's files hold what the screen shows."""

from xml.etree import ElementTree

import numpy as np
import shapely

from cellfield.plotting.palettes import MUTED
from cellfield.plotting.scales import Scale
from cellfield_dashboard.charts.colours import Colours
from cellfield_dashboard.views.shared.downloads import ON_SCREEN, ExportForm


def figure_texts(view, title="", names=True):
    form = ExportForm(view, print)
    form.ending.value, form.title.value, form.names.value = ".svg", title, names
    assert form.what.value == ON_SCREEN
    return {each.text for each in ElementTree.fromstring(form.prepare()()).findall(".//{*}text")}


def test_a_figure_follows_the_screen(drive, sample):
    app = drive(sample, "change")
    view = app.set(method="patched", change_layout="one", overlays=["stations"])
    x, y = shapely.get_coordinates(sample.districts.set_index("name").geometry["Old Town"].centroid)[0]
    view.maps.frame.x.update(start=x - 1000, end=x + 1000)
    view.maps.frame.y.update(start=y - 1000, end=y + 1000)
    texts = figure_texts(view, "For the board")
    assert {"For the board", "Old Town", "500 m", "stations", sample.attribution} <= texts
    assert "Northfield" not in texts
    assert "Old Town" not in figure_texts(view, names=False)

    view = app.set(change_layout="districts")
    assert "change in volume per district" in " ".join(figure_texts(view))
    form = ExportForm(view, print)
    assert form.prepare()().startswith(b"name,")
    form.bom.value = True
    assert form.prepare()().startswith(b"\xef\xbb\xbfname,")


def test_a_threshold_beyond_the_scale_leaves_colours_for_what_passes():
    colours = Colours().set(Scale(-1, 1, diverging=True), "", mute_within=5)
    painted = colours.paint(np.array([-9, -5.2, -4.8, 4.8, 5.2, 9]))
    assert [each == MUTED for each in painted] == [False, False, True, True, False, False]
    assert len(set(painted)) == 5
