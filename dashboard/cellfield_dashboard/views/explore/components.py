"""The tab's halves in the browser. A page can use only the components that were imported before it."""

import param

from cellfield_dashboard.charts.frame import script
from cellfield_dashboard.charts.player.strip import Messenger
from cellfield_dashboard.widgets.text import stylesheet


class StageOverlay(Messenger):
    """`Stage` fills these. Its one message asks for the whole city."""

    # The ids of the Bokeh models that it reads and paints.
    parts = param.Dict({})
    picture, zones, words, placing = param.Dict({}), param.Dict({}), param.Dict({}), param.Dict({})
    look, busy, repaints = param.String(), param.String(), param.Integer(0)

    _esm = script("player/painter.js") + script("stage.js", __file__)
    _stylesheets = [stylesheet(), script("stage.css", __file__)]  # noqa: RUF012


class CardPanel(Messenger):
    """Its buttons send ``close N``, ``district ROW`` or ``period TEXT``."""

    markup, channel = param.String(), param.String()

    _esm = script("card.js", __file__)
    _stylesheets = [script("card.css", __file__)]  # noqa: RUF012
